"""A ward of real boxes on simulated patients. They share one child process, which ends with the station."""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, count
from pathlib import Path

from edge.bench.player import play
from edge.bench.scenario import Change, Rhythm, Scenario
from edge.bench.simulator import simulate
from edge.bench.wire import PseudoTerminal
from edge.box.config import Box, Config, Http
from edge.box.service import Service
from edge.errors import InputError
from edge.frontends.native import NativeEncoder
from edge.screen.listener import Listener

ARREST_AT_S = 30.0
_ARRESTING_BED = 3
_LENGTH_S = 3600.0
"""Each patient then begins again."""
_PATIENTS: tuple[tuple[Rhythm, float], ...] = (
    *(("sinus", 72), ("sinus", 88), ("sinus", 96), ("paced", 70)),
    *(("sinus", 61), ("af", 92), ("sinus", 79), ("sinus", 104)),
)
"""Each bed's rhythm and rate, in turn."""


def arresting_bed(n_beds: int) -> int:
    return min(_ARRESTING_BED, n_beds)


@contextmanager
def demo_ward(n_beds: int) -> Iterator[list[str]]:
    """The boxes' addresses, once all of them answer."""
    command = [sys.executable, "-m", __name__, str(n_beds)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as child:
        assert child.stdout
        if len(addresses := child.stdout.readline().split()) != n_beds:
            raise InputError("the simulated beds did not start; run `forebeat demo` to see why")
        yield addresses


def _start_box(number: int, arrests: bool, folder: Path) -> Listener:
    rhythm, hr_bpm = _PATIENTS[(number - 1) % len(_PATIENTS)]
    changes = (Change(ARREST_AT_S, rhythm="vf"),) if arrests else ()
    scenario = Scenario(length=_LENGTH_S, rhythm=rhythm, start={"hr_bpm": hr_bpm}, change=changes)
    patient, port = simulate(scenario, number), folder / f"{number}.tty"
    wire = PseudoTerminal(port)
    box = Box(bed=str(number), port=str(port), front_end="native", outputs="none", data=f"{folder}/{number}")
    config = Config(box=box, http=Http(address="127.0.0.1:0"))
    listener, service = Listener(config.http), Service(config, demo=True)
    listener.serve(service, at_once=True)
    service.post(partial(service.bedside.active.identify, f"Simulated patient {number}", "", "demo"))
    blocks = chain.from_iterable(patient.blocks() for _ in count())
    for work in (service.run, partial(play, blocks, NativeEncoder(patient.info), wire, lambda _: 1.0)):
        threading.Thread(target=work, daemon=True).start()
    return listener


def _main(n_beds: int) -> None:
    folder = Path(tempfile.mkdtemp(prefix="forebeat-demo-"))
    try:
        listeners = [_start_box(n, n == arresting_bed(n_beds), folder) for n in range(1, n_beds + 1)]
        for listener in listeners:
            listener.close()  # it waits until the box is served, from a socket of its own
        print(*(listener.url for listener in listeners), flush=True)
        sys.stdin.read()
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)  # nothing is kept, so the boxes need no orderly stop


if __name__ == "__main__":
    _main(int(sys.argv[1]))
