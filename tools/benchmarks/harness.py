"""A real box in its own process, and a front end for it. The benchmarks and the tests share them."""

import json
import math
import os
import re
import select
import signal
import subprocess
import sys
import threading
import time
import tty
import urllib.error
import urllib.request
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from edge.bench.player import MAX_TIMED_SPEED
from edge.events import Event
from edge.frontends.native import FRAME_S, NativeEncoder
from edge.samples import Block, Counts, StreamInfo
from edge.store import database
from edge.store.folder import DataFolder

PATIENCE_S = 60.0
EXPORT_PATIENCE_S = 300.0
"""The box makes an export at a low priority, so a busy machine gives it a tenth of a core."""
_ON_MOCK_PINS = Path(__file__).with_name("on_mock_pins.py")

T = TypeVar("T")
E = TypeVar("E", bound=Event)


def until(condition: Callable[[], T], patience_s: float = PATIENCE_S) -> T:
    """The condition's first true value."""
    deadline_s = time.monotonic() + patience_s
    while not (value := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError("it never happened")
        time.sleep(0.02)
    return value


def stored(data: Path, kind: type[E]) -> list[E]:
    """The stored events of one kind in the latest stay."""
    folder = DataFolder(data)
    with database.reading(folder.of(folder.stays()[-1])) as reader:
        return reader.events(kind)


class FrontEnd:
    """A patient's front end on a pseudo-terminal. It plays what it is given, at any speed."""

    def __init__(self, link: Path, info: StreamInfo, replay: bool = False) -> None:
        self.link, self.info, self._replay = link, info, replay
        self.heard = b""
        self.n_sent = 0
        self.writes: deque[tuple[int, float]] = deque(maxlen=100_000)
        """How many samples had been sent with each write, and the monotonic time just before it."""
        self._queue: deque[tuple[Counts, float]] = deque()
        self._busy = False
        self.plug()

    def plug(self) -> None:
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.link.symlink_to(os.ttyname(self._slave))
        self._encoder, self._plugged = NativeEncoder(self.info, self._replay), True
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        if self._plugged:
            self._plugged = False
            self._thread.join()
            self.link.unlink()
            os.close(self._master)
            os.close(self._slave)

    def send(self, counts: Counts, speed: float = math.inf) -> None:
        """Starts sending these samples, in place of any that have not been sent yet."""
        step = round(FRAME_S * self.info.rate_hz * min(speed, MAX_TIMED_SPEED))
        self._queue = deque((counts[at : at + step], speed) for at in range(0, len(counts), step))

    def send_all(self, counts: Counts, speed: float = math.inf) -> None:
        self.send(counts, speed)
        until(lambda: not (self._queue or self._busy), 60 * PATIENCE_S)

    def _work(self) -> None:
        due_s = 0.0
        while self._plugged:
            self._busy = bool(queue := self._queue)
            if not self._busy:
                time.sleep(0.01)
                continue
            counts, speed = queue.popleft()
            self._encoder.can_wait = speed > MAX_TIMED_SPEED
            data = self._encoder.encode(Block(counts))
            due_s = max(due_s + len(counts) / self.info.rate_hz / speed, time.monotonic() - FRAME_S)
            time.sleep(max(due_s - time.monotonic(), 0))
            self.writes.append((self.n_sent + len(counts), time.monotonic()))
            self._write(data)
            self.n_sent += len(counts)

    def _write(self, data: bytes) -> None:
        while data and self._plugged:
            readable, writable, _ = select.select([self._master], [self._master], [], 0.05)
            if readable:
                self.heard += os.read(self._master, 4096)
            if writable:
                data = data[os.write(self._master, data) :]


class Box:
    """`forebeat run`, or another `command`, in `folder`. With `pins` it drives mock pins and logs them."""

    def __init__(
        self,
        folder: Path,
        *flags: object,
        pins: bool = False,
        command: Sequence[object] = (),
        port: int = 0,
        env: Mapping[str, str] | None = None,
        token: str = "",
    ) -> None:
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.data, self.link = folder / "data", folder / "ecg.tty"
        self._out, self._pin_log = folder / "box.log", folder / "pins.log"
        arguments = [
            *((sys.executable, _ON_MOCK_PINS, self._pin_log) if pins else (sys.executable, "-m", "edge")),
            *(command or ("run", "--port", self.link)),
            *(
                "--data",
                self.data,
                "--http",
                f"127.0.0.1:{port}",
                "--outputs",
                "gpio" if pins else "console",
                *flags,
            ),
        ]
        self.started_s = time.monotonic()
        with self._out.open("w") as out:
            self.process = subprocess.Popen(
                list(map(str, arguments)), stdout=out, stderr=out, env={**os.environ, **(env or {})}
            )
        until(lambda: "://" in self.output or self.process.poll() is not None)
        if not (found := re.search(r"https?://\S+:(\d+)", self.output)):
            raise RuntimeError(self.output)
        self.url, self.port = found[0], int(found[1])

    @property
    def output(self) -> str:
        return self._out.read_text()

    def call(
        self,
        route: str,
        body: Any = None,
        method: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> tuple[int, Any]:
        """The status code, and the body: parsed, if it is JSON."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        sent = dict(self._headers if headers is None else headers)
        request = urllib.request.Request(self.url + route, data, sent, method=method)
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request, timeout=EXPORT_PATIENCE_S if route.startswith("/api/export") else PATIENCE_S
            )
        except urllib.error.HTTPError as error:
            response = error
        with response:
            content = response.read()
        return response.status, json.loads(
            content
        ) if "json" in response.headers.get_content_type() else content

    def get(self, route: str) -> Any:
        return _accepted(*self.call(route))

    def post(self, route: str, body: Any = None) -> Any:
        return _accepted(*self.call(route, body, "POST"))

    def status(self) -> Any:
        return self.get("/api/status")

    def alarms(self) -> list[str]:
        return [alarm["alarm"] for alarm in self.status()["alarms"]]

    def pin(self, number: int) -> list[tuple[float, float]]:
        """Each change of the pin, as monotonic time and level."""
        rows = [line.split() for line in self._pin_log.read_text().split("\n")[:-1]]
        return [(float(at_s), float(level)) for at_s, pin, level in rows if int(pin) == number]

    def stop(self, number: int = signal.SIGTERM) -> int:
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)


def _accepted(code: int, body: Any) -> Any:
    if code != 200:
        raise RuntimeError(f"{code}: {body}")
    return body
