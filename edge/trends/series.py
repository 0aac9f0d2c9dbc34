"""Minutes as the trend methods take them: one row of numbers a minute, with none left out."""

from collections.abc import Iterator
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.events.minutes import Minute
from edge.metrics import METRICS
from edge.trends._core import DAY_MIN
from edge.trends.level import Leveller

Floats = NDArray[np.float64]
"""NaN where missing."""

_LARGEST = 1e9
_POSITIVE = frozenset(name for name, metric in METRICS.items() if metric.positive)


def trusted(minute: Minute, column: str) -> Any:
    """A column's value, unless it is unreliable ST or an uncalibrated amplitude."""
    if column.endswith("_uv") and not (minute.calibrated and (minute.st_reliable or column == "qrs_amp_uv")):
        return None
    return getattr(minute, column)


def values_of(minute: Minute, columns: tuple[str, ...]) -> Floats:
    """Missing too is what is not trusted, and what cannot be a measurement, such as an interval of 0."""
    row, all_trusted = [], minute.calibrated and minute.st_reliable
    for column in columns:
        value = getattr(minute, column) if all_trusted else trusted(minute, column)
        lowest = 1 / _LARGEST if column in _POSITIVE else -_LARGEST
        row.append(value if value is not None and lowest < value < _LARGEST else nan)
    return np.array(row, np.float64)


def optional(value: float) -> float | None:
    return None if value != value else value


class Timeline:
    """Fills in skipped minutes, levels the body's steps, and tells where leads or front end changed."""

    def __init__(self, level_breaks: bool = False) -> None:
        self.minute: int | None = None
        self._epoch: int | None = None
        self._leveller = Leveller(level_breaks)

    def steps_to(self, minute: Minute) -> Iterator[tuple[Minute, bool]]:
        """Each minute up to this one, and whether a break lies before it."""
        if self.minute is not None:
            if minute.minute <= self.minute:
                raise ValueError(f"minute {minute.minute} came after minute {self.minute}")
            for skipped in range(max(self.minute + 1, minute.minute - DAY_MIN), minute.minute):
                yield Minute(skipped), False
        after_break = self._epoch is not None and minute.epoch != self._epoch
        self.minute, self._epoch = minute.minute, minute.epoch
        yield self._leveller.level(minute), after_break
