"""The routes that label a stay. The alarm path only checks the stay and tells the time; a thread writes."""

import asyncio
from typing import Any

import msgspec
from aiohttp import web

from edge.alarms.actions import who_words
from edge.alarms.wording import title_of
from edge.box.config import parse
from edge.box.stay.active import NotNowError
from edge.box.stay.admission import Bedside
from edge.events.labels import KINDS, Label, Statement
from edge.screen.common import SERVICE, check_query, read_body, reply
from edge.screen.controls import Body, keep_label, on_alarm_path, take_body
from edge.screen.past import StayReview, looks_back
from edge.store.database import Reader
from edge.store.labels import patient_of, placed, read_labels
from edge.store.stay import Stay

routes = web.RouteTableDef()


def in_words(label: Label) -> dict[str, Any]:
    title = KINDS[label.kind].title if label.kind in KINDS else label.kind
    words = ", ".join(filter(None, [label.alarm and title_of(label.alarm), label.words]))
    maker = ", on ".join(filter(None, [label.by, who_words(label.who)]))
    return msgspec.structs.asdict(label) | {"title": title, "words": words, "maker": maker}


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
