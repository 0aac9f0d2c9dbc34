"""Atrial fibrillation by time: from beat times alone, and from the waveform."""

from functools import partial
from pathlib import Path

import numpy as np

from tools.datasets.job import Job
from tools.datasets.reference import rhythm_spans
from tools.evaluation.by_time import seconds_tally
from tools.evaluation.play import play, play_marks

DATABASES = {"rr/afdb": "qrs", "rr/ltafdb": "atr", "mitdb": None}
"""With the annotator whose beats are used, or None to find them."""


def seconds(annotator: str | None, path: Path) -> list[list[int]]:
    """Seconds found, missed, false and clear: of the episodes, then of the alarm. Flutter is neither."""
    played = play_marks(path, annotator) if annotator else play(path)
    marked, flutter = (rhythm_spans(path, {name}, played.duration_s) for name in ("AFIB", "AFL"))
    rows = []
    for ours in (played.spans("af"), played.alarms("af")):
        tally, excused = (seconds_tally(spans, ours, played.duration_s) for spans in (marked, flutter))
        false_s = tally.false - excused.found
        clear_s = played.duration_s - excused.found - excused.missed - tally.found - tally.missed - false_s
        rows.append([round(each) for each in (tally.found, tally.missed, false_s, clear_s)])
    return rows


def run(job: Job) -> None:
    rows, per_record = [], []
    for database, annotator in DATABASES.items():
        records = job.records(database)
        counts = job.map(partial(seconds, annotator), records, database)
        per_record += [[database, path.name, *each[0]] for path, each in zip(records, counts, strict=True)]
        for what, (hit, missed, false, clear) in zip(("episodes", "alarm"), np.sum(counts, 0), strict=True):
            shares = (hit / (hit + missed), clear / (clear + false), hit / max(hit + false, 1))
            rows.append([database, what, *(100 * share for share in shares)])
    job.show(
        "Atrial fibrillation, by time",
        ["Records", "Of the", "Sensitivity %", "Specificity %", "Precision %"],
        rows,
    )
    job.save("af", ["database", "record", "found_s", "missed_s", "false_s", "clear_s"], per_record)
