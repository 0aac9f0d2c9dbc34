"""Two ways to run the box in a test: its stays on a clock that the test turns, or the real process."""

import json
import os
import re
import select
import subprocess
import sys
import threading
import time
import tty
import urllib.error
import urllib.request
from collections import deque
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np

from edge.bench.scenario import Change, Scenario
from edge.bench.simulator import simulate
from edge.box import status
from edge.box.bedside import Bedside, Past
from edge.box.config import Config
from edge.box.slow_worker import SlowWorker
from edge.box.store import database
from edge.box.store.folder import DataFolder
from edge.box.store.recorder import Recorder
from edge.box.watch import Surroundings
from edge.frontends.base import Started
from edge.frontends.native import NativeEncoder
from edge.samples import Block
from tests.support import FOREBEAT, ROOT

PATIENCE_S = 60
INFO = simulate("stable", hours=0.01).info


def ecg(seconds, seed=1, rhythm="sinus", then=None, **start):
    """Counts of a simulated patient. `then` is a second and the rhythm that begins there."""
    changes = (Change(then[0], rhythm=then[1]),) if then else ()
    start = {"pvc_per_min": 0, "pac_per_min": 0} | start
    patient = simulate(Scenario(length=float(seconds), rhythm=rhythm, start=start, change=changes), seed)
    return np.concatenate([block.counts for block in patient.blocks()])


def until(condition, patience_s=PATIENCE_S):
    """The condition's first true value."""
    deadline_s = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.02)
    return value


def stored(data, kind, stay=None):
    folder = DataFolder(data)
    with database.reading(folder.of(stay or folder.stays()[-1])) as reader:
        return reader.events(kind)


class Rig:
    """The real stays, slow worker and recorder, with no port and no loop."""

    def __init__(self, data, config=None, now_s=1000.0):
        self.data, self.config, self.now_s, self.told = data, config or Config(), now_s, []
        self._posted = deque()
        self.folder = DataFolder(data)
        past = Past.read(self.folder)
        self.recorder = Recorder(self.folder, round(self.config.box.waveform_cap_gb * 1e9), past.last_id)
        self.slow = SlowWorker(data, lambda model: None, lambda: None)
        around = Surroundings(self.config, self.recorder, self.slow, self._posted.append, self.told.append)
        self.bedside = Bedside(past, around, now_s)

    @property
    def watch(self):
        return self.bedside.watch

    def plug(self, info=INFO, replay=False, stream=1, counter=0):
        self.bedside.take(Started(info, replay, stream, counter), self.now_s)
        return self

    def feed(self, counts, step_s=1, **status):
        step = round(step_s * self.watch.timeline.info.rate_hz)
        for at in range(0, len(counts), step):
            self.now_s += step_s
            self.bedside.take(Block(counts[at : at + step], **status), self.now_s)
            self.watch.save_if_due(self.now_s)
            if self.slow.backlogged or self.recorder.backlogged:
                self.settle()
        return self.settle()

    def do(self, action, *arguments):
        getattr(self.bedside, action)(*arguments, "test", self.now_s)
        return self.settle()

    def settle(self):
        self.slow.swap_models().result(PATIENCE_S)
        while self._posted:
            self._posted.popleft()(self.now_s)
        self.watch.save(self.now_s)
        until(lambda: self.recorder.wait(0.1) or self.recorder.problem)
        return self

    def status(self):
        return status.describe(
            self.watch, self.watch.annunciator.view(self.now_s), self.config, True, self.now_s
        )

    def alarms(self):
        return [alarm["alarm"] for alarm in self.status()["alarms"]]

    def crash(self):
        """Nothing is finished: the store stays as the last batch left it."""
        self.slow.close()
        self.recorder.close()
        self.folder.release()

    def close(self):
        self.watch.close(self.now_s)
        self.settle().crash()


