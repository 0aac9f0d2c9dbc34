"""The web application, and the guards around every route. docs/routes.md lists the routes."""

import asyncio
import gc
import logging
import socket
import sqlite3
import ssl
from collections.abc import Callable
from typing import cast

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from edge.box.service import Service
from edge.box.stay.active import NotNowError
from edge.box.stay.admission import OtherStayError
from edge.errors import InputError
from edge.screen import (
    controls,
    download,
    fitted_limits,
    labels,
    limits,
    live,
    metrics,
    models,
    review,
    screen,
    stays,
    summary,
)
from edge.screen.access import ACCESS, Access, RefusedError
from edge.screen.common import SERVICE, check_query, reply
from edge.screen.connections import Connections, Doorway
from edge.store.labels import OutdatedError

_ROUTED = (
    *(controls, download, fitted_limits, labels, limits, live),
    *(metrics, models, review, screen, stays, summary),
)
MAX_BODY_BYTES = 16_384
IDLE_S = 20.0
_CONNECTIONS = web.AppKey("connections", Connections)
_LOADED_S = 5
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@web.middleware
async def _guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        role = request.app[ACCESS].role_of(request)
        if role != "control" and request.method not in ("GET", "HEAD"):
            raise RefusedError(403, "that token only views; use the control token")
        if request.path not in models.BUNDLE_ROUTES and (request.content_length or 0) > MAX_BODY_BYTES:
            raise RefusedError(413, f"the request is over {MAX_BODY_BYTES} bytes; send less")
        with request.app[_CONNECTIONS].serving(request):
            return await handler(request)
    except controls.UnsavedError as error:
        return reply({"error": str(error), "problem": error.problem}, error.status)
    except RefusedError as error:
        if request.path == "/" and "text/html" in request.headers.get("Accept", ""):
            return screen.refused_page(request, error)
        return reply({"error": str(error)}, error.status)
    except OtherStayError as error:
        return reply({"error": str(error)}, 409)
    except limits.FieldError as error:
        return reply({"error": str(error), "problem": error.problem}, 400)
    except OutdatedError as error:
        words = "someone has changed that label meanwhile. Look at it again"
        return reply({"error": str(error), "problem": {"text": words}}, 400)
    except NotNowError as error:
        return reply({"error": str(error), "problem": {"text": str(error)}}, 400)
    except InputError as error:
        return reply({"error": str(error)}, 400)
    except web.HTTPClientError as error:
        return reply({"error": error.text}, error.status)
    except TimeoutError:
        return reply({"error": "the request came too slowly; send it again"}, 408)
    except (sqlite3.Error, OSError) as error:
        return reply({"error": f"the box's disk cannot be used ({error}); try again"}, 503)


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


async def _status(request: web.Request) -> web.Response:
    check_query(request)
    return reply(request.app[SERVICE].status())


def guarded(access: Access) -> web.Application:
    """An application with the guards and the screen's files, for a box or a station."""
    app = web.Application(middlewares=[_guard], client_max_size=MAX_BODY_BYTES)
    app[ACCESS], app[_CONNECTIONS] = access, Connections()
    app.on_response_prepare.append(_add_headers)
    app.add_routes([web.static("/static", screen.STATIC)])
    return app


def application(service: Service) -> web.Application:
    app = guarded(Access(service.config.http))
    app[SERVICE] = service
    app[download.EXPORTS] = download.Exports()
    app.add_routes([web.get("/api/status", _status)])
    for module in _ROUTED:
        app.add_routes(module.routes)
    app[live.AUDIENCE] = live.Audience(service)
    app[metrics.METRICS] = metrics.Metrics(service, app[live.AUDIENCE])
    return app


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A malformed request, or a client that leaves, earns no traceback on the console."""
    return not (record.exc_info and isinstance(record.exc_info[1], (HttpProcessingError, ConnectionError)))


def serve(
    service: Service, listening: socket.socket, tls: ssl.SSLContext | None, on_ready: Callable[[], None]
) -> None:
    """Serves the screen until the process ends."""

    async def main() -> None:
        await serve_app(application(service), listening, tls, on_ready)

    asyncio.run(main())


async def serve_app(
    app: web.Application, listening: socket.socket, tls: ssl.SSLContext | None, on_ready: Callable[[], None]
) -> None:
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    runner = web.AppRunner(app, access_log=None, keepalive_timeout=IDLE_S)
    await runner.setup()
    server, loop = cast(web.Server, runner.server), asyncio.get_running_loop()
    await loop.create_server(lambda: Doorway(app[_CONNECTIONS], server), sock=listening, ssl=tls)
    # What is loaded by then stays for good, and each full collection over it would hold up every thread.
    loop.call_later(_LOADED_S, gc.freeze)
    on_ready()
    await loop.create_future()
