"""Goovaerts's comparison of beat morphology between two periods of one patient."""

from collections.abc import Sequence
from math import sqrt
from statistics import fmean, variance

import msgspec

from edge.events.warnings import Morphology

MORPHOLOGY_FEATURES: tuple[str, ...] = Morphology.__struct_fields__[1:-1]
HOUR_S = 3600.0
Period = tuple[float, float]
"""From and to, in seconds."""
_SIZES = ((1.3, "very large"), (0.8, "large"), (0.5, "medium"), (0.2, "small"))


class Difference(msgspec.Struct, frozen=True):
    """One patient's windows are not independent, so there is an effect size and no p-value."""

    feature: str
    first_mean: float | None
    second_mean: float | None
    cohens_d: float | None
    """Positive when the second period is higher."""
    size: str
    first_windows: int
    second_windows: int


class Comparison(msgspec.Struct, frozen=True):
    first: Period
    second: Period
    differences: tuple[Difference, ...]
    same_baseline: bool
    """If not, leads or electrodes changed in between, and the differences say little of the heart."""


def cohens_d(first: Sequence[float], second: Sequence[float]) -> float | None:
    if min(len(first), len(second)) < 2:
        return None
    spread = sqrt((variance(first) + variance(second)) / 2)
    return (fmean(second) - fmean(first)) / spread if spread else None


def compare_periods(
    rows: Sequence[Morphology], first: Period | None = None, second: Period | None = None
) -> Comparison:
    """By default the first and last hour, or the two halves of a stay that is under two hours."""
    start_s, end_s = (rows[0].time_s, rows[-1].time_s) if rows else (0.0, 0.0)
    length_s = min(HOUR_S, (end_s - start_s) / 2)
    first, second = first or (start_s, start_s + length_s), second or (end_s - length_s, end_s)
    differences = []
    for feature in MORPHOLOGY_FEATURES:
        known = [(row.time_s, value) for row in rows if (value := getattr(row, feature)) is not None]
        before = [value for time_s, value in known if first[0] <= time_s < first[1]]
        after = [value for time_s, value in known if second[0] <= time_s <= second[1]]
        d = cohens_d(before, after)
        size = "" if d is None else next((word for least, word in _SIZES if abs(d) > least), "negligible")
        means = [fmean(values) if values else None for values in (before, after)]
        differences.append(Difference(feature, means[0], means[1], d, size, len(before), len(after)))
    inside = (row for row in rows if any(start <= row.time_s <= end for start, end in (first, second)))
    return Comparison(
        first, second, tuple(differences), len({row.baseline_s for row in inside} - {None}) <= 1
    )
