"""The route that takes a model bundle."""

import asyncio

from aiohttp import web

from edge.box.web.access import RefusedError, token_of
from edge.box.web.common import SERVICE, check_query, reply

_BUNDLE_WAIT_S = 300
routes = web.RouteTableDef()


@routes.post("/api/model")
async def push_model(request: web.Request) -> web.Response:
    from edge.risk.bundle import MAX_BUNDLE_BYTES
    from edge.risk.store import ModelStore

    check_query(request)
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
    service.post(
        lambda now_s: service.bedside.watch.log("push_model", request.remote or "", now_s, model.digest)
    )
    await asyncio.wrap_future(service.slow.swap_models())
    return reply({"name": model.name, "digest": model.digest})
