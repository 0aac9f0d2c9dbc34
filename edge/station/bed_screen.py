"""A bed's own screen, view only. The page is the station's own file: only data comes from the box."""

import asyncio
from contextlib import suppress
from typing import Any

import aiohttp
import msgspec
from aiohttp import web

from edge.screen.access import RefusedError
from edge.screen.common import encode, reply
from edge.screen.screen import STATIC
from edge.station import names
from edge.station.link import CONNECT_S, Link, hang_up

LINKS = web.AppKey("links", list[Link])
VIEWS = (
    *("screen", "stays", "limits", "fitted-limits", "labels", "round", "shapes"),
    *("risk", "trends", "beat", "waveform", "alarms", "episodes", "matrix"),
)
"""The box's routes that its screen reads. No other is passed on, and no method but GET."""
MAX_ANSWER_BYTES = 16_000_000
_ANSWER_S = 30.0
_POLICY = "default-src 'self'; frame-ancestors 'self'; base-uri 'none'"
_BED = r"/bed/{number:\d{1,3}}/"
_FAULTS = (aiohttp.ClientError, OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError)
"""A box that is away, or whose answer has another shape."""

routes = web.RouteTableDef()


def _link(request: web.Request) -> Link:
    links, number = request.app[LINKS], int(request.match_info["number"])
    if not 1 <= number <= len(links):
        raise RefusedError(404, f"there is no such bed; they are numbered from 1 to {len(links)}")
    return links[number - 1]


@routes.get(_BED)
async def page(request: web.Request) -> web.StreamResponse:
    _link(request)
    return web.FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": _POLICY})


@routes.get(_BED + "api/live")
async def live(request: web.Request) -> web.StreamResponse:
    link, screen = _link(request), web.WebSocketResponse(compress=False, max_msg_size=256)
    await screen.prepare(request)

    async def pass_on() -> None:
        with suppress(*_FAULTS):
            feed = await link.open_feed(as_station=False)
            try:
                while True:
                    message = msgspec.json.decode(await feed.receive_str(timeout=CONNECT_S))
                    shown = names.hide("live", message) if names.are_hidden(request) else message
                    await screen.send_frame(encode(shown), aiohttp.WSMsgType.TEXT)
                    await asyncio.sleep(0)  # a box that floods must let the other beds in
            finally:
                hang_up(feed)
        await screen.close()

    passing = asyncio.create_task(pass_on())
    try:
        async for _ in screen:
            pass
    finally:
        passing.cancel()
    return screen


@routes.get(_BED + f"api/{{route:{'|'.join(VIEWS)}}}")
async def view(request: web.Request) -> web.Response:
    link, route = _link(request), request.match_info["route"]
    try:
        status, answer = await _ask(link, route, request)
        if status == 200 and names.are_hidden(request):
            answer = names.hide(route, answer)
        if status == 200 and route == "screen":
            answer |= {"role": "view", "name": None, "local": False, "displays": []}
        # The box's refusal of the station is no refusal of this browser.
        return reply(answer, status if status in (200, 400, 404, 503) else 502)
    except _FAULTS as error:
        raise RefusedError(502, "the box gave no answer that can be read; see its tile") from error


async def _ask(link: Link, route: str, request: web.Request) -> tuple[int, dict[str, Any]]:
    body = bytearray()
    async with (
        asyncio.timeout(_ANSWER_S),
        link.session.get(f"{link.root}/api/{route}", params=request.query) as response,
    ):
        async for piece in response.content.iter_any():
            body += piece
            if len(body) > MAX_ANSWER_BYTES:
                raise ValueError("the answer is too long")
    return response.status, msgspec.json.decode(body, type=dict[str, Any])
