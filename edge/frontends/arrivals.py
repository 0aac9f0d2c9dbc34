"""Measures a sample rate from the times at which samples arrive."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

WINDOWS_S = (1.5, 3.0, 6.0, 12.0, 24.0)
"""A short window follows a change quickly, and a long one sees through a link that delivers in bursts."""
MOST_ERROR = 0.03
"""Well inside the 10 % that a monitor's heart rate may be off."""
_CLOCK_NOISE_S = 0.004
_FEWEST_ARRIVALS = 8
"""Fewer may lie on one line by chance."""
_CLOSEST_S = 0.03
"""Only one arrival is kept in each such interval, which bounds the work."""


class MeasuredRate(NamedTuple):
    hz: float
    error: float
    """The share by which it may be off."""


class Arrivals:
    def __init__(self) -> None:
        self._points: deque[tuple[float, int]] = deque()
        """A time, and how many samples had come by then."""
        self._total = 0

    def add(self, n_samples: int, now_s: float) -> None:
        self._total += n_samples
        if self._points and now_s // _CLOSEST_S == self._points[-1][0] // _CLOSEST_S:
            self._points.pop()
        self._points.append((now_s, self._total))
        while len(self._points) > 1 and now_s - self._points[1][0] > WINDOWS_S[-1]:
            self._points.popleft()

    @property
    def span_s(self) -> float:
        return self._points[-1][0] - self._points[0][0] if self._points else 0.0

    def mean_hz(self, window_s: float) -> float | None:
        """The plain average, however unevenly the samples came."""
        last_s, total = self._points[-1] if self._points else (0.0, 0)
        earlier = [point for point in self._points if point[0] <= last_s - window_s] or list(self._points)[:1]
        return (total - earlier[-1][1]) / (last_s - earlier[-1][0]) if self.span_s else None

    def steady_rate(self, least_s: float = WINDOWS_S[0]) -> MeasuredRate | None:
        """The surest rate from any window of `least_s` or more; None if the samples keep to no rate."""
        if self.span_s < least_s:
            return None
        times_s, totals = np.array(self._points).T
        starts_s = [times_s[-1] - window_s for window_s in WINDOWS_S if window_s >= least_s]
        firsts = set(np.maximum(np.searchsorted(times_s, starts_s, "right") - 1, 0))
        rates = [rate for first in firsts if (rate := _fit(times_s[first:], totals[first:]))]
        return min((rate for rate in rates if rate.error <= MOST_ERROR), key=lambda r: r.error, default=None)


def _fit(times_s: NDArray[np.float64], totals: NDArray[np.float64]) -> MeasuredRate | None:
    """Bytes come late and never early, so the board's clock is the line through the promptest arrivals.

    The rate is steady if each quarter of the window has an arrival close to that line.
    """
    span_s = times_s[-1] - times_s[0]
    edges = np.searchsorted(times_s, times_s[0] + span_s * np.arange(4) / 4)
    if len(set(edges)) < 4 or len(times_s) < _FEWEST_ARRIVALS:
        return None
    period_s = span_s / (totals[-1] - totals[0])
    for _ in range(3):
        late_s = times_s - period_s * totals
        early, late = late_s[: edges[1]].argmin(), edges[3] + late_s[edges[3] :].argmin()
        period_s = (times_s[late] - times_s[early]) / (totals[late] - totals[early])
    promptest_s = np.minimum.reduceat(times_s - period_s * totals, edges)
    doubt_s = 2 * np.ptp(promptest_s) + _CLOCK_NOISE_S
    return MeasuredRate(float(1 / period_s), float(doubt_s / (times_s[late] - times_s[early])))
