"""What the routes share."""

import math
from typing import Any

import msgspec
from aiohttp import web

from edge.box.service import Service
from edge.box.store.database import plain_samples
from edge.errors import InputError

SERVICE = web.AppKey("service", Service)


def reply(body: Any, status: int = 200) -> web.Response:
    return web.Response(body=encode(body), status=status, content_type="application/json")


def encode(body: Any) -> bytes:
    return msgspec.json.encode(body, enc_hook=plain_samples)


def number(request: web.Request, name: str, default: float, low: float = 0.0, high: float = 1e9) -> float:
    try:
        value = float(request.query.get(name, default))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise InputError(f"{name} is out of range; give a number from {low:g} to {high:g}")
    return value
