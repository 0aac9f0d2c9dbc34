"""The routes that sum a stay up: the page for the round, and its beats by shape."""

import asyncio
from typing import Any

import msgspec
import numpy as np
from aiohttp import web

from edge.events.labels import BEAT_WORDS, Labels
from edge.report.findings import Findings
from edge.report.round import ROUND_HOURS, round_of
from edge.screen.common import SERVICE, check_query, number, reply
from edge.screen.past import MAX_HOURS, StayReview, looks_back
from edge.screen.recording import whole_recording_of
from edge.store.database import Reader
from edge.store.labels import read_labels
from edge.store.recorded import unpack_times
from edge.store.shapes import OFFSETS_S, Shape, shapes_of

MOST_SHAPES = 24
"""Of each label. The rest are the rarest, and are only counted."""

routes = web.RouteTableDef()


def _round(review: StayReview, reader: Reader, request: web.Request) -> dict[str, Any]:
    end_s = min(number(request, "to", review.present_s), review.present_s)
    # As an export does, it begins on a whole minute.
    start_s = max(end_s - 3600 * number(request, "hours", ROUND_HOURS, 1, MAX_HOURS), 0) // 60 * 60
    recording = whole_recording_of(review, reader, start_s, end_s)
    return msgspec.structs.asdict(round_of(recording, Findings(recording)))


def _commonest_first(shape: Shape) -> int:
    return -len(shape.times_s)


def _described(shape: Shape, labels: Labels) -> dict[str, Any]:
    first_s = float(shape.times_s[0])
    own = [x for x in labels.current if x.beats and np.abs(unpack_times(x.beats) - first_s).min() < 0.01]
    return {
        "time_s": first_s,
        "example_s": float(shape.times_s[len(shape.times_s) // 2]),
        "label": shape.label,
        "n_beats": len(shape.times_s),
        "mean_uv": shape.mean_uv.T.round().tolist(),
        "relabelled": {name: getattr(own[-1], name) for name in ("id", "becomes", "n_beats")}
        if own
        else None,
    }


@routes.get("/api/shapes")
async def shapes(request: web.Request) -> web.Response:
    """On a thread of its own: the first call reads the whole waveform, and other views must not wait."""
    check_query(request, "stay")
    service = request.app[SERVICE]
    box = service.snapshot

    def read() -> dict[str, Any]:
        review = StayReview(service, box, request.query.get("stay"))
        found, to_s = shapes_of(service.folder, review.stay)
        found.sort(key=_commonest_first)
        shown = [s for label in BEAT_WORDS for s in [s for s in found if s.label == label][:MOST_SHAPES]]
        shown.sort(key=_commonest_first)
        labels = read_labels(service.folder, review.stay)
        return review.about() | {
            "to_s": to_s,
            "leads": review.info.leads if review.info else (),
            "offsets_s": OFFSETS_S.round(3).tolist(),
            "shapes": [_described(shape, labels) for shape in shown],
            "n_rare_beats": sum(len(s.times_s) for s in found) - sum(len(s.times_s) for s in shown),
        }

    return reply(await asyncio.to_thread(read))


routes.get("/api/round")(looks_back(_round, "hours", "to"))
