"""The named rhythms against MIT-BIH's marks, by time. Couplets and runs are in the section `beats`."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tools.datasets.job import Job
from tools.datasets.reference import rhythm_spans
from tools.evaluation.by_time import seconds_tally
from tools.evaluation.play import play

MARKS = {"bigeminy": {"B"}, "trigeminy": {"T"}, "svt": {"SVTA"}, "idioventricular": {"IVR"}, "paced": {"P"}}


def counts(path: Path) -> NDArray[np.float64]:
    """For each rhythm, in seconds: of what was marked, found and all; of what was found, right and all."""
    played = play(path)
    tallies = (
        seconds_tally(rhythm_spans(path, marks), played.spans(kind), played.duration_s)
        for kind, marks in MARKS.items()
    )
    return np.array([[t.found, t.found + t.missed, t.true, t.true + t.false] for t in tallies], float)


def run(job: Job) -> None:
    records = job.records("mitdb")
    each = job.map(counts, records, "patterns")
    rows = [
        [name, f"{marked:.0f} s", 100 * hit / marked, 100 * right / max(found, 1)]
        for name, (hit, marked, right, found) in zip(MARKS, np.sum(each, 0), strict=True)
    ]
    job.show("Named rhythms in MIT-BIH, held out", ["Rhythm", "Marked", "Sensitivity %", "Precision %"], rows)
    per_record = [
        [path.name, name, *row]
        for path, table in zip(records, each, strict=True)
        for name, row in zip(MARKS, table, strict=True)
        if row.any()
    ]
    job.save("patterns", ["record", "rhythm", "hit", "marked", "right", "found"], per_record)
