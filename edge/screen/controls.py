"""The routes that act on a patient. The alarm path does each, and logs who asked.

A control is a row of `CONTROLS`: the fields that its body may have, and what is done with them.
"""

import asyncio
import math
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple, TypeVar

import msgspec
from aiohttp import web
from msgspec import UNSET, UnsetType

from edge.box.config import parse
from edge.box.stay.active import ActiveStay, NotNowError
from edge.box.stay.admission import Bedside
from edge.errors import InputError
from edge.events.labels import MAX_NAME_LENGTH, PATIENT_FIELDS, Label, Labels, Statement
from edge.report.label_words import kind_title
from edge.screen.access import ACCESS, RefusedError
from edge.screen.common import SERVICE, check_query, read_body, reply
from edge.settings import Patient
from edge.store.arrests import as_one_arrest, marked_arrest
from edge.store.labels import add_label, read_labels
from edge.store.stay import Stay

routes = web.RouteTableDef()

_marking = threading.Lock()
"""Two screens may mark one arrest at the same moment."""

T = TypeVar("T")
ToLabel = tuple[Stay, Statement] | None


class UnsavedError(RefusedError):
    """The act was done, but the disk did not take it, or the label that came with it."""

    def __init__(self, message: str, words: str) -> None:
        super().__init__(503, message)
        self.problem = {"text": words, "done": True}


class Body(msgspec.Struct, forbid_unknown_fields=True):
    stay: str | UnsetType | None = UNSET
    """The stay that the sender means, or null for an empty bed. Left out, it is whichever is current."""
    before_s: float | None = None
    """On the box's monotonic clock. A screen that has given up on a press must be sure that it is void."""
    seen_s: float = math.inf
    """On that clock, when the sender last saw the alarms. By default it is when the request came."""


def take_body(fields: dict[str, Any]) -> Body:
    """Takes the fields that every control has out of a request's body."""
    return parse({key: fields.pop(key) for key in Body.__struct_fields__ if key in fields}, Body)


class _Identity(Body):
    name: str | UnsetType = UNSET
    patient_id: str | UnsetType = UNSET
    age_years: float | None = None
    sex: str | None = None
    dnr: bool | None = None

    def label_for(self, stay: Stay) -> ToLabel:
        return (stay, statement) if (statement := self._statement()) else None

    def _statement(self) -> Statement | None:
        said = {field: value for field in PATIENT_FIELDS if (value := getattr(self, field)) is not None}
        return Statement("patient", **said) if said else None

    def __post_init__(self) -> None:
        for field in ("name", "patient_id"):
            if (text := getattr(self, field)) is not UNSET:
                if len(text) > MAX_NAME_LENGTH:
                    raise InputError(f"{field} is too long; keep it to {MAX_NAME_LENGTH} characters")
                setattr(self, field, " ".join(text.split()))
        if statement := self._statement():
            statement.check()


class _Admission(_Identity):
    paced: bool | None = None


class _Discharge(Body):
    outcome: str | None = None

    def __post_init__(self) -> None:
        if self.outcome is not None:
            Statement("outcome", outcome=self.outcome).check()


class _Relearning(Body):
    wide_is_normal: bool = False


class _Switch(Body, kw_only=True):
    on: bool


class _ArrestIfUnmarked(Statement, frozen=True):
    """It is stored only if this arrest has no label yet."""


def _resuscitate(bedside: Bedside, body: _Switch, who: str, now_s: float) -> ToLabel:
    """A resuscitation that left no mark of its arrest would enter a cohort as a control."""
    bedside.resuscitate(body.on, who, now_s, body.seen_s)
    attempt = bedside.active.attempt(now_s)
    return (
        None
        if attempt is None
        else (bedside.active.stay, _ArrestIfUnmarked("arrest", round(attempt.start_s, 3)))
    )


def _admit(bedside: Bedside, body: _Admission, who: str, now_s: float) -> ToLabel:
    patient = None if body.paced is None else Patient(paced=body.paced)
    if not bedside.active.is_just_opened(now_s):
        bedside.active.expect_seen(body.seen_s)
    bedside.admit(body.name or "", body.patient_id or "", patient, who, now_s)
    return body.label_for(bedside.active.stay)


def _identify(bedside: Bedside, body: _Identity, who: str, now_s: float) -> ToLabel:
    stay = bedside.active.stay
    name = stay.name if body.name is UNSET else body.name
    patient_id = stay.patient_id if body.patient_id is UNSET else body.patient_id
    label = body.label_for(stay)
    if not (label and bedside.active.recorded and (name, patient_id) == (stay.name, stay.patient_id)):
        bedside.active.identify(name, patient_id, who, now_s)
    return label


def _discharge(bedside: Bedside, body: _Discharge, who: str, now_s: float) -> ToLabel:
    stay = bedside.active.stay
    if body.outcome and not bedside.active.recorded:
        raise NotNowError("the bed is empty; give the outcome to an earlier stay")
    bedside.active.expect_seen(body.seen_s)
    bedside.discharge(who, now_s)
    return (stay, Statement("outcome", outcome=body.outcome)) if body.outcome else None


def _rosc(bedside: Bedside, body: Body, who: str, now_s: float) -> ToLabel:
    bedside.active.mark_rosc(who, now_s, body.seen_s)
    active = bedside.active
    mark = Statement("rosc", round(active.present_s(now_s), 3))
    return (active.stay, mark) if active.recorded else None


