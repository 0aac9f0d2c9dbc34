"""The feed to the station's open pages: every bed twice a second, and at once when an alarm changes."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from socket import SO_SNDBUF, SOL_SOCKET
from typing import Any

from aiohttp import WSMsgType, web

from edge.alarms.patterns import TONES
from edge.screen.access import RefusedError
from edge.screen.common import encode
from edge.screen.live import MAX_VIEWERS
from edge.station import names
from edge.station.bed import Bed
from edge.station.ward import describe

_EVERY_S = 0.5
_LEAST_GAP_S = 0.05
"""Changes that come closer together share a message."""
_PING_S = 4.0
"""A page that has gone without a word must not count as someone watching."""
_SEND_BUFFER_BYTES = 131_072


class Pages:
    """Each page has its own task and gets the newest state, so a slow one delays no other."""

    def __init__(self, beds: Sequence[Bed]) -> None:
        self._beds = beds
        self._news: set[asyncio.Event] = set()

    def is_attended(self) -> bool:
        return bool(self._news)

    def tell(self) -> None:
        for news in self._news:
            news.set()

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if len(self._news) >= MAX_VIEWERS:
            raise RefusedError(503, f"{MAX_VIEWERS} screens are watching already; close one")
        page, news = (
            web.WebSocketResponse(compress=False, max_msg_size=256, heartbeat=_PING_S),
            asyncio.Event(),
        )
        await page.prepare(request)
        if request.transport:
            request.transport.get_extra_info("socket").setsockopt(SOL_SOCKET, SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._news.add(news)
        sender = asyncio.create_task(self._send(page, news, request.app[names.ALWAYS_HIDDEN]))
        try:
            async for _ in page:
                pass
        finally:
            sender.cancel()
            self._news.discard(news)
        return page

    async def _send(self, page: web.WebSocketResponse, news: asyncio.Event, hides_names: bool) -> None:
        n_sent = dict.fromkeys(self._beds, 0)
        first: dict[str, Any] = {"tones": {name: tone.lengths_ms for name, tone in TONES.items()}}
        with suppress(ConnectionError):
            while True:
                news.clear()
                now_s = time.monotonic()
                traces = [list(bed.traces)[::-1][: bed.n_traces - n][::-1] for bed, n in n_sent.items()]
                n_sent = {bed: bed.n_traces for bed in self._beds}
                message = {"status": describe(self._beds, now_s, hides_names), "traces": traces}
                await page.send_frame(encode(message | first | {"sent_s": now_s}), WSMsgType.TEXT)
                first = {}
                await asyncio.sleep(_LEAST_GAP_S)
                with suppress(TimeoutError):
                    await asyncio.wait_for(news.wait(), _EVERY_S - _LEAST_GAP_S)
