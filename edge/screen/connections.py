"""Keeps the number of connections bounded without letting idle ones lock a nurse out."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

from aiohttp import web

MAX_CONNECTIONS = 128


class Connections:
    """At the limit, the connection that has been idle longest makes way for the new one."""

    def __init__(self) -> None:
        self._idle: dict[asyncio.BaseTransport, None] = {}
        self._n_busy = 0

    def admit(self, transport: asyncio.BaseTransport) -> None:
        self._idle = {other: None for other in self._idle if not other.is_closing()} | {transport: None}
        if len(self._idle) + self._n_busy > MAX_CONNECTIONS:
            oldest = next(iter(self._idle))
            del self._idle[oldest]
            cast(asyncio.Transport, oldest).abort()

    @contextmanager
    def serving(self, request: web.Request) -> Iterator[None]:
        transport = cast(asyncio.Transport, request.transport)
        self._idle.pop(transport, None)
        self._n_busy += 1
        try:
            yield
        finally:
            self._n_busy -= 1
            if transport:
                self._idle[transport] = None


class Doorway(asyncio.Protocol):
    """Counts a new connection, then hands it to aiohttp."""

    def __init__(self, connections: Connections, server: web.Server) -> None:
        self._connections, self._server = connections, server

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        handler = self._server()
        transport.set_protocol(handler)
        handler.connection_made(transport)
        self._connections.admit(transport)
