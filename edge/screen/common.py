"""What the routes share."""

import asyncio
import math
from typing import Any

import msgspec
from aiohttp import web

from edge.box.service import Service
from edge.errors import InputError, suggest
from edge.store.database import plain_samples

SERVICE = web.AppKey("service", Service)
_BODY_WAIT_S = 10


def reply(body: Any, status: int = 200) -> web.Response:
    return web.Response(body=encode(body), status=status, content_type="application/json")


def encode(body: Any) -> bytes:
    return msgspec.json.encode(body, enc_hook=plain_samples)


def check_query(request: web.Request, *known: str) -> None:
    """A misspelt `stay` must not give another patient's data. `_` is how some clients get past a cache."""
    for key in request.query:
        if key not in (*known, "_"):
            cure = suggest(key, known) if known else "this route takes none in its address"
            raise InputError(f"unknown parameter {key}; {cure}")
        if len(request.query.getall(key)) > 1:
            raise InputError(f"{key} is given more than once; give it once")


async def read_body(request: web.Request) -> dict[str, Any]:
    try:
        content = await asyncio.wait_for(request.read(), _BODY_WAIT_S)
        return msgspec.json.decode(content.strip() or b"{}", type=dict[str, Any])
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not a JSON object ({error}); send one") from error


def number(request: web.Request, name: str, default: float, low: float = 0.0, high: float = 1e9) -> float:
    try:
        value = float(request.query.get(name, default))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise InputError(f"{name} is out of range; give a number from {low:g} to {high:g}")
    return value
