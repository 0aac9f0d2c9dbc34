"""The line to one box. It only ever reads, and each box has its own, so none can delay another."""

import asyncio
import math
import ssl
import time
from collections.abc import Callable
from typing import Any

import aiohttp

from edge.box.desk import HEARTBEAT_S, STATION_HEADER, UNATTENDED, WATCHING
from edge.station.bed import Bed
from edge.station.messages import MAX_MESSAGE_BYTES, read_message

LOST_AFTER_S = 2.5
"""A box sends each second. One whose alarm loop hangs stops after 2 s, which leaves the whole under 5 s."""
CONNECT_S = 4.0
RETRY_S = 1.0
_REST_S_PER_BYTE = 1e-7
_LEAST_REST_S = 0.005
"""With the above, the rest after each message. A box that floods gets a small share of the station."""
_MOST_DRIFT = 1e-3
"""Two clocks part by less than this many seconds a second."""
_NO_ANSWER = "The box does not answer"
_NOT_A_BOX = "The box’s answer cannot be read"
_REFUSALS = {
    401: "The box refuses the station’s token",
    403: "The box does not answer under this name",
    503: "The box has stopped, or has too many screens",
}


class LateError(Exception):
    """Messages come, but they tell of the past."""


class Link:
    def __init__(self, bed: Bed, root: str, token: str | None, tls: ssl.SSLContext) -> None:
        """It follows no redirect and uses no proxy, so the token goes only to the box."""
        self.bed, self.root = bed, root
        tracing = aiohttp.TraceConfig()
        tracing.on_request_redirect.append(_refuse_redirect)
        self.session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls),
            headers={"Authorization": f"Bearer {token}"} if token else {},
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            trace_configs=[tracing],
        )

    async def open_feed(self, as_station: bool) -> aiohttp.ClientWebSocketResponse:
        async with asyncio.timeout(CONNECT_S):
            return await self.session.ws_connect(
                f"{self.root}/api/live",
                headers={STATION_HEADER: "1"} if as_station else {},
                max_msg_size=MAX_MESSAGE_BYTES,
            )

    async def watch(self, tell: Callable[[], None], is_attended: Callable[[], bool]) -> None:
        """Keeps the bed up to date for ever, and calls `tell` when that cannot wait."""
        while True:
            feed = None
            try:
                feed = await self.open_feed(as_station=True)
                await self._follow(feed, tell, is_attended)
            except Exception as error:  # whatever it was, the desk must hear of it and the link try again
                self.bed.lose(_words_for(error), time.monotonic())
                tell()
            finally:
                if feed:
                    hang_up(feed)
            await asyncio.sleep(RETRY_S)

    async def _follow(
        self, feed: aiohttp.ClientWebSocketResponse, tell: Callable[[], None], is_attended: Callable[[], bool]
    ) -> None:
        delay, heartbeat, heartbeat_s = _Delay(), "", -math.inf
        # A box that greets each connection and then falls silent is not back.
        is_doubted = self.bed.loss is not None
        while True:
            async with asyncio.timeout(LOST_AFTER_S):
                frame, now_s = await feed.receive(), time.monotonic()
                if frame.type != aiohttp.WSMsgType.TEXT:
                    raise ConnectionError if feed.closed else ValueError
                word = WATCHING if is_attended() else UNATTENDED
                message = read_message(frame.data, self.bed.held_lead)
                if delay.of(message.sent_s, now_s) > LOST_AFTER_S:
                    raise LateError
                if not is_doubted and self.bed.take(message):
                    tell()
                is_doubted = False
                if word != heartbeat or now_s - heartbeat_s >= HEARTBEAT_S:
                    heartbeat, heartbeat_s = word, now_s
                    await feed.send_str(word)
            await asyncio.sleep(_LEAST_REST_S + len(frame.data) * _REST_S_PER_BYTE)


class _Delay:
    """How much later than the quickest so far a message has come."""

    def __init__(self) -> None:
        self._offset_s, self._sent_s = math.inf, math.inf

    def of(self, sent_s: float, now_s: float) -> float:
        allowed_s = self._offset_s + _MOST_DRIFT * (sent_s - self._sent_s)
        self._offset_s = min(now_s - sent_s, allowed_s) if sent_s >= self._sent_s else now_s - sent_s
        self._sent_s = sent_s
        return now_s - sent_s - self._offset_s


def hang_up(feed: aiohttp.ClientWebSocketResponse) -> None:
    """Closes it without waiting for the farewell that a frozen box never gives."""
    closing = asyncio.ensure_future(feed.close())
    asyncio.get_running_loop().call_later(RETRY_S, closing.cancel)


async def _refuse_redirect(*_: Any) -> None:
    raise ValueError("a box never redirects")


def _words_for(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return "The box’s certificate is not trusted"
    if isinstance(error, aiohttp.ClientResponseError):
        return _REFUSALS.get(error.status, _NOT_A_BOX)
    if isinstance(error, LateError):
        return "The network is too slow"
    return _NO_ANSWER if isinstance(error, (OSError, aiohttp.ClientError)) else _NOT_A_BOX
