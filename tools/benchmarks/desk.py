"""A real station in its own process, and what it is pointed at. The benchmark and the tests share them."""

import asyncio
import os
import re
import runpy
import ssl
import subprocess
import sys
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path

from aiohttp import web

from tools.benchmarks.harness import PATIENCE_S, Box, until

HEAR_TONES = """
window.bursts = [];
const start = OscillatorNode.prototype.start;
const ramp = AudioParam.prototype.linearRampToValueAtTime;
let levels = [];
AudioParam.prototype.linearRampToValueAtTime = function (level, at) {
  if (level) levels.push(level);
  return ramp.call(this, level, at);
};
OscillatorNode.prototype.start = function () {
  bursts.push({ wall_s: Date.now() / 1000, n_pulses: levels.length, volume: levels[0] });
  levels = [];
  return start.call(this);
};
"""
"""A page's script that notes each burst of tones as it is started."""
_SCREEN_ACCESS = Path(__file__).parents[2] / "hw/pi/screen_access.py"


class Station(Box):
    """`forebeat station`, with a box's ways of being called and stopped."""

    def __init__(self, folder: Path, *arguments: object, token: str = "", port: int = 0) -> None:
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._out = folder / "station.log"
        command = [
            sys.executable,
            "-m",
            "edge",
            "station",
            "--http",
            f"127.0.0.1:{port}",
            *map(str, arguments),
        ]
        with self._out.open("w") as out:
            self.process = subprocess.Popen(command, stdout=out, stderr=out)
        until(lambda: "://" in self.output or self.process.poll() is not None)
        if not (found := re.search(r"is at (https?://\S+:(\d+))", self.output)):
            raise RuntimeError(self.output)
        self.url, self.port = found[1], int(found[2])


def make_certificate(folder: Path) -> tuple[Path, Path]:
    """A certificate and its key, as install.sh gives them to a box."""
    pair = folder / "screen.crt", folder / "screen.key"
    runpy.run_path(str(_SCREEN_ACCESS))["make_certificate"](*pair, os.getgid())
    return pair


class Server:
    """Answers every GET with `handler`, on a thread of its own: a recorded box, or a faulty one."""

    def __init__(
        self,
        handler: Callable[[web.Request], Awaitable[web.StreamResponse]],
        tls: ssl.SSLContext | None = None,
    ) -> None:
        async def start() -> None:
            await self._runner.setup()
            await web.TCPSite(self._runner, "127.0.0.1", 0, ssl_context=tls).start()

        app = web.Application()
        app.router.add_get("/{path:.*}", handler)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1, handler_cancellation=True)
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        asyncio.run_coroutine_threadsafe(start(), self._loop).result(PATIENCE_S)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._runner.addresses[0][1]}"

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result(PATIENCE_S)
        self._loop.call_soon_threadsafe(self._loop.stop)
