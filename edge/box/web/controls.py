"""The routes that act on a patient. The alarm path does each, and logs who asked.

A control is a row of `CONTROLS`: the fields that its body may have, and what is done with them.
"""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec
from aiohttp import web
from msgspec import UNSET, UnsetType

from edge.box.bedside import Bedside, NotNowError
from edge.box.config import parse
from edge.box.web.common import SERVICE, check_query, read_body, reply
from edge.errors import InputError
from edge.settings import Patient

MAX_NAME_LENGTH = 80
routes = web.RouteTableDef()


class Body(msgspec.Struct, forbid_unknown_fields=True):
    stay: str | UnsetType | None = UNSET
    """The stay that the sender means, or null for an empty bed. Left out, it is whichever is current."""
    before_s: float | None = None
    """On the box's monotonic clock. A screen that has given up on a press must be sure that it is void."""


class _Identity(Body):
    name: str | UnsetType = UNSET
    patient_id: str | UnsetType = UNSET

    def __post_init__(self) -> None:
        for field in ("name", "patient_id"):
            if (text := getattr(self, field)) is not UNSET:
                if len(text) > MAX_NAME_LENGTH:
                    raise InputError(f"{field} is too long; keep it to {MAX_NAME_LENGTH} characters")
                setattr(self, field, " ".join(text.split()))


class _Admission(_Identity):
    paced: bool | None = None


def _admit(bedside: Bedside, body: _Admission, who: str, now_s: float) -> None:
    patient = None if body.paced is None else Patient(paced=body.paced)
    bedside.admit(body.name or "", body.patient_id or "", patient, who, now_s)


def _identify(bedside: Bedside, body: _Identity, who: str, now_s: float) -> None:
    stay = bedside.watch.stay
    name = stay.name if body.name is UNSET else body.name
    patient_id = stay.patient_id if body.patient_id is UNSET else body.patient_id
    bedside.identify(name, patient_id, who, now_s)


class Control(NamedTuple):
    body: type[Body]
    do: Callable[[Bedside, Any, str, float], None]
    """Called on the alarm path with the body, who asked and the monotonic time."""


def _plain(act: Callable[[Bedside, str, float], None]) -> Control:
    return Control(Body, lambda bedside, body, who, now_s: act(bedside, who, now_s))


CONTROLS = {
    "acknowledge": _plain(Bedside.acknowledge),
    "pause-audio": _plain(Bedside.pause_audio),
    "resume-audio": _plain(Bedside.resume_audio),
    "relearn": _plain(Bedside.relearn),
    "rosc": _plain(Bedside.mark_rosc),
    "confirm": _plain(Bedside.confirm),
    "standby": _plain(Bedside.standby),
    "resume": _plain(Bedside.resume),
    "discharge": _plain(Bedside.discharge),
    "admit": Control(_Admission, _admit),
    "patient": Control(_Identity, _identify),
}


async def act(
    request: web.Request, body: Body, do: Callable[[Bedside, Any, str, float], None]
) -> web.Response:
    """The stay is checked on the alarm path, in one step with the act, so that none can slip in between."""
    service, who = request.app[SERVICE], request.remote or ""

    def job(now_s: float) -> None:
        if body.before_s is not None and now_s > body.before_s:
            raise NotNowError("the box was too slow to take that; try again")
        if body.stay is not UNSET:
            service.bedside.expect(body.stay)
        do(service.bedside, body, who, now_s)

    await asyncio.wrap_future(service.post(job))
    return reply(service.status())


@routes.post(f"/api/{{control:{'|'.join(CONTROLS)}}}")
async def control(request: web.Request) -> web.Response:
    check_query(request)
    kind, do = CONTROLS[request.match_info["control"]]
    return await act(request, parse(await read_body(request), kind), do)
