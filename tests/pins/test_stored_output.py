"""The fast stage gives the beats, alarms and episodes that it gave when someone last looked at them.

After a change that is meant to alter them, run `pytest tests/pins --accept-pins` and read the diff.
"""

import textwrap
from pathlib import Path

import numpy as np
import pytest

from edge.bench.faults import SignalFaults, parse_fault
from edge.bench.scenario import load_scenario, shipped
from edge.bench.simulator import simulate
from edge.fast_stage import FastStage
from edge.records import open_record
from edge.settings import Settings
from tools.evaluation.play import Played

STORED = Path(__file__).with_name("stored")
LONGEST_S = 600
RECORDS = (
    *(f"mitdb/{name}" for name in (100, 104, 106, 203, 207, 208, 209, 231, 232)),
    "nstdb/119e06",
    "cudb/cu01",
    "vfdb/426",
    "long/s00001",
    *(f"code-blue/{name}" for name in ("leads_come_off", "no_capture", "resuscitation")),
)


def output(info, blocks):
    """One line for each alarm change and episode, then the beats as label and ms since the one before."""
    stage, played = FastStage(info, Settings()), Played()
    for block in blocks:
        played.add(stage.feed(block))
    played.add(stage.finish())
    steps_ms = np.diff(np.rint(1000 * played.beats_s).astype(int), prepend=0)
    beats = " ".join(f"{beat.label}{ms}" for beat, ms in zip(played.beats, steps_ms, strict=True))
    return [
        *(f"{c.time_s:.2f} {c.alarm} {c.priority} {c.text if c.active else 'ends'}" for c in played.changes),
        *(f"{e.start_s:.2f} to {e.end_s:.2f} {e.kind}" for e in played.episodes),
        *textwrap.wrap(beats, 110),
    ]


@pytest.fixture
def compare(request):
    def compare(name, lines):
        path = STORED / f"{name.replace('/', '-')}.txt"
        if request.config.getoption("--accept-pins"):
            path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        assert lines == path.read_text("utf-8").splitlines(), "if this is meant, run with --accept-pins"

    return compare


@pytest.mark.parametrize("name", shipped())
def test_a_bench_patient(compare, name):
    patient = simulate(name)
    faults = SignalFaults([parse_fault(spec) for spec in load_scenario(name).faults], patient.info, 1)
    compare(name, output(patient.info, faults.apply(patient.blocks(0, LONGEST_S))))


@pytest.mark.parametrize("name", RECORDS)
def test_a_public_record(compare, data, name):
    record = open_record(data / name)
    compare(name, output(record.info, record.blocks(0, min(record.duration_s, 3 * LONGEST_S))))
