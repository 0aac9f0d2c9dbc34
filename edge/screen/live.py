"""The live feed: one message for all viewers, four times a second and at once when an alarm changes."""

import asyncio
import math
import time
from contextlib import suppress
from socket import SO_SNDBUF, SOL_SOCKET
from typing import Any

import numpy as np
from aiohttp import WSMsgType, web

from edge.alarms.patterns import TONES
from edge.box.desk import STATION_HEADER
from edge.box.service import Service
from edge.box.snapshot import Snapshot
from edge.box.stay.timeline import RECENT_S
from edge.samples import MISSING
from edge.screen.access import RefusedError
from edge.screen.common import SERVICE, check_query, encode
from edge.store.waveform import usable

MAX_VIEWERS = 40
MAX_BEHIND = 20
"""Messages. A viewer that falls further behind is cut off, and connects again."""
_EVERY_S = 0.25
_FOR_STATIONS_EVERY_S = 1.0
"""While only stations watch. Waking costs more than the samples do, and an alarm still goes at once."""
_SEND_BUFFER_BYTES = 32_768
_FIRST_S = RECENT_S
"""So much signal fills a new screen."""
_MOST_S = 3.0
"""The most signal in one message, when a replay runs fast."""

routes = web.RouteTableDef()


class Audience:
    def __init__(self, service: Service) -> None:
        self.viewers: dict[asyncio.Queue[bytes], asyncio.Transport] = {}
        self.stations: set[asyncio.Queue[bytes]] = set()
        self.n_cut_off = 0
        self._service = service
        self._news = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._stay_id: str | None = None
        self._sent_index, self._sent_beat_s = 0, -math.inf
        loop = asyncio.get_running_loop()
        service.view_listeners.append(lambda: self.viewers and loop.call_soon_threadsafe(self._news.set))

    def admit(self, transport: asyncio.Transport) -> asyncio.Queue[bytes]:
        messages: asyncio.Queue[bytes] = asyncio.Queue(MAX_BEHIND)
        first = self._message(self._service.snapshot, 0, -math.inf, _FIRST_S)
        messages.put_nowait(
            encode(first | {"tones": {name: tone.lengths_ms for name, tone in TONES.items()}})
        )
        # Left alone, the kernel would hold minutes of stale ECG for a viewer that has stopped reading.
        transport.get_extra_info("socket").setsockopt(SOL_SOCKET, SO_SNDBUF, _SEND_BUFFER_BYTES)
        self.viewers[messages] = transport
        if self.stations:  # a screen must not wait out a station's longer period
            self._news.set()
        if not self._task or self._task.done():
            self._task = asyncio.create_task(self._broadcast())
        return messages

    async def _broadcast(self) -> None:
        loop = asyncio.get_running_loop()
        while self.viewers:
            every_s = _FOR_STATIONS_EVERY_S if self.viewers.keys() <= self.stations else _EVERY_S
            timer = loop.call_later(every_s, self._news.set)
            await self._news.wait()
            self._news.clear()
            timer.cancel()
            if self._service.is_alive:  # otherwise silence tells the screens that the box is lost
                self._send(encode(self._next_message()))

    def _send(self, message: bytes) -> None:
        for messages, transport in list(self.viewers.items()):
            if messages.full():
                del self.viewers[messages]
                self.n_cut_off += 1
                transport.abort()
            else:
                messages.put_nowait(message)

    def _next_message(self) -> dict[str, Any]:
        snapshot = self._service.snapshot
        if snapshot.stay.id != self._stay_id:
            self._stay_id, self._sent_index, self._sent_beat_s = snapshot.stay.id, 0, -math.inf
        message = self._message(snapshot, self._sent_index, self._sent_beat_s, _MOST_S)
        if wave := message["wave"]:
            self._sent_index = wave["index"] + len(wave["samples_uv"][0])
        if message["beats"]:
            self._sent_beat_s = message["beats"][-1][0]
        return message

    def _message(self, snapshot: Snapshot, from_index: int, after_s: float, most_s: float) -> dict[str, Any]:
        beats = [(b.time_s, "P" if b.paced else b.label) for b in snapshot.beats if b.time_s > after_s]
        wave = _wave(snapshot, from_index, most_s)
        return {
            "status": self._service.status(snapshot),
            "wave": wave,
            "beats": beats,
            "spikes_s": [time_s for time_s in snapshot.spikes_s if time_s > snapshot.time_s - most_s],
            "sent_s": time.monotonic(),
        }


def _wave(snapshot: Snapshot, from_index: int, most_s: float) -> dict[str, Any] | None:
    """The newest samples, lead by lead, null where missing."""
    info, chunks = snapshot.info, snapshot.chunks
    if not info or not chunks or chunks[-1].end <= from_index:
        return None
    end = chunks[-1].end
    start = max(from_index, end - round(most_s * info.rate_hz), chunks[0].index)
    counts = np.full((end - start, len(info.leads)), MISSING, np.int32)
    for chunk in reversed(chunks):
        if chunk.end <= start:
            break
        skipped = max(start - chunk.index, 0)
        counts[chunk.index + skipped - start : chunk.end - start] = usable(chunk.block, info)[skipped:]
    return {"index": start, "samples_uv": np.rint(info.to_uv(counts).T).tolist()}


AUDIENCE = web.AppKey("audience", Audience)


@routes.get("/api/live")
async def live(request: web.Request) -> web.StreamResponse:
    check_query(request)
    audience = request.app[AUDIENCE]
    if len(audience.viewers) >= MAX_VIEWERS:
        raise RefusedError(503, f"{MAX_VIEWERS} screens are watching already; close one")
    if not request.app[SERVICE].is_alive:
        raise RefusedError(503, "the alarm path has stopped; restart the box")
    socket = web.WebSocketResponse(compress=False, max_msg_size=256)
    await socket.prepare(request)
    if request.transport is None:
        return socket
    messages, desk = audience.admit(request.transport), request.app[SERVICE].desk
    if is_station := STATION_HEADER in request.headers:
        audience.stations.add(messages)

    async def send() -> None:
        with suppress(ConnectionError):
            while True:
                await socket.send_frame(await messages.get(), WSMsgType.TEXT)

    sender = asyncio.create_task(send())
    try:
        async for heartbeat in socket:
            if is_station and heartbeat.type == WSMsgType.TEXT:
                desk.hear(messages, heartbeat.data, time.monotonic())
    finally:
        sender.cancel()
        audience.viewers.pop(messages, None)
        if is_station:
            audience.stations.discard(messages)
            desk.hear(messages, None, time.monotonic())
    return socket
