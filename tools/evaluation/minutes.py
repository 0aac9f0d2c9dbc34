"""Every metric of every long waveform, plotted, and counts of what would make them hard to believe."""

from collections import Counter
from pathlib import Path

import numpy as np

from edge.ecg.repolarisation import Repolarisation
from edge.metrics import METRICS
from edge.settings import Settings
from tools.datasets.job import Job
from tools.training.risk.records import Background, series_of

WAVEFORMS = ("long", "ltst", "nsrdb", "edb")
HOPS_MS = {"pr_ms": 30, "qrs_ms": 15, "qt_ms": 30}
"""A larger change from one minute to the next is a hop, unless the patient has just turned."""


def _column(record: Background, name: str) -> np.ndarray:
    return np.array([getattr(minute, name) for minute in record.minutes], float)


def _plot(path: Path, record: Background) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(16, 13))
    for axes, name in zip(figure.subplots(9, 3, sharex=True).flat, METRICS, strict=False):
        axes.plot(_column(record, name), ".", markersize=2)
        axes.vlines(
            np.flatnonzero(_column(record, "moved")),
            0,
            1,
            "red",
            lw=0.4,
            transform=axes.get_xaxis_transform(),
        )
        axes.set_title(name, fontsize=9, pad=2)
    figure.suptitle(f"{record.patient}, by minute; red lines are turns")
    figure.savefig(path, dpi=70)


def _counts(record: Background) -> Counter[str]:
    still = _column(record, "moved")[1:] == 0
    counts = Counter(
        {
            name: int((np.abs(np.diff(_column(record, name)))[still] > ms).sum())
            for name, ms in HOPS_MS.items()
        }
    )
    counts.update(minutes=len(record.minutes), turns=int((np.diff(still.astype(int)) < 0).sum()))
    judge, present = Repolarisation(Settings().limits), dict[str, bool]()
    for condition in (found for minute in record.minutes for found in judge.judge(minute)):
        counts[condition.alarm] += condition.present and not present.get(condition.alarm)
        present[condition.alarm] = condition.present
    return counts


def run(job: Job) -> None:
    totals = {database: Counter[str]() for database in WAVEFORMS}
    for record in series_of(job, dict.fromkeys(WAVEFORMS)):
        _plot(job.path(f"minutes_{record.database}_{record.path.name}.png"), record)
        totals[record.database] += _counts(record)
    columns = ("minutes", "turns", *HOPS_MS, "st", "qtc")
    job.show(
        "The minutes of real hours",
        ("records", "minutes", "turns", "hops: PR", "QRS", "QT", "conditions: `st`", "`qtc`"),
        ((database, *(counts[name] for name in columns)) for database, counts in totals.items()),
    )
