"""Where the pipeline's time goes, how many instructions it takes, and what that suggests for a Pi."""

import cProfile
import os
import pstats
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from edge.bench.scenario import Change, Rhythm, Scenario
from edge.bench.simulator import simulate
from edge.offline.analysis import Analysis
from tools.benchmarks import Row

LIVE_RATE_HZ = 500
LIVE_BLOCK = 10
PIS = {"Pi Zero 2 W": (1.0e9, 0.5), "Pi 4": (1.8e9, 0.9)}
"""The clock in Hz, and the instructions a cycle that we assume for interpreter-heavy code."""
ONSET_S, SHORT_S, LONG_S = 60, 120, 240
WIDE_CODE = (".avx2", "layer_of_8")
"""The ends of the names of functions that work in eight lanes here, and in four on a Pi."""
STAGES = {
    "reading the record": ("record.py", "blocks"),
    "filters, beats, classes and rhythm": ("fast_stage.py", "feed"),
    "averaged beat, landmarks and HRV": ("meter.py", "measure_all"),
    "morphology": ("morphology.py", "feed"),
    "the forest and its trends": ("arrest.py", "feed"),
    "the long trends": ("trend_watch.py", "feed"),
    "writing the tables": ("tables.py", "write"),
}
_FEED = f"""
import sys, numpy
from edge.monitor import Monitor
from edge.samples import Block, StreamInfo
counts = numpy.load(sys.argv[1])
monitor = Monitor(StreamInfo.at_rate({LIVE_RATE_HZ}, ("I", "II", "V"), float(sys.argv[2])))
for first in range(0, int(sys.argv[3]) * {LIVE_RATE_HZ}, {LIVE_BLOCK}):
    monitor.feed(Block(counts[first : first + {LIVE_BLOCK}]))
"""


def shares(records: list[Path], scratch: Path) -> list[Row]:
    with cProfile.Profile() as profile:
        for path in records:
            Analysis(scratch / "tables").run(str(path))
    stats = pstats.Stats(profile)
    spent_s: Counter[tuple[str, str]] = Counter()
    for (file, _, function), (*_, within_s, _) in stats.stats.items():  # type: ignore[attr-defined]
        spent_s[Path(file).name, function] += within_s
    total_s = spent_s["analysis.py", "run"]
    return [
        (f"Share of `analyze`: {stage}", f"{100 * spent_s[where] / total_s:.0f} %")
        for stage, where in STAGES.items()
    ]


def _counted(profile: Path) -> int:
    """The instructions in a callgrind file. Those of eight lanes count twice."""
    total, weight, is_call = 0, 1, False
    for line in profile.read_text().splitlines():
        if line.startswith("fn="):
            weight = 2 if line.partition("'")[0].endswith(WIDE_CODE) else 1
        elif line[:1].isdigit() and not is_call:  # a call's line repeats what its callee counts
            total += weight * int(line.split()[1])
        is_call = line.startswith("calls=")
    return total


def _instructions_per_s(rhythm: Rhythm, scratch: Path) -> float:
    """The difference between a long and a short run leaves out start-up and the rhythm's onset."""
    patient = simulate(
        Scenario(length=LONG_S + 1.0, change=(Change(ONSET_S, rhythm=rhythm),)), fs=LIVE_RATE_HZ
    )
    samples, profile = scratch / "counts.npy", scratch / "callgrind.out"
    np.save(samples, np.concatenate([block.counts for block in patient.blocks()]))
    callgrind = ["valgrind", "--tool=callgrind", "--compress-strings=no", "--compress-pos=no"]
    environment = os.environ | {"PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}
    counted = []
    for length_s in (SHORT_S, LONG_S):
        feed = [sys.executable, "-c", _FEED, samples, patient.info.uv_per_count[0], length_s]
        command = [*callgrind, f"--callgrind-out-file={profile}", *map(str, feed)]
        subprocess.run(command, env=environment, capture_output=True, check=True)
        counted.append(_counted(profile))
    return (counted[1] - counted[0]) / (LONG_S - SHORT_S)


def instructions(scratch: Path) -> list[Row]:
    """Of the pipeline alone, fed as the box feeds it in an alarm. VF is its worst case."""
    title = "Instructions for each second of ECG: in VF; in sinus rhythm"
    if not shutil.which("valgrind"):
        return [(title, "not measured: install valgrind")]
    in_vf, in_sinus = _instructions_per_s("vf", scratch), _instructions_per_s("sinus", scratch)
    estimates = [
        (f"Estimate for the pipeline in VF on a {pi}", f"{100 * in_vf / (hz * per_cycle):.1f} % of a core")
        for pi, (hz, per_cycle) in PIS.items()
    ]
    return [(title, f"{in_vf / 1e6:.1f} million; {in_sinus / 1e6:.1f} million"), *estimates]
