"""Atrial fibrillation by time: from beat times alone, and from the waveform."""

from functools import partial
from pathlib import Path

import numpy as np

from tools.datasets.job import Job
from tools.datasets.reference import rhythm_spans, within
from tools.evaluation.play import play, play_marks

DATABASES = {"rr/afdb": "qrs", "rr/ltafdb": "atr", "mitdb": None}
"""With the annotator whose beats are used, or None to find them."""


def seconds(annotator: str | None, path: Path) -> list[list[int]]:
    """True and false positives and negatives, in seconds: of the episodes, then of the alarm."""
    played = play_marks(path, annotator) if annotator else play(path)
    times_s = np.arange(0.5, played.duration_s)
    times_s = times_s[~within(times_s, rhythm_spans(path, {"AFL"}, played.duration_s))]
    truth = within(times_s, rhythm_spans(path, {"AFIB"}, played.duration_s))
    return [
        [int(kind.sum()) for kind in (truth & ours, truth & ~ours, ~truth & ours, ~truth & ~ours)]
        for ours in (within(times_s, played.spans("af")), within(times_s, played.alarms("af")))
    ]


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
