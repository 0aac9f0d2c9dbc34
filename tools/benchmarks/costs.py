"""Where the pipeline's time goes, how many instructions it takes, and what that suggests for a Pi."""

import cProfile
import os
import pstats
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from edge.bench.simulator import simulate
from edge.offline.analysis import Analysis
from tools.benchmarks import Row

LIVE_RATE_HZ = 500
LIVE_BLOCK = 10
PIS = {"Pi Zero 2 W": (1.0e9, 0.5), "Pi 4": (1.8e9, 0.9)}
"""The clock in Hz, and the instructions a cycle that we assume for interpreter-heavy code."""
STAGES = {
    "reading the record": ("record.py", "blocks"),
    "filters, beats, classes and rhythm": ("fast_stage.py", "feed"),
    "averaged beat, landmarks and HRV": ("meter.py", "measure"),
    "morphology": ("morphology.py", "feed"),
    "trends and risk": ("slow_stage.py", "_warnings"),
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


def instructions(scratch: Path) -> list[Row]:
    """The difference between a long and a short run leaves start-up out."""
    title = f"Instructions per second of ECG, 3 leads at {LIVE_RATE_HZ} Hz in blocks of {LIVE_BLOCK}"
    if not shutil.which("valgrind"):
        return [(title, "not measured: install valgrind")]
    patient = simulate("stable", hours=0.25, fs=LIVE_RATE_HZ)
    np.save(scratch / "counts.npy", np.concatenate([block.counts for block in patient.blocks()]))
    counted = []
    for length_s in (300, 900):
        callgrind = ["valgrind", "--tool=callgrind", f"--callgrind-out-file={scratch / 'callgrind.out'}"]
        feed = [sys.executable, "-c", _FEED, scratch / "counts.npy", patient.info.uv_per_count[0], length_s]
        environment = os.environ | {"PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}
        said = subprocess.run(
            [*callgrind, *map(str, feed)], env=environment, capture_output=True, text=True, check=True
        )
        counted.append(int(re.findall(r"Collected : (\d+)", said.stderr)[-1]))
    per_s = (counted[1] - counted[0]) / 600
    estimates = [
        (f"Estimate from that for a {pi}", f"{100 * per_s / (hz * per_cycle):.2f} % of a core")
        for pi, (hz, per_cycle) in PIS.items()
    ]
    return [(title, f"{per_s / 1e6:.2f} million"), *estimates]
