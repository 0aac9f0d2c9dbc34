"""The routes that label a stay. The alarm path only checks the stay and tells the time; a thread writes."""

import asyncio
from typing import Any

import msgspec
from aiohttp import web

from edge.box.config import parse
from edge.box.stay.active import NotNowError
from edge.box.stay.admission import Bedside
from edge.events.labels import Label, Statement
from edge.report.label_words import kind_title, label_words, maker_words
from edge.screen.common import SERVICE, check_query, read_body, reply
from edge.screen.controls import Body, keep_label, on_alarm_path, take_body
from edge.screen.past import StayReview, looks_back
from edge.store.database import Reader
from edge.store.labels import patient_of, placed, read_labels
from edge.store.stay import Stay

routes = web.RouteTableDef()


def in_words(label: Label) -> dict[str, Any]:
    fields = {name: value for name, value in msgspec.structs.asdict(label).items() if name != "beats"}
    return fields | {"title": kind_title(label), "words": label_words(label), "maker": maker_words(label)}


@routes.post("/api/mark")
async def mark(request: web.Request) -> web.Response:
    """Labels the current stay, or with `?stay=` any other."""
    check_query(request, "stay")
    service, fields = request.app[SERVICE], await read_body(request)
    body = take_body(fields)
    statement = parse(fields, Statement)
    statement.check()
    wanted = request.query.get("stay")
    earlier = None
    if wanted not in (None, service.snapshot.stay_id):
        earlier = await asyncio.to_thread(StayReview, service, service.snapshot, wanted)

    def place(bedside: Bedside, body: Body, who: str, now_s: float) -> tuple[Stay, Statement]:
        if earlier:
            return earlier.stay, placed(statement, earlier.end_s, is_over=True)
        if wanted:
            bedside.expect(wanted)
        active = bedside.active
        if not active.recorded:
            raise NotNowError("the bed is empty; choose an earlier stay to label")
        timed = placed(statement, active.present_s(now_s), is_over=False)
        if timed.kind == "rosc" and timed.replaces is None:
            bedside.active.note_rosc(statement.time_s, who, now_s, body.seen_s)
        elif timed.kind in ("shock", "adrenaline"):
            active.prolong_resuscitation(who, now_s, body.seen_s)
        return active.stay, timed

    label = await keep_label(request, *await on_alarm_path(request, body, place))
    return reply(service.status() | {"label": in_words(label)})


def _labels(review: StayReview, reader: Reader, request: web.Request) -> dict[str, Any]:
    folder = request.app[SERVICE].folder
    labels = read_labels(folder, review.stay)
    return {
        "labels": list(map(in_words, labels.current)),
        "history": list(map(in_words, labels.history)),
        "patient": patient_of(folder, review.stay),
        "outcome": labels.outcome,
    }


routes.get("/api/labels")(looks_back(_labels))
