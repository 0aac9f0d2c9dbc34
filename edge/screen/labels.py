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
from edge.report.times import Times
from edge.screen.access import ACCESS
from edge.screen.common import SERVICE, check_query, read_body, reply
from edge.screen.controls import Body, keep_label, on_alarm_path, take_body
from edge.screen.past import StayReview, looks_back
from edge.store.arrests import marked_arrest
from edge.store.consent import consent_in
from edge.store.database import Reader
from edge.store.labels import patient_of, placed, reach_s, read_labels
from edge.store.stay import Stay

routes = web.RouteTableDef()


def in_words(label: Label, stay: Stay) -> dict[str, Any]:
    fields = {name: value for name, value in msgspec.structs.asdict(label).items() if name != "beats"}
    made = Times(stay.clock.anchors, True, 0).made(label.wall_s)
    return fields | {
        "made": made,
        "title": kind_title(label),
        "words": label_words(label),
        "maker": maker_words(label),
    }


@routes.post("/api/mark")
async def mark(request: web.Request) -> web.Response:
    """Labels the current stay, or with `?stay=` any other."""
    check_query(request, "stay")
    service, fields = request.app[SERVICE], await read_body(request)
    body = take_body(fields)
    if fields.get("kind") == "sign" and (name := request.app[ACCESS].name_of(request)):
        fields["by"] = name  # no one signs with their own token in another's name
    statement = parse(fields, Statement)
    statement.check()
    wanted = request.query.get("stay")
    box = service.snapshot
    review = (
        await asyncio.to_thread(StayReview, service, box, wanted)
        if wanted not in (None, box.stay_id)
        else None
    )
    # A shock or a return of circulation must reach the alarm path without waiting for the disk.
    latest_s = 0.0
    if review or statement.replaces is not None:
        stay, length_s = (review.stay, review.end_s) if review else (box.stay, box.time_s)
        latest_s = await asyncio.to_thread(reach_s, service.folder, stay, length_s)

    def place(bedside: Bedside, body: Body, who: str, now_s: float) -> tuple[Stay, Statement]:
        if review:
            return review.stay, placed(statement, review.end_s, True, latest_s)
        if wanted:
            bedside.expect(wanted)
        active = bedside.active
        if not active.recorded:
            raise NotNowError("the bed is empty; choose an earlier stay to label")
        timed = placed(statement, active.present_s(now_s), False, latest_s)
        if timed.kind == "rosc" and timed.replaces is None:
            bedside.active.note_rosc(statement.time_s, who, now_s, body.seen_s)
        elif timed.kind in ("shock", "adrenaline") and timed.replaces is None:
            active.prolong_resuscitation(who, now_s, body.seen_s)
        return active.stay, timed

    stay, timed = await on_alarm_path(request, body, place)
    label = await keep_label(request, stay, timed)
    return reply(service.status() | {"label": in_words(label, stay)})


def _labels(review: StayReview, reader: Reader, request: web.Request) -> dict[str, Any]:
    folder, stay, attempt = review.folder, review.stay, review.box and review.box.attempt
    labels = read_labels(folder, stay)
    arrest = attempt and marked_arrest(labels, attempt.start_s, attempt.start_s)
    return {
        "labels": [in_words(label, stay) for label in labels.current],
        "history": [in_words(label, stay) for label in labels.history],
        "patient": patient_of(folder, stay),
        "outcome": labels.outcome,
        "consent": consent_in([labels]),
        "attempt_arrest": arrest and arrest.id,
        "reach_s": reach_s(folder, stay, review.end_s),
    }


routes.get("/api/labels")(looks_back(_labels))
