"""What the routes share."""

from typing import Any

import msgspec
from aiohttp import web

from edge.box.service import Service
from edge.box.store.database import plain_samples

SERVICE = web.AppKey("service", Service)


def reply(body: Any, status: int = 200) -> web.Response:
    data = msgspec.json.encode(body, enc_hook=plain_samples)
    return web.Response(body=data, status=status, content_type="application/json")
