"""The limits form: what it holds, by the alarm table, and its errors in the form's own labels."""

from typing import Any

import msgspec
from aiohttp import web

from edge.alarms.table import ALARMS, ALWAYS_ON
from edge.box.config import check_switches, parse
from edge.box.stay.admission import Bedside
from edge.errors import InputError
from edge.screen.common import SERVICE, check_query, read_body, reply
from edge.screen.controls import Body, act, take_body
from edge.settings import Patient
from edge.settings.limits import LIMITS, SAFE_RANGES, LimitError, Limits, make_room

routes = web.RouteTableDef()


class FieldError(InputError):
    """`problem` has the `field`, its `text` for a nurse, and any `offer` of other limits to move."""

    def __init__(self, message: str, problem: dict[str, Any]) -> None:
        super().__init__(message)
        self.problem = problem


class _Switches(msgspec.Struct):
    switch: dict[str, bool]
    """Alarms by name, each on or off."""


def _is_whole(key: str) -> bool:
    return isinstance(getattr(Limits(), key), int)


def alarm_table() -> list[dict[str, Any]]:
    """All that the screen knows of the alarms."""
    return [
        {
            "alarm": name,
            "title": alarm.text,
            "kind": alarm.kind,
            "priority": alarm.priority,
            "always_on": name in ALWAYS_ON,
            "limits": [
                {"key": key, "whole": _is_whole(key), **limit._asdict()}
                for key, limit in alarm.limits.items()
            ],
        }
        for name, alarm in ALARMS.items()
    ]


@routes.get("/api/limits")
async def limits(request: web.Request) -> web.Response:
    check_query(request)
    service = request.app[SERVICE]
    box = service.snapshot
    return reply(
        {
            "stay": box.stay_id,
            "limits": box.settings.limits,
            "paced": box.settings.patient.paced,
            "defaults": service.config.limits,
            "ranges": SAFE_RANGES,
            "alarms": alarm_table(),
        }
    )


@routes.post("/api/limits")
async def set_limits(request: web.Request) -> web.Response:
    """Any keys of [limits], and `paced`. The others keep their values, and so do alarms not in `switch`."""
    check_query(request)
    changes = await read_body(request)
    body = take_body(changes)
    patient = parse({"paced": changes.pop("paced")}, Patient) if "paced" in changes else None
    switch = parse({"switch": changes.pop("switch", {})}, _Switches).switch
    check_switches(Limits(off=frozenset(name for name, on in switch.items() if not on or name not in ALARMS)))

    def change(bedside: Bedside, body: Body, who: str, now_s: float) -> None:
        before = bedside.active.settings
        try:
            new = parse(msgspec.to_builtins(before.limits) | changes, Limits)
        except LimitError as error:
            raise FieldError(str(error), _problem(error, before.limits)) from error
        off = {name for name in (*new.off, *switch) if not switch.get(name, False)}
        new = msgspec.structs.replace(new, off=frozenset(off))
        check_switches(new)
        bedside.active.set_limits(new, patient or before.patient, who, now_s)

    return await act(request, body, change)


def _problem(error: LimitError, before: Limits) -> dict[str, Any]:
    """Puts an error on a field of the form. If two limits contradict, it is the one that was changed."""
    field, *others = sorted(error.keys, key=lambda key: error.values[key] == getattr(before, key))
    limit = LIMITS[field]
    if not others:
        return {
            "field": field,
            "text": f"{limit.label} must be from {limit.low} to {limit.high} {limit.unit}.",
        }
    other, value = LIMITS[others[0]], error.values[others[0]]
    side = "must be below" if field == error.keys[0] else "must be above"
    moves = make_room(error.values, field)
    if moves.get(others[0]) == error.values[field]:
        side = "cannot be above" if field == error.keys[0] else "cannot be below"
    words = " and ".join(f"{LIMITS[key].label} to {to:g} {LIMITS[key].unit}" for key, to in moves.items())
    return {
        "field": field,
        "text": f"{limit.label} {side} {other.label}, which is {value:g} {other.unit}.",
        "offer": {"text": f"Move {words}", "limits": moves} if moves else None,
    }
