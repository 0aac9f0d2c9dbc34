"""The station's routes, behind the same guards as a box's."""

import asyncio
import signal
import ssl
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from pathlib import Path
from urllib.parse import urlsplit

import msgspec
from aiohttp import web

from edge.box.config import Http, parse
from edge.client import Box
from edge.screen.access import ACCESS, Access
from edge.screen.common import check_query, read_body, reply
from edge.screen.listener import Listener
from edge.screen.screen import opening
from edge.screen.server import guarded, serve_app
from edge.station import bed_screen, names
from edge.station.bed import Bed
from edge.station.bed_screen import LINKS
from edge.station.link import Link
from edge.station.pages import Pages
from edge.station.ward import describe

DEFAULT_ADDRESS = "127.0.0.1:8740"
MAX_BEDS = 64
STATIC = Path(__file__).with_name("static")
_PAGES = web.AppKey("pages", Pages)

routes = web.RouteTableDef()


class _Acknowledgement(msgspec.Struct, forbid_unknown_fields=True):
    lost: list[str] | None = None
    """The ids of the losses that were seen. Without it, all."""


@routes.get("/")
async def page(request: web.Request) -> web.StreamResponse:
    return opening(request, STATIC / "index.html")


@routes.get("/api/screen")
async def about(request: web.Request) -> web.Response:
    check_query(request)
    role = request.app[ACCESS].role_of(request)
    return reply({"role": role, "names_always_hidden": request.app[names.ALWAYS_HIDDEN]})


@routes.get("/api/beds")
async def beds(request: web.Request) -> web.Response:
    check_query(request)
    watched = [link.bed for link in request.app[LINKS]]
    return reply(describe(watched, time.monotonic(), names.are_hidden(request)))


@routes.get("/api/live")
async def live(request: web.Request) -> web.StreamResponse:
    check_query(request)
    return await request.app[_PAGES].serve(request)


@routes.post("/api/acknowledge")
async def acknowledge(request: web.Request) -> web.StreamResponse:
    """Quiets the station's own alarm for a lost box. A box's alarm is answered at the bed."""
    check_query(request)
    seen = parse(await read_body(request), _Acknowledgement).lost
    for link in request.app[LINKS]:
        if seen is None or link.bed.loss_id in seen:
            link.bed.acknowledge_loss()
    request.app[_PAGES].tell()
    return await beds(request)


async def run(
    boxes: Sequence[Box],
    trusted: ssl.SSLContext,
    http: Http,
    listener: Listener,
    hides_names: bool,
    on_ready: Callable[[], None],
) -> None:
    """Returns on Ctrl-C or SIGTERM."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    # Looking up a dead box's name holds a thread for seconds, and the others must find one free.
    loop.set_default_executor(ThreadPoolExecutor(2 * len(boxes) + 4))
    links = [
        Link(Bed(number, urlsplit(box.root).netloc.rpartition("@")[2]), box.root, box.token, trusted)
        for number, box in enumerate(boxes, 1)
    ]
    app, pages = guarded(Access(http, "station")), Pages([link.bed for link in links])
    app[LINKS], app[_PAGES], app[names.ALWAYS_HIDDEN] = links, pages, hides_names
    app.add_routes([*routes, *bed_screen.routes, web.static("/station", STATIC)])
    async with AsyncExitStack() as sessions, asyncio.TaskGroup() as group:
        for link in links:
            await sessions.enter_async_context(link.session)
        tasks = [group.create_task(link.watch(pages.tell, pages.is_attended)) for link in links]
        tasks.append(group.create_task(serve_app(app, listener.socket, listener.tls, on_ready)))
        await stop.wait()
        for task in tasks:
            task.cancel()
