"""The page itself, what it is told as it opens, and the scale that the box keeps for its own display."""

import asyncio
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Annotated

import msgspec
from aiohttp import web

from edge.alarms.wording import rhythm_title
from edge.box.config import parse
from edge.events.labels import BEAT_WORDS, REJECTED
from edge.files import write_atomically
from edge.metrics import HEADLINE, METRICS
from edge.screen.access import ACCESS, COOKIE, RefusedError, is_local
from edge.screen.common import SERVICE, check_query, read_body, reply
from edge.screen.limits import alarm_table
from edge.store.labels import EPISODE_NAMES

STATIC = Path(__file__).with_name("static")
DISPLAY_FILE = "display.json"
_MOST_DISPLAYS = 8
_YEAR_S = 365 * 86400
_REFUSED_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"

routes = web.RouteTableDef()


class Display(msgspec.Struct, forbid_unknown_fields=True):
    """The kiosk's browser forgets everything when it stops, as it should with patients' names in it."""

    screen: Annotated[str, msgspec.Meta(pattern=r"^\d{1,5}x\d{1,5}$")]
    """Its size in pixels, which tells the box's own display from a laptop at the end of a tunnel."""
    pixels_per_mm: Annotated[float, msgspec.Meta(ge=2, le=10)]
    gain: Annotated[float, msgspec.Meta(ge=0, le=40)] = 0
    """In mm/mV; 0 is automatic."""


def _displays(path: Path) -> list[Display]:
    with suppress(OSError, msgspec.DecodeError):
        return msgspec.json.decode(path.read_bytes(), type=list[Display])
    return []


def refused_page(request: web.Request, error: RefusedError) -> web.Response:
    """The page shown to a person who opens the screen's address and may not see it."""
    device = request.app[ACCESS].device
    if error.status != 401:
        words = f"The {device} does not answer under this name. Ask the technician for its address."
    elif request.query.get("token") or COOKIE in request.cookies:
        words = f"That token is wrong for this {device}. Type it again, or ask the technician for it."
    else:
        words = f"This screen needs the {device}’s token. Ask the technician for it."
    page = (STATIC / "refused.html").read_text(encoding="utf-8").replace("{words}", escape(words))
    headers = {"Content-Security-Policy": _REFUSED_POLICY}
    return web.Response(text=page, status=error.status, content_type="text/html", headers=headers)


@routes.get("/")
async def page(request: web.Request) -> web.StreamResponse:
    return opening(request, STATIC / "index.html")


def opening(request: web.Request, path: Path) -> web.StreamResponse:
    """A page, with a cookie for the token in its address."""
    response = web.FileResponse(path)
    if token := request.query.get("token"):
        response.set_cookie(
            COOKIE, token, max_age=_YEAR_S, httponly=True, samesite="Strict", secure=request.secure
        )
    return response


@routes.get("/api/screen")
async def about(request: web.Request) -> web.Response:
    check_query(request)
    path, local = request.app[SERVICE].folder.path / DISPLAY_FILE, is_local(request)
    fields = ("name", "label", "unit", "least_span", "digits")
    metrics = (METRICS[name] for name in dict.fromkeys((*HEADLINE, *METRICS)))
    displays: list[Display] = []
    with suppress(TimeoutError):  # a stalled disk must not keep the screen from opening
        displays = await asyncio.wait_for(asyncio.to_thread(_displays, path), 1) if local else []
    return reply(
        {
            "role": request.app[ACCESS].role_of(request),
            "name": request.app[ACCESS].name_of(request),
            "local": local,
            "episodes": [(kind, rhythm_title(kind)) for kind in EPISODE_NAMES if kind != REJECTED],
            "beats": list(BEAT_WORDS.items()),
            "alarms": alarm_table(),
            "metrics": [{field: getattr(metric, field) for field in fields} for metric in metrics],
            "displays": displays,
        }
    )


@routes.post("/api/display")
async def keep_display(request: web.Request) -> web.Response:
    check_query(request)
    display, path = parse(await read_body(request), Display), request.app[SERVICE].folder.path / DISPLAY_FILE
    if not is_local(request):
        raise RefusedError(403, "the box keeps the scale of its own display only; a browser keeps its own")

    def keep() -> None:
        others = [other for other in _displays(path) if other.screen != display.screen]
        write_atomically(path, msgspec.json.encode([display, *others][:_MOST_DISPLAYS]))

    await asyncio.to_thread(keep)
    return reply(display)
