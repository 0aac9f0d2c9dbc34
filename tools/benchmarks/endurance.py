"""The running box under kills, a failing disk, unplugging and a week of ECG. About twenty minutes.

Run `python -m tools.benchmarks.endurance [kills|disk|unplug|week]...`.
"""

import os
import random
import resource
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np
import psutil

from edge.bench.scenario import Change, Scenario
from edge.bench.simulator import simulate
from edge.events.alarms import AlarmChange
from edge.samples import MISSING
from edge.store import reserve, waveform
from edge.store.folder import DataFolder
from tools.benchmarks.harness import Box, FrontEnd, stored, until
from tools.benchmarks.live import INFO, RATE_HZ, Row, open_viewer, signal_of

_ARREST_AT_S = 7.0


def _arrest(length_s: float) -> np.ndarray:
    return signal_of(Scenario(length=length_s, change=(Change(_ARREST_AT_S, rhythm="asystole"),)))


@contextmanager
def _bench() -> Iterator[tuple[FrontEnd, Callable[[], Box]]]:
    boxes: list[Box] = []
    with tempfile.TemporaryDirectory(prefix="forebeat-endurance-") as scratch:
        front_end = FrontEnd(Path(scratch) / "ecg.tty", INFO)

        def start() -> Box:
            boxes.append(Box(Path(scratch)))
            return boxes[-1]

        try:
            yield front_end, start
        finally:
            for box in boxes:
                box.stop(signal.SIGKILL)
            front_end.unplug()


def _seconds_until(condition: Callable[[], object]) -> float:
    start_s = time.monotonic()
    until(condition)
    return time.monotonic() - start_s


def kills(rounds: int = 50) -> list[Row]:
    """Kills a box that runs in real time. Every other round also tears the newest waveform file's end."""
    rng, lost_s, n_sounded, n_lost = random.Random(1), [], 0, 0
    with _bench() as (front_end, start):
        front_end.send(np.tile(_arrest(13.0), (10 * rounds, 1)), 1)
        for number in range(rounds):
            box, sounded, receiving = start(), dict[tuple[str, float], float](), False
            folder, end_s = DataFolder(box.data), time.monotonic() + rng.uniform(2, 9)
            while (now_s := time.monotonic()) < end_s or not receiving:
                status = box.status()
                receiving = status["receiving"]
                for alarm in status["alarms"]:
                    sounded.setdefault((alarm["alarm"], alarm["start_s"]), now_s)
                time.sleep(0.05)
            box.stop(signal.SIGKILL)
            (stay,) = folder.stays()
            path = folder.of(stay)
            if number % 2 and (files := waveform.files(path)):
                with files[-1].open("ab") as file:  # the chunk that was being written
                    file.write(files[-1].read_bytes()[: rng.randrange(1, 2000)])
            lost_s.append(
                status["time_s"] + 0.05 - waveform.recorded_length(path) / RATE_HZ if stay.info else 0
            )
            kept = {(change.alarm, change.time_s) for change in stored(box.data, AlarmChange)}
            due = {alarm for alarm, at_s in sounded.items() if at_s < now_s - 1}
            n_sounded, n_lost = n_sounded + len(due), n_lost + len(due - kept)
    return [
        (f"{rounds} kills: most waveform lost; alarms lost", f"{max(lost_s):.1f} s; {n_lost} of {n_sounded}")
    ]


def disk() -> list[Row]:
    return [
        ("A minute of refused writes", _outage(_refusing)),
        ("A minute of a stalled disk", _outage(_stalling)),
    ]


def _outage(fault: Callable[[Box], AbstractContextManager[None]]) -> str:
    with _bench() as (front_end, start):
        front_end.send(signal_of("stable", 0.01), 1)
        box = start()
        until(lambda: box.status()["hr_bpm"])
        with fault(box):
            begun_s, first = time.monotonic(), front_end.n_sent
            front_end.send(_arrest(120.0), 1)
            told_s = _seconds_until(lambda: "storage" in box.alarms())
            until(lambda: "asystole" in box.alarms())
            late_s = (front_end.n_sent - first) / RATE_HZ - _ARREST_AT_S
            time.sleep(60 - (time.monotonic() - begun_s))
        back_s = _seconds_until(lambda: "storage" not in box.alarms())
        box.stop()
        folder = DataFolder(box.data)
        path = folder.of(folder.stays()[-1])
        counts = np.concatenate(list(waveform.read_usable(path, INFO, 0, waveform.recorded_length(path))))
    return (
        f"`storage` after {told_s:.1f} s; asystole {late_s:.1f} s after the arrest; "
        f"recording again in {back_s:.1f} s, with {np.count_nonzero(counts == MISSING)} samples lost"
    )


