"""The web application, and the guards around every route. docs/screen.md lists the routes."""

import asyncio
import gc
import socket
import sqlite3
import ssl
from pathlib import Path
from typing import cast

from aiohttp import web
from aiohttp.typedefs import Handler

from edge.box.service import Service
from edge.box.web import controls, download, live, metrics, review
from edge.box.web.access import COOKIE, Access, RefusedError
from edge.box.web.common import SERVICE, reply
from edge.errors import InputError

MAX_BODY_BYTES = 16_384
MAX_CONNECTIONS = 128
IDLE_S = 20.0
STATIC = Path(__file__).with_name("static")
_ACCESS = web.AppKey("access", Access)
_LOADED_S = 5
_YEAR_S = 365 * 86400
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@web.middleware
async def _guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    if request.transport and isinstance(gatekeeper := request.transport.get_protocol(), _Counted):
        gatekeeper.spoke()
    try:
        role = request.app[_ACCESS].role_of(request)
        if role != "control" and request.method not in ("GET", "HEAD"):
            raise RefusedError(403, "that token only views; use the control token")
        if request.path != "/api/model" and (request.content_length or 0) > MAX_BODY_BYTES:
            raise RefusedError(413, f"the request is over {MAX_BODY_BYTES} bytes; send less")
        return await handler(request)
    except RefusedError as error:
        return reply({"error": str(error)}, error.status)
    except InputError as error:
        return reply({"error": str(error)}, 400)
    except web.HTTPClientError as error:
        return reply({"error": error.text}, error.status)
    except (sqlite3.Error, OSError) as error:
        return reply({"error": f"the box's disk cannot be used ({error}); try again"}, 503)


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


async def _screen(request: web.Request) -> web.StreamResponse:
    response = web.FileResponse(STATIC / "index.html")
    if token := request.query.get("token"):
        response.set_cookie(
            COOKIE, token, max_age=_YEAR_S, httponly=True, samesite="Strict", secure=request.secure
        )
    return response


async def _status(request: web.Request) -> web.Response:
    return reply(request.app[SERVICE].status())


def application(service: Service) -> web.Application:
    app = web.Application(middlewares=[_guard], client_max_size=MAX_BODY_BYTES)
    app[SERVICE], app[_ACCESS] = service, Access(service.config.http)
    app.on_response_prepare.append(_add_headers)
    app.add_routes([web.get("/", _screen), web.get("/api/status", _status), web.static("/static", STATIC)])
    for module in (controls, download, live, metrics, review):
        app.add_routes(module.routes)
    app[live.AUDIENCE] = live.Audience(service)
    app[metrics.METRICS] = metrics.Metrics(service, app[live.AUDIENCE])
    return app


class _Counted(asyncio.Protocol):
    """Refuses connections past the limit, and drops those that never finish a request."""

    def __init__(self, server: web.Server) -> None:
        self._server = server
        self._inner: asyncio.Protocol | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        if len(self._server.connections) >= MAX_CONNECTIONS:
            transport.close()
            return
        self._transport, self._inner = transport, cast(asyncio.Protocol, self._server())
        self._timer = asyncio.get_running_loop().call_later(IDLE_S, transport.close)
        self._inner.connection_made(transport)

    def spoke(self) -> None:
        """From here on aiohttp's own keep-alive time-out applies."""
        self._timer.cancel()
        self._transport.set_protocol(cast(asyncio.Protocol, self._inner))

    def data_received(self, data: bytes) -> None:
        if self._inner:
            self._inner.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._inner:
            self._timer.cancel()
            self._inner.connection_lost(exc)


def serve(service: Service, listening: socket.socket, tls: ssl.SSLContext | None) -> None:
    """For as long as the process lives."""

    async def main() -> None:
        runner = web.AppRunner(application(service), access_log=None, keepalive_timeout=IDLE_S)
        await runner.setup()
        server = cast(web.Server, runner.server)
        listener = await asyncio.get_running_loop().create_server(
            lambda: _Counted(server), sock=listening, ssl=tls
        )
        # What is loaded by then stays for good, and each full collection over it would hold up every thread.
        asyncio.get_running_loop().call_later(_LOADED_S, gc.freeze)
        await listener.serve_forever()

    asyncio.run(main())
