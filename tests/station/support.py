"""A network link that can be cut, and a box that sends what a test wants."""

import asyncio
import json
import select
import socket
import threading
import time
from contextlib import suppress

from aiohttp import web

STATUS = {
    **{"bed": "1", "stay": {"id": "s", "name": "Ada Lovelace"}, "hr_bpm": 70, "alarms": [], "buzzer": None},
    **{"risk": {"state": "warming up"}, "receiving": True},
}


def alarm(name, priority, **fields):
    return {"alarm": name, "priority": priority, "title": name, **fields}


def message(sent_s=0.0, **status):
    return json.dumps({"status": STATUS | status, "sent_s": sent_s})


def sending(make, every_s=0.2):
    """A handler whose live feed sends what `make` gives for each monotonic time."""

    async def handler(request):
        feed = web.WebSocketResponse()
        await feed.prepare(request)
        with suppress(ConnectionError):
            while True:
                await feed.send_str(make(time.monotonic()))
                await asyncio.sleep(every_s)
        return feed

    return handler


class Cable:
    """While it is cut, bytes vanish and no connection closes, as when a plug is pulled."""

    def __init__(self, port):
        self.is_cut, self._port = False, port
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._carry, args=self._server.accept()[:1], daemon=True).start()

    def _carry(self, near):
        with suppress(OSError), near, socket.create_connection(("127.0.0.1", self._port)) as far:
            while data := (source := select.select([near, far], [], [])[0][0]).recv(65536):
                if not self.is_cut:
                    (far if source is near else near).sendall(data)