class FrontEnd:
    """A patient's front end on a pseudo-terminal, which plays what it is given in real time, or at once."""

    def __init__(self, link, info=INFO, replay=False):
        self.link, self.info, self._replay = link, info, replay
        self.heard = b""
        self.n_sent = 0
        self._queue = deque()
        self._thread = None
        self.plug()

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.link.symlink_to(os.ttyname(self._slave))
        self._encoder, self._plugged = NativeEncoder(self.info, self._replay), True
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._plugged:
            self._plugged = False
            self._thread.join()
            self.link.unlink()
            os.close(self._master)
            os.close(self._slave)

    def send(self, counts, speed=float("inf"), **status):
        self._queue.clear()
        step = 5 * round(min(speed, 100))
        self._queue.extend(
            (Block(counts[at : at + step], **status), speed) for at in range(0, len(counts), step)
        )

    def send_all(self, counts):
        self.send(counts)
        until(lambda: not self._queue, 10 * PATIENCE_S)

    def _work(self):
        due_s = time.monotonic()
        while self._plugged:
            try:
                block, speed = self._queue.popleft()
            except IndexError:
                time.sleep(0.01)
                due_s = time.monotonic()
                continue
            self._encoder.paced = speed <= 100
            due_s = max(due_s + len(block.counts) / self.info.rate_hz / speed, time.monotonic() - 0.2)
            time.sleep(max(due_s - time.monotonic(), 0))
            self._write(self._encoder.encode(block))
            self.n_sent += len(block.counts)

    def _write(self, data):
        while data and self._plugged:
            readable, writable, _ = select.select([self._master], [self._master], [], 0.05)
            if readable:
                self.heard += os.read(self._master, 4096)
            if writable:
                data = data[os.write(self._master, data) :]


class Box:
    """`forebeat run` in a process of its own. With `pins`, it drives mock pins and logs each change."""

    def __init__(self, folder, *flags, pins=False, command=None, http="127.0.0.1:0", env=None):
        folder.mkdir(exist_ok=True)
        self.data, self.link, self._pin_log = folder / "data", folder / "ecg.tty", folder / "pins.log"
        self._out = folder / "box.log"
        program = (
            [sys.executable, str(ROOT / "tests/box/on_mock_pins.py"), self._pin_log] if pins else FOREBEAT
        )
        command = command or ["run", "--port", self.link]
        flags = ["--data", self.data, "--http", http, "--outputs", "gpio" if pins else "console", *flags]
        with self._out.open("w") as out:
            arguments = list(map(str, [*program, *command, *flags]))
            self.process = subprocess.Popen(arguments, stdout=out, stderr=out, env=os.environ | (env or {}))
        found = until(lambda: re.search(r"https?://\S+:\d+", self.output) or self.process.poll() is not None)
        assert found is not True, self.output
        self.url = found[0]

    @property
    def output(self):
        return self._out.read_text()

    def call(self, route, body=None, method=None, headers=None):
        """The status code, and the body: parsed, if it is JSON."""
        data = body if body is None or isinstance(body, bytes) else msgspec.json.encode(body)
        request = urllib.request.Request(self.url + route, data, headers or {}, method=method)
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request, timeout=PATIENCE_S
            )
        except urllib.error.HTTPError as error:
            response = error
        with response:
            content = response.read()
        return response.status, json.loads(
            content
        ) if "json" in response.headers.get_content_type() else content

    def get(self, route):
        code, body = self.call(route)
        assert code == 200, body
        return body

    def post(self, route, body=None):
        code, answer = self.call(route, body, "POST")
        assert code == 200, answer
        return answer

    def status(self):
        return self.get("/api/status")

    def alarms(self):
        return [alarm["alarm"] for alarm in self.status()["alarms"]]

    def pin(self, number):
        """Each change of the pin, as monotonic time and level."""
        rows = [
            line.split()
            for line in Path(self._pin_log).read_text().splitlines(keepends=True)
            if line[-1] == "\n"
        ]
        return [(float(at_s), float(level)) for at_s, pin, level in rows if int(pin) == number]

    def stop(self, signal_number=15):
        with suppress(ProcessLookupError):
            self.process.send_signal(signal_number)
        return self.process.wait(PATIENCE_S)
