"""The lowest and highest heart rate from beat to beat, which a minute's mean hides."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

INTERVALS = 8
"""A rate is the mean of this many in a row: over fewer, two early beats would pass for a tachycardia."""

Floats = NDArray[np.float64]


class Rate(NamedTuple):
    bpm: float
    time_s: float
    """The middle of its intervals."""


def running_rate(times_s: Floats, rr_ms: Floats) -> tuple[Floats, Floats]:
    """The times and the rates of every run of intervals that has no NaN among `rr_ms`."""
    if len(rr_ms) < INTERVALS:
        return np.empty(0), np.empty(0)
    span_s = sliding_window_view(rr_ms, INTERVALS).sum(1) / 1000
    known = span_s > 0
    return (times_s[INTERVALS - 1 :] - span_s / 2)[known], 60 * INTERVALS / span_s[known]


def extremes(times_s: Floats, bpm: Floats, start_s: float, end_s: float) -> tuple[Rate, Rate] | None:
    """The lowest and the highest of a `running_rate` in a span."""
    first, last = np.searchsorted(times_s, [start_s, end_s])
    if first >= last:
        return None
    low, high = first + bpm[first:last].argmin(), first + bpm[first:last].argmax()
    return Rate(float(bpm[low]), float(times_s[low])), Rate(float(bpm[high]), float(times_s[high]))


def trusted_intervals(rr_ms: Floats, noisy: NDArray[np.bool_]) -> Floats:
    """NaN for each interval that begins or ends with a beat found in noise."""
    return np.where(noisy | np.r_[False, noisy[:-1]][: len(noisy)], np.nan, rr_ms)
