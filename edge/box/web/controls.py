"""The routes that change something. The alarm path does each, and logs who asked."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec
from aiohttp import web

from edge.box.bedside import Bedside
from edge.box.config import check_switches, parse
from edge.box.web.access import RefusedError, token_of
from edge.box.web.common import SERVICE, reply
from edge.errors import InputError
from edge.settings import Patient
from edge.settings.limits import SAFE_RANGES, Limits

MAX_NAME_LENGTH = 80
_BODY_WAIT_S, _BUNDLE_WAIT_S = 10, 300
routes = web.RouteTableDef()

_PLAIN = {
    "acknowledge": Bedside.press_button,
    "pause-audio": Bedside.pause_audio,
    "resume-audio": Bedside.resume_audio,
    "relearn": Bedside.relearn,
    "rosc": Bedside.mark_rosc,
    "confirm": Bedside.confirm,
    "standby": Bedside.standby,
    "resume": Bedside.resume,
    "discharge": Bedside.discharge,
}


class _Identity(msgspec.Struct, forbid_unknown_fields=True):
    name: str = ""
    patient_id: str = ""

    def __post_init__(self) -> None:
        for field in ("name", "patient_id"):
            if len(getattr(self, field)) > MAX_NAME_LENGTH:
                raise InputError(f"{field} is too long; keep it to {MAX_NAME_LENGTH} characters")
            setattr(self, field, " ".join(getattr(self, field).split()))


class _Admission(_Identity):
    paced: bool | None = None


async def act(request: web.Request, action: Callable[..., None], *arguments: object) -> web.Response:
    service = request.app[SERVICE]
    await asyncio.wrap_future(
        service.post(partial(action, service.bedside, *arguments, request.remote or ""))
    )
    return reply(service.status())


async def _body(request: web.Request) -> dict[str, Any]:
    try:
        return msgspec.json.decode(
            await asyncio.wait_for(request.read(), _BODY_WAIT_S) or b"{}", type=dict[str, Any]
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not a JSON object ({error}); send one") from error


@routes.post(f"/api/{{action:{'|'.join(_PLAIN)}}}")
async def plain(request: web.Request) -> web.Response:
    return await act(request, _PLAIN[request.match_info["action"]])


@routes.post("/api/admit")
async def admit(request: web.Request) -> web.Response:
    who = parse(await _body(request), _Admission)
    patient = None if who.paced is None else Patient(paced=who.paced)
    return await act(request, Bedside.admit, who.name, who.patient_id, patient)


@routes.post("/api/patient")
async def identify(request: web.Request) -> web.Response:
    who = parse(await _body(request), _Identity)
    return await act(request, Bedside.identify, who.name, who.patient_id)


@routes.get("/api/limits")
async def limits(request: web.Request) -> web.Response:
    service = request.app[SERVICE]
    settings = service.bedside.watch.settings
    return reply(
        {
            "limits": settings.limits,
            "paced": settings.patient.paced,
            "defaults": service.config.limits,
            "ranges": SAFE_RANGES,
        }
    )


@routes.post("/api/limits")
async def set_limits(request: web.Request) -> web.Response:
    """Any keys of [limits], and `paced`. The others keep their values."""
    changes = await _body(request)
    settings = request.app[SERVICE].bedside.watch.settings
    patient = parse({"paced": changes.pop("paced")}, Patient) if "paced" in changes else settings.patient
    new = parse(msgspec.to_builtins(settings.limits) | changes, Limits)
    check_switches(new)
    return await act(request, Bedside.set_limits, new, patient)


@routes.post("/api/model")
async def push_model(request: web.Request) -> web.Response:
    from edge.risk.bundle import MAX_BUNDLE_BYTES
    from edge.risk.store import ModelStore

    service = request.app[SERVICE]
    if service.config.http.control_token and not token_of(request):
        raise RefusedError(401, "pushing a model needs the control token; send it as a Bearer token")
    if (request.content_length or 0) > MAX_BUNDLE_BYTES:
        raise RefusedError(
            413, f"the bundle is over the size limit of {MAX_BUNDLE_BYTES} bytes; train a smaller model"
        )
    bundle = await asyncio.wait_for(
        request.clone(client_max_size=MAX_BUNDLE_BYTES + 1).read(), _BUNDLE_WAIT_S
    )
    model = (await asyncio.to_thread(ModelStore(service.folder.path).install, bundle)).id
    service.post(lambda now_s: service.bedside.watch.log("push_model", request.remote or "", model.digest))
    await asyncio.wrap_future(service.slow.swap_models())
    return reply({"name": model.name, "digest": model.digest})
