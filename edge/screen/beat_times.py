"""What the beats of a span say between the minutes: the extremes of rate, and the time without a beat."""

import math
from collections import OrderedDict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.screen.past import StayReview
from edge.store.database import Reader
from edge.trends.rate_extremes import Floats, extremes, running_rate, trusted_intervals

BEATLESS_S = 3.0
_HOUR_S = 3600
_SETTLED_S = 300
"""An hour that ended this long ago gains no more beats."""
_KEPT_HOURS = 80

_hours: OrderedDict[tuple[str, int], NDArray[np.float32]] = OrderedDict()
"""Three days are a third of a million beats, too many to read anew each minute. Only one thread reads.

Times count from the hour's start, so that single precision holds them to a quarter of a millisecond.
"""


def _beats(review: StayReview, reader: Reader, start_s: float, end_s: float) -> Floats:
    """Beats by time, interval and noise, for the whole hours that cover the span."""
    parts = [np.empty((0, 3))]
    for hour in range(int(max(start_s, 0) // _HOUR_S), int(end_s // _HOUR_S) + 1):
        key, offsets = (review.stay.id, hour), np.array([hour * _HOUR_S, 0.0, 0.0])
        if (beats := _hours.get(key)) is None:
            beats = (reader.beat_times(hour * _HOUR_S, (hour + 1) * _HOUR_S) - offsets).astype(np.float32)
            if len(beats) and (hour + 1) * _HOUR_S + _SETTLED_S < review.saved_s:
                _hours[key] = beats
                if len(_hours) > _KEPT_HOURS:
                    _hours.popitem(last=False)
        parts.append(beats + offsets)
    return np.concatenate(parts)


def rates(review: StayReview, reader: Reader, start_s: float, end_s: float) -> dict[str, list[Any]]:
    """Each minute's lowest and highest rate, and when they came."""
    times_s, rr_ms, noisy = _beats(review, reader, start_s, end_s).T
    running = running_rate(times_s, trusted_intervals(rr_ms, noisy > 0))
    rows = []
    for minute in range(int(max(start_s, 0) // 60) + 1, math.ceil(end_s / 60) + 1):
        if found := extremes(*running, 60 * minute - 60, min(60 * minute, end_s)):
            rows.append((minute, *(round(value, 1) for rate in found for value in rate)))
    names = ("minute", "low_bpm", "low_s", "high_bpm", "high_s")
    return {name: [row[column] for row in rows] for column, name in enumerate(names)}


def beatless(review: StayReview, reader: Reader, start_s: float, end_s: float) -> list[tuple[float, float]]:
    """The stretches of the span in which no beat came."""
    times_s = _beats(review, reader, start_s, end_s)[:, 0]
    edges_s = np.r_[start_s, times_s[(times_s > start_s) & (times_s < end_s)], max(end_s, start_s)].tolist()
    return [(edges_s[at], edges_s[at + 1]) for at in np.flatnonzero(np.diff(edges_s) > BEATLESS_S)]
