"""The running box: processor, memory, alarm latency, start-up and writes. About six minutes.

Run `python -m tools.benchmarks.live`, on a machine that is otherwise idle.
"""

import socket
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil

from edge.alarms.patterns import TONES
from edge.bench.scenario import Change, Rhythm, Scenario
from edge.bench.simulator import simulate
from edge.box.config import Pins
from edge.events.alarms import AlarmChange
from edge.events.minutes import Minute
from edge.fast_stage import FastStage
from edge.risk.model import DEFAULTS, LOGISTIC, shipped_bytes
from edge.samples import Block, Counts
from edge.settings import Settings
from tools.benchmarks import Row
from tools.benchmarks.harness import Box, FrontEnd, stored, until

RATE_HZ = 500
HISTORY_H = 24
"""Played first, so that every trend window is full and each minute is scored."""
INFO = simulate("stable", hours=0.01, fs=RATE_HZ).info
_AS_INSTALLED = {"PYTHONDONTWRITEBYTECODE": ""}
"""pip compiles what it installs; a checkout must be let to keep its bytecode too."""
_LETHAL: tuple[Rhythm, ...] = ("asystole", "vt", "vf")
_REAL_TIME_S = 0.6
"""This much signal before each alarm is played in real time. The rest of its minute is played at once."""


def signal_of(scenario: Scenario | str, hours: float | None = None) -> Counts:
    return np.concatenate([block.counts for block in simulate(scenario, hours=hours, fs=RATE_HZ).blocks()])


def open_viewer(box: Box) -> None:
    """A screen, as far as the box can tell: it reads the live feed until the box closes it."""
    viewer = socket.create_connection(("127.0.0.1", box.port))
    viewer.sendall(
        b"GET /api/live HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n"
    )

    def read() -> None:
        with viewer, suppress(OSError):
            while viewer.recv(1 << 16):
                pass

    threading.Thread(target=read, daemon=True).start()


@contextmanager
def _repeating(*jobs: Callable[[], object]) -> Iterator[None]:
    done = threading.Event()

    def repeat(job: Callable[[], object]) -> None:
        while not done.wait(0.2):
            job()

    threads = [threading.Thread(target=repeat, args=(job,)) for job in jobs]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        done.set()
        for thread in threads:
            thread.join()


