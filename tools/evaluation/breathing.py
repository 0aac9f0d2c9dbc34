"""The breathing rate of each minute, against the breaths that bidmc's two annotators marked."""

import csv
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np

from tools.datasets.folds import is_sealed
from tools.datasets.job import Job
from tools.evaluation.play import play

CLOSE_PER_MIN = 2.0


@cache
def _breaths_s(folder: Path) -> dict[tuple[str, str], list[float]]:
    breaths_s = defaultdict(list)
    for row in csv.DictReader((folder / "BREATHS.csv").read_text("utf-8").splitlines()):
        breaths_s[row["record"], row["annotator"]].append(float(row["time_s"]))
    return breaths_s


def _marked_per_min(path: Path, minute: int) -> float:
    rates = []
    for annotator in "12":
        times_s = np.array(_breaths_s(path.parent)[path.name, annotator])
        times_s = times_s[(times_s > 60 * (minute - 1)) & (times_s <= 60 * minute)]
        rates.append(60 * (len(times_s) - 1) / np.ptp(times_s) if len(times_s) > 2 else np.nan)
    return float(np.mean(rates))


def minutes(path: Path) -> list[tuple[float, float]]:
    """For each minute, our rate or NaN, and the annotators' mean."""
    return [
        (minute.breaths_per_min or np.nan, _marked_per_min(path, minute.minute))
        for minute in play(path, held_out=False, whole=True).minutes
    ]


def summary(pairs: list[tuple[float, float]]) -> tuple[float, float]:
    """The per cent of minutes with a rate; and of those, with one close to the annotators'."""
    ours, marked = np.array(pairs).T
    given = ~np.isnan(ours)
    return 100 * given.mean(), 100 * (np.abs(ours - marked)[given] <= CLOSE_PER_MIN).mean()


def run(job: Job) -> None:
    records = job.records("bidmc")
    found = dict(zip(records, job.map(minutes, records, "bidmc"), strict=True))
    rows = []
    for name, kinds in (("Sealed", {True}), ("The others", {False}), ("All", {True, False})):
        pairs = [pair for path in records if is_sealed(path) in kinds for pair in found[path]]
        rows.append([name, len(pairs), *summary(pairs)])
    job.show("Breathing", ["Records", "Minutes", "With a rate %", "Of those, within 2 a minute %"], rows)
    job.save(
        "breathing",
        ["record", "minute", "breaths_per_min", "marked_per_min"],
        ([path.name, n, *pair] for path in records for n, pair in enumerate(found[path], 1)),
    )