@contextmanager
def _refusing(box: Box) -> Iterator[None]:
    """The kernel fails each of the box's writes, as on a disk that is full or read-only."""
    before = resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE, (0, before[1]))
    yield
    resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def _stalling(box: Box) -> Iterator[None]:
    """Opening a pipe blocks until someone reads it, and the recorder opens this name when it saves a stay."""
    pipe = box.data / reserve.NAME
    pipe.unlink()
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as caller:  # the answer waits for the disk
        caller.submit(box.call, "/api/patient", {"name": "Simulated"}, "POST")
        yield
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    pipe.unlink()
    os.close(reader)


def unplug(rounds: int = 5) -> list[Row]:
    noticed_s, back_s, rate_s = [], [], []
    with _bench() as (front_end, start):
        front_end.send(signal_of("stable", 0.2), 1)
        box = start()
        for _ in range(rounds):
            until(lambda: box.status()["hr_bpm"])
            front_end.unplug()
            noticed_s.append(_seconds_until(lambda: "no_signal" in box.alarms()))
            time.sleep(2)
            front_end.plug()
            back_s.append(_seconds_until(lambda: box.status()["receiving"] and not box.alarms()))
            rate_s.append(back_s[-1] + _seconds_until(lambda: box.status()["hr_bpm"]))
    result = f"{max(noticed_s):.1f} s; {max(back_s):.1f} s; {max(rate_s):.1f} s"
    return [(f"Slowest of {rounds}: unplug to `no_signal`; replug to monitoring; to a heart rate", result)]


def _hours(days: int) -> Iterator[np.ndarray]:
    parts: list[np.ndarray] = []
    for block in simulate("stable", hours=25 * days, fs=RATE_HZ).blocks():
        parts.append(block.counts)
        if sum(map(len, parts)) >= 3600 * RATE_HZ:
            yield np.concatenate(parts)
            parts = []


def week(days: int = 7) -> list[Row]:
    """Turns and electrode changes, and each day an unplugging, lost samples and an arrest."""
    memory_mb, cpu_s = [], []
    with _bench() as (front_end, start):
        box, hours = start(), _hours(days)
        process = psutil.Process(box.process.pid)
        open_viewer(box)
        for _ in range(days):
            before_s = sum(process.cpu_times()[:2])
            for _ in range(24):
                front_end.send_all(next(hours))
            front_end.unplug()
            front_end.plug()
            front_end.send_all(np.concatenate([_arrest(20.0), np.full((30 * RATE_HZ, 3), MISSING, np.int32)]))
            box.post("/api/acknowledge")
            cpu_s.append(sum(process.cpu_times()[:2]) - before_s)
            memory_mb.append(process.memory_info().rss / 1e6)
            print(f"day {len(cpu_s)}: {memory_mb[-1]:.1f} MB, {cpu_s[-1]:.0f} s", file=sys.stderr, flush=True)
        front_end.send(signal_of("stable", 0.1), 1)
        trends_s = _seconds_until(lambda: box.get("/api/trends?hours=72"))
        box.stop(signal.SIGKILL)
        box = start()
        until(lambda: box.status()["risk"]["minute"])
        restored_s = time.monotonic() - box.started_s
    return [
        (f"A stay of {days} days: memory after each", ", ".join(f"{mb:.1f}" for mb in memory_mb) + " MB"),
        ("Processor time for each day", ", ".join(f"{seconds:.0f}" for seconds in cpu_s) + " s"),
        (
            "Its 72-hour trends are served in; after a kill it is back in",
            f"{trends_s:.2f} s; {restored_s:.1f} s",
        ),
    ]


PARTS: dict[str, Callable[[], list[Row]]] = {"kills": kills, "disk": disk, "unplug": unplug, "week": week}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():
            print(" | ".join(row), flush=True)