def _share_and_memory(box: Box, seconds: int, each_minute: Callable[[], object]) -> str:
    process = psutil.Process(box.process.pid)
    used_s = sum(process.cpu_times()[:4])
    for _ in range(seconds // 60):
        each_minute()
        time.sleep(60)
    share = (sum(process.cpu_times()[:4]) - used_s) / seconds
    return f"{100 * share:.2f} %; {process.memory_info().rss / 1e6:.0f} MB"


def _go_live(box: Box, front_end: FrontEnd, seconds: int) -> None:
    """Waits for the slow stage to catch up with the history, and then plays in real time."""
    front_end.send(signal_of("stable", (seconds + 90) / 3600), 1)
    until(lambda: stored(box.data, Minute)[-1].minute >= 60 * HISTORY_H)
    time.sleep(5)


def _steady(box: Box, front_end: FrontEnd, seconds: int) -> list[Row]:
    open_viewer(box)
    box.get("/api/trends?hours=24")
    _go_live(box, front_end, seconds)
    process = psutil.Process(box.process.pid)
    written = process.io_counters().write_bytes
    costs = _share_and_memory(box, seconds, lambda: box.get("/api/risk"))  # as the live view does
    written_mb = (process.io_counters().write_bytes - written) / seconds * 86400 / 1e6
    kept_mb = (
        sum(path.stat().st_size for path in box.data.rglob("*") if path.is_file()) / 1e6 * 24 / HISTORY_H
    )
    return [
        ("The live box with one viewer: share of a core; memory", costs),
        ("Kept a day; written to the disk a day", f"{kept_mb:.0f} MB; {written_mb:.0f} MB"),
    ]


def _alarm_minute(rhythm: Rhythm) -> Counts:
    """A minute whose alarm falls due just after it ends, so that the slow stage is at work then."""
    counts = signal_of(
        Scenario(length=120.0, start={"pvc_per_min": 0}, change=(Change(80.0, rhythm=rhythm),))
    )
    events = FastStage(INFO, Settings()).feed(Block(counts))
    due = round(
        RATE_HZ * next(e.time_s for e in events if isinstance(e, AlarmChange) and e.priority == "high")
    )
    return counts[due + RATE_HZ // 2 - 60 * RATE_HZ : due + RATE_HZ // 2]


def _latency(box: Box, front_end: FrontEnd, n_alarms: int) -> Row:
    """While the minute's work, model swaps and reports run."""
    minutes, bundles = (
        cycle(map(_alarm_minute, _LETHAL)),
        cycle(map(shipped_bytes, (LOGISTIC, DEFAULTS["arrest"]))),
    )
    front_end.send_all(signal_of("stable", 1 / 60)[: (RATE_HZ // 2 + 5 - front_end.n_sent) % (60 * RATE_HZ)])
    slow = round((_REAL_TIME_S + 0.5) * RATE_HZ)
    spans = []
    report = lambda: box.post(f"/api/export?format=html&from={box.status()['time_s'] - 3600}")  # noqa: E731
    with _repeating(lambda: box.post("/api/model", next(bundles)), report):
        for _ in range(n_alarms):
            counts = next(minutes)
            front_end.send_all(counts[:-slow])
            until(lambda: box.status()["time_s"] * RATE_HZ > front_end.n_sent - 1)
            box.post("/api/acknowledge")
            box.post("/api/resume-audio")  # closes the event, so that the next alarm is a new one
            spans.append(front_end.n_sent)
            front_end.send_all(counts[-slow:], 1)
    edges_s, levels = np.array(box.pin(Pins().buzzer)).T
    # A lesser alarm's pulse may hold the pin on already. Then the high alarm's first pulse shows by its end.
    starts_s = np.where(levels > 0, edges_s, edges_s - TONES["high"].lengths_ms[0] / 1000)
    n_sent, written_s = np.array(front_end.writes).T
    due = np.array(
        [c.time_s * RATE_HZ for c in stored(box.data, AlarmChange) if c.active and c.priority == "high"]
    )
    firsts = [inside[0] for start in spans if len(inside := due[(due > start) & (due <= start + slow)])]
    sent_s = written_s[np.searchsorted(n_sent, np.array(firsts) - 0.01)]
    first = np.searchsorted(edges_s, sent_s)
    first += starts_s[first] < sent_s  # that was the end of the lesser pulse
    latencies_ms = 1000 * (starts_s[first] - sent_s)
    median, high = np.percentile(latencies_ms, [50, 99])
    work = f"Last byte to buzzer pin, 99th percentile of {len(firsts)} alarms, under load"
    return (work, f"{high:.0f} ms (median {median:.1f})")


def _start_up(folder: Path, front_end: FrontEnd, runs: int) -> Row:
    """The box sends its first keep-alive once it has watched its first samples."""
    front_end.send(signal_of("stable", 0.1), 1)
    times_s = []
    for _ in range(runs):
        time.sleep(0.3)
        front_end.heard = b""
        box = Box(folder, env=_AS_INSTALLED)
        until(lambda: front_end.heard)
        times_s.append(time.monotonic() - box.started_s)
        box.stop()
    work = "Process start to the first sample watched, continuing a day-long stay"
    return (work, f"{statistics.median(times_s):.2f} s")


@contextmanager
def _after_a_day() -> Iterator[tuple[Box, FrontEnd]]:
    with tempfile.TemporaryDirectory(prefix="forebeat-live-") as scratch:
        front_end, box = FrontEnd(Path(scratch) / "ecg.tty", INFO), Box(Path(scratch), pins=True)
        try:
            hour = signal_of("stable", 1)
            for _ in range(HISTORY_H):
                front_end.send_all(hour)
            yield box, front_end
        finally:
            box.process.kill()
            front_end.unplug()


def unwatched(seconds: int = 120) -> list[Row]:
    """The screen's server is up, but nobody has asked it for anything."""
    with _after_a_day() as (box, front_end):
        _go_live(box, front_end, seconds)
        costs = _share_and_memory(box, seconds, lambda: None)
    return [("The live box with no viewer: share of a core; memory", costs)]


def run(seconds: int = 120, n_alarms: int = 150) -> list[Row]:
    with _after_a_day() as (box, front_end):
        rows = [*_steady(box, front_end, seconds), _latency(box, front_end, n_alarms)]
        box.stop()
        return [*rows, _start_up(box.data.parent, front_end, 5)]


if __name__ == "__main__":
    for row in run():
        print(" | ".join(row))