def _standby(bedside: Bedside, body: Body, who: str, now_s: float) -> None:
    bedside.active.expect_seen(body.seen_s)
    bedside.active.standby(who, now_s)


def _relearn(bedside: Bedside, body: _Relearning, who: str, now_s: float) -> None:
    if body.wide_is_normal:
        bedside.active.expect_seen(body.seen_s)
    bedside.active.relearn(who, now_s, body.wide_is_normal)


class Control(NamedTuple):
    body: type[Body]
    do: Callable[[Bedside, Any, str, float], ToLabel]
    """Called on the alarm path with the body, who asked and the monotonic time. It may return a label."""
    must_last: bool = True
    """It changes who the patient is or how they are watched, so a restart must not undo it unnoticed."""


def _plain(act: Callable[[ActiveStay, str, float], None]) -> Control:
    return Control(Body, lambda bedside, body, who, now_s: act(bedside.active, who, now_s))


def _press(act: Callable[[ActiveStay, str, float, float], None]) -> Control:
    return Control(
        Body, lambda bedside, body, who, now_s: act(bedside.active, who, now_s, body.seen_s), False
    )


CONTROLS = {
    "acknowledge": _press(ActiveStay.acknowledge),
    "pause-audio": _press(ActiveStay.pause_audio),
    "resume-audio": _plain(ActiveStay.resume_audio)._replace(must_last=False),
    "relearn": Control(_Relearning, _relearn, must_last=False),
    "rosc": Control(Body, _rosc, must_last=False),
    "resuscitation": Control(_Switch, _resuscitate, must_last=False),
    "confirm": _plain(ActiveStay.confirm),
    "standby": Control(Body, _standby),
    "resume": Control(Body, lambda bedside, body, who, now_s: bedside.resume(who, now_s)),
    "discharge": Control(_Discharge, _discharge),
    "admit": Control(_Admission, _admit),
    "patient": Control(_Identity, _identify),
}


async def on_alarm_path(request: web.Request, body: Body, do: Callable[[Bedside, Any, str, float], T]) -> T:
    """The stay is checked on the alarm path, in one step with the act, so that none can slip in between."""
    service, who = request.app[SERVICE], request.app[ACCESS].who(request)
    body.seen_s = min(body.seen_s, time.monotonic())

    def job(now_s: float) -> T:
        if body.before_s is not None and now_s > body.before_s:
            raise NotNowError("the box was too slow to take that; try again")
        if body.stay is not UNSET:
            service.bedside.expect(body.stay)
        return do(service.bedside, body, who, now_s)

    return await asyncio.wrap_future(service.post(job))


async def keep_label(request: web.Request, stay: Stay, statement: Statement) -> Label:
    service, access = request.app[SERVICE], request.app[ACCESS]
    who, box = access.who(request), service.snapshot
    attempt_s = box.attempt.start_s if box.attempt and box.stay.id == stay.id else None

    def write() -> tuple[Label, Labels, bool]:
        service.recorder.settle()  # The stay's folder, or the alarm judged, may be on its way.
        said = msgspec.structs.replace(statement, by=statement.by or access.name_of(request))
        with _marking if said.kind == "arrest" else nullcontext():
            labels = read_labels(service.folder, stay)
            if isinstance(said, _ArrestIfUnmarked):
                if known := marked_arrest(labels, said.time_s or 0.0, attempt_s):
                    return known, labels, False
            elif said.kind == "arrest":
                said = as_one_arrest(labels, said, attempt_s)
            return add_label(service.folder, stay, said, who), read_labels(service.folder, stay), True

    def log(now_s: float) -> None:
        active, old = service.bedside.active, labels.replaced_by(label)
        if active.stay.id == stay.id and old:
            action = "label_withdrawn" if label.kind == "withdraw" else "label_corrected"
            active.log(action, who, now_s, kind_title(old).lower())
        elif active.stay.id == stay.id and label.kind != "rosc":
            active.log("label", who, now_s, label.kind)

    try:
        label, labels, is_new = await asyncio.to_thread(write)
    except (sqlite3.Error, OSError) as error:
        raise UnsavedError(
            f"the {statement.kind} label was not saved ({error}), but all else was done; mark it again",
            "The box could not save the label. Mark it again when the box records",
        ) from error
    if is_new:
        service.post(log)
    if is_new and label.replaces is not None:
        await asyncio.wrap_future(service.heed_label(stay, label, labels))
    return label


async def act(
    request: web.Request,
    body: Body,
    do: Callable[[Bedside, Any, str, float], ToLabel],
    must_last: bool = True,
) -> web.Response:
    """Does the act at once, and answers when it is on the disk."""
    service = request.app[SERVICE]
    try:
        with service.recorder.unsaved.act() if must_last else nullcontext():
            to_label = await on_alarm_path(request, body, do)
    finally:  # a refusal must take the mark of an unsaved act away too
        is_saved = await asyncio.to_thread(service.recorder.settle)
    if must_last and not is_saved:
        raise UnsavedError(
            f"that was done, but not saved ({service.recorder.problem or 'the disk is slow'}); "
            "if the box restarts first, it asks who the patient is and takes the config's limits",
            "Done, but the box could not save it. If it restarts, check the patient and the limits",
        )
    if to_label:
        await keep_label(request, *to_label)
    return reply(service.status())


@routes.post(f"/api/{{control:{'|'.join(CONTROLS)}}}")
async def control(request: web.Request) -> web.Response:
    check_query(request)
    kind, do, must_last = CONTROLS[request.match_info["control"]]
    return await act(request, parse(await read_body(request), kind), do, must_last)
