"""The routes that look back over a stay."""

import base64
import math
from collections.abc import Iterator, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
from aiohttp import web

from edge.alarms.table import ADVISORIES
from edge.box.store import database
from edge.box.store.alarm_log import alarm_spans
from edge.box.web.common import number
from edge.box.web.past import StayReview, look_back
from edge.events import Event
from edge.events.alarms import Action, AlarmChange
from edge.events.beats import Beat
from edge.events.minutes import AveragedBeat, Minute
from edge.events.warnings import Morphology, Risk, Trend
from edge.risk.matrix import BEFORE_S, electrocardiomatrix
from edge.trends.view import block_view

MAX_HOURS = 72
MAX_STRIP_S = 60
MAX_LISTED = 500
MAX_COLUMNS = 1500
_METRICS = Minute.__struct_fields__[1 : Minute.__struct_fields__.index("quality") + 1]
_READ_AT_ONCE_S, _READ_ACROSS_S = 300, 15

routes = web.RouteTableDef()


def _columns(rows: Sequence[Event], names: Sequence[str]) -> dict[str, list[float]]:
    """Rounded, to keep the answer small. What is missing becomes NaN, which JSON gives as null."""
    table = np.array(list(map(attrgetter(*names), rows)), float).reshape(-1, len(names))
    return dict(zip(names, table.T.round(3).tolist(), strict=True))


def _risk(review: StayReview, reader: database.Reader, hours: float) -> dict[str, Any]:
    risks = [] if review.blind else reader.events(Risk, review.end_s - hours * 3600)
    fields = ("minute", "score", "threshold", "alert")
    return {
        "risk": _columns(risks, fields),
    }


@routes.get("/api/risk")
async def risk(request: web.Request) -> web.Response:
    return await look_back(request, partial(_risk, hours=number(request, "hours", 6, 1, MAX_HOURS)), "hours")


def _trends(review: StayReview, reader: database.Reader, hours: float) -> dict[str, Any]:
    start_s = review.end_s - hours * 3600
    day = reader.events(Minute, min(start_s, review.end_s - 24 * 3600))
    minutes = [minute for minute in day if minute.minute * 60 >= start_s]
    latest = None if review.blind else reader.nearest(Trend, math.inf)
    sustained = reader.events(Trend, latest.minute * 60) if latest else []
    blocks = block_view(day)
    return _risk(review, reader, hours) | {
        "minutes": [minute.minute for minute in minutes],
        "metrics": _columns(minutes, _METRICS),
        "blocks": blocks.blocks,
        "dropped": {name: view.dropped for name, view in blocks.parameters.items()},
        "dominant": {name: view.trends for name, view in blocks.parameters.items()},
        "sustained": [trend for trend in sustained if trend.ongoing],
    }


@routes.get("/api/trends")
async def trends(request: web.Request) -> web.Response:
    return await look_back(
        request, partial(_trends, hours=number(request, "hours", 6, 1, MAX_HOURS)), "hours"
    )


def _beat(review: StayReview, reader: database.Reader) -> dict[str, Any]:
    rows = reader.events(Morphology, review.end_s - 24 * 3600)
    baseline_s = max((row.baseline_s or 0 for row in rows), default=0) - 60
    return {
        "latest": (review.box and review.box.latest(AveragedBeat)) or reader.nearest(AveragedBeat, math.inf),
        "baseline": reader.nearest(AveragedBeat, baseline_s, after=True),
        "morphology": _columns(rows, Morphology.__struct_fields__),
    }


@routes.get("/api/beat")
async def beat(request: web.Request) -> web.Response:
    return await look_back(request, _beat)


def _waveform(review: StayReview, reader: database.Reader, start_s: float, length_s: float) -> dict[str, Any]:
    first_s, signal_uv = review.signal_uv(start_s, start_s + length_s)
    return {
        "start_s": first_s,
        "rate_hz": review.info and review.info.rate_hz,
        "leads": review.info.leads if review.info else (),
        "samples_uv": signal_uv.T,
        "beats": [(b.time_s, "P" if b.paced else b.label) for b in reader.beats(start_s, start_s + length_s)],
    }


@routes.get("/api/waveform")
async def strip(request: web.Request) -> web.Response:
    start_s, length_s = number(request, "from", 0), number(request, "seconds", 10, 0.1, MAX_STRIP_S)
    return await look_back(request, partial(_waveform, start_s=start_s, length_s=length_s), "from", "seconds")


def _alarms(review: StayReview, reader: database.Reader) -> dict[str, Any]:
    spans = [
        s for s in alarm_spans(reader.events(AlarmChange)) if not (review.blind and s.alarm in ADVISORIES)
    ]
    actions = [msgspec.structs.asdict(action) for action in reader.events(Action)[-MAX_LISTED:]]
    return {"alarms": spans[::-1][:MAX_LISTED], "actions": actions[::-1]}


@routes.get("/api/alarms")
async def alarms(request: web.Request) -> web.Response:
    return await look_back(request, _alarms)


def _runs(beats: list[Beat]) -> Iterator[list[float]]:
    """Beat times that lie close enough to be read from the disk together."""
    run: list[float] = []
    for time_s in (beat.time_s for beat in beats):
        if run and (time_s - run[0] > _READ_AT_ONCE_S or time_s - run[-1] > _READ_ACROSS_S):
            yield run
            run = []
        run.append(time_s)
    if run:
        yield run


def _matrix(review: StayReview, reader: database.Reader, request: web.Request) -> dict[str, Any]:
    end_s = min(number(request, "to", review.end_s), review.end_s)
    start_s = number(request, "from", max(end_s - 600, 0))
    most = int(number(request, "columns", 800, 1, MAX_COLUMNS))
    if review.info is None:
        return {"times_s": [], "offsets_s": [], "full_uv": 1000.0, "levels": ""}
    lead = int(number(request, "lead", review.info.roles().get("II", 0), 0, len(review.info.leads) - 1))
    beats = reader.spread_beats(start_s, end_s, most)
    longest_s = np.percentile([beat.rr_ms for beat in beats if beat.rr_ms] or [1000], 97) / 1000
    after_s = round(float(np.clip(longest_s + 0.4, 0.8, 3.0)), 1)
    parts = []
    for times_s in _runs(beats):
        first_s, signal_uv = review.signal_uv(times_s[0] - BEFORE_S - 0.1, times_s[-1] + after_s + 0.1)
        parts.append(electrocardiomatrix(signal_uv[:, lead], review.info.rate_hz, times_s, first_s, after_s))
    values_uv = np.hstack([part.values_uv for part in parts]) if parts else np.empty((0, 0))
    seen_uv = np.abs(values_uv[~np.isnan(values_uv)])
    full_uv = max(float(np.percentile(seen_uv, 99)), 50.0) if len(seen_uv) else 1000.0
    levels = np.nan_to_num(np.clip(np.rint(values_uv * (127 / full_uv)), -127, 127), nan=-128).astype(np.int8)
    return {
        "times_s": [time_s for part in parts for time_s in part.times_s.tolist()],
        "offsets_s": parts[0].offsets_s.tolist() if parts else [],
        "full_uv": full_uv,
        "levels": base64.b64encode(levels.tobytes()).decode(),
    }


@routes.get("/api/matrix")
async def matrix(request: web.Request) -> web.Response:
    return await look_back(request, partial(_matrix, request=request), "from", "to", "lead", "columns")
