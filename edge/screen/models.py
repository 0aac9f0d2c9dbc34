"""The routes that list, take, promote and roll back models. The model code loads on first use."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import msgspec
from aiohttp import web

from edge import __version__
from edge.box.config import parse
from edge.ecg.shipped import check_weights
from edge.errors import InputError
from edge.screen.access import ACCESS, RefusedError
from edge.screen.common import SERVICE, check_query, read_body, reply

if TYPE_CHECKING:
    from edge.risk.model import Model
    from edge.risk.store import ModelStore

BUNDLE_ROUTES = ("/api/model", "/api/model/candidate")
_BUNDLE_WAIT_S = 300
routes = web.RouteTableDef()


class _Change(msgspec.Struct, forbid_unknown_fields=True):
    digest: str | None = None
    """Nothing is done unless it is this model that would be promoted, withdrawn or rolled back."""


def _store(request: web.Request) -> "ModelStore":
    from edge.risk.store import ModelStore

    return ModelStore(request.app[SERVICE].folder.path)


def _check_control(request: web.Request) -> None:
    check_query(request)
    if not request.app[ACCESS].may_change_models(request):
        raise RefusedError(401, "changing a model needs the control token; send it as a Bearer token")


def _described(load: Callable[[], "Model | None"]) -> dict[str, Any] | None:
    try:
        model = load()
    except InputError as error:
        return {"error": str(error)}
    if model is None:
        return None
    about = {"threshold": model.description.threshold, "reasons": model.fitness.reasons}
    return {name: getattr(model.id, name) for name in ("name", "digest", "trained_on", "grade")} | about


async def _carry_out(request: web.Request, action: str, change: Callable[[], "Model"]) -> web.Response:
    service = request.app[SERVICE]
    model = await asyncio.to_thread(change)
    who, digest = request.remote or "", model.id.digest
    service.post(lambda now_s: service.bedside.active.log(action, who, now_s, digest))
    await asyncio.wrap_future(service.slow.swap_models())
    return reply(_described(lambda: model))


@routes.get("/api/model")
async def list_models(request: web.Request) -> web.Response:
    check_query(request)

    def read() -> dict[str, Any]:
        from edge.risk.model import DEFAULTS

        store = _store(request)
        return {
            "forebeat": __version__,
            "weights": check_weights(),
            "models": {kind: _described(lambda: store.current(kind)) for kind in DEFAULTS},  # noqa: B023
            "candidate": _described(store.candidate),
            "installs": len(store.index().installed),
        }

    return reply(await asyncio.to_thread(read))


@routes.post("/api/model")
@routes.post("/api/model/candidate")
async def push_model(request: web.Request) -> web.Response:
    from edge.risk.bundle import MAX_BUNDLE_BYTES

    _check_control(request)
    if (request.content_length or 0) > MAX_BUNDLE_BYTES:
        raise RefusedError(
            413, f"the bundle is over the size limit of {MAX_BUNDLE_BYTES} bytes; train a smaller model"
        )
    bundle = await asyncio.wait_for(
        request.clone(client_max_size=MAX_BUNDLE_BYTES + 1).read(), _BUNDLE_WAIT_S
    )
    if request.path == "/api/model":
        return await _carry_out(request, "push_model", lambda: _store(request).install(bundle))
    return await _carry_out(request, "push_candidate", lambda: _store(request).propose(bundle))


@routes.post("/api/model/{change:promote|withdraw|rollback}")
async def change_model(request: web.Request) -> web.Response:
    _check_control(request)
    change, body = request.match_info["change"], parse(await read_body(request), _Change)
    if change == "promote":
        from edge.store.model_trial import promote_if_tried

        act = partial(promote_if_tried, request.app[SERVICE].folder)
    else:
        act = getattr(_store(request), change)
    return await _carry_out(request, f"{change}_model", lambda: act(body.digest))


@routes.get("/api/model/trial")
async def show_trial(request: web.Request) -> web.Response:
    """It needs the control token, since a blinded study's viewers must not see the alerts."""
    from edge.store.model_trial import candidate_trial

    _check_control(request)
    _, trial = await asyncio.to_thread(candidate_trial, request.app[SERVICE].folder)
    return reply(msgspec.to_builtins(trial))
