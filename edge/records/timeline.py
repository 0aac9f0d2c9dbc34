"""What a table's time or counter column says: the sample rate, and where samples are missing."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from edge.samples import MAX_RATE_HZ, MIN_RATE_HZ

MAX_GAP_S = 7 * 86_400
_UNITS = (
    (r"s|secs?|seconds?", 1.0),
    (r"ms|msec|millis(econds?)?", 1e-3),
    (r"[uµμ]s|usec|micros(econds?)?", 1e-6),
    (r"ns|nanoseconds?", 1e-9),
    (r"min(utes?)?", 60.0),
    (r"h|hours?", 3600.0),
)


def seconds_per(unit: str) -> float | None:
    return next((seconds for pattern, seconds in _UNITS if re.fullmatch(pattern, unit, re.I)), None)


@dataclass
class Timeline:
    n_rows: int = 0
    step: float = math.nan
    """From one sample to the next, in the column's own unit."""
    doubt: float = 0.0
    """The share by which the stamps' coarseness leaves the step open."""
    gaps: dict[int, int] = field(default_factory=dict)
    """For a row, counted from 0, how many samples are missing before it."""
    backwards_at: int | None = None

    def rate_hz(self, unit_s: float | None) -> float | None:
        """Without a unit, only one of s, ms, µs and ns gives an ECG's rate; steps of 1 may be a count."""
        if not self.step > 0 or (unit_s is None and self.step == 1):
            return None
        if unit_s is None:
            units = [
                u
                for u in (1, 1e-3, 1e-6, 1e-9)
                if 0.98 * MIN_RATE_HZ <= 1 / (self.step * u) <= 1.02 * MAX_RATE_HZ
            ]
            if not units:
                return None
            unit_s = units[0]
        rate_hz = 1 / (self.step * unit_s)
        return round(rate_hz) if abs(round(rate_hz) / rate_hz - 1) <= self.doubt else rate_hz


def scan(chunks: Iterable[NDArray[np.float64]], wrap: float = 0.0) -> Timeline:
    """Reads stamps that may jitter, repeat, be missing, or start over after `wrap`."""
    found = Timeline()
    last, largest, jitter = math.nan, math.nan, 0.0
    total, count, idle = 0.0, 0, 0
    leaps: dict[int, float] = {}
    for stamps in chunks:
        steps = np.diff(stamps, prepend=last)
        if wrap:
            steps[steps < -wrap / 2] += wrap
        if math.isnan(largest) and len(forward := steps[steps > 0]):
            low, high, top = np.quantile(forward, (0.1, 0.9, 0.99), method="lower")
            jitter = float(high - low)
            largest = float(1.6 * high if high <= 1.55 * low else 3 * top)
            # A coarse clock's first tick comes after part of a period, so counting starts there.
            tick = int(np.argmax(steps > 0))
            if tick > 1:
                steps[: tick + 1] = np.nan
        if len(back := np.flatnonzero(steps < -largest)) and found.backwards_at is None:
            found.backwards_at = found.n_rows + int(back[0])
        leaps |= {found.n_rows + int(i): float(steps[i]) for i in np.flatnonzero(steps > largest)}
        usual = steps[np.abs(steps) <= largest]
        total, count = total + float(usual.sum()), count + len(usual)
        idle = len(usual) - 1 - int(ticks[-1]) if len(ticks := np.flatnonzero(usual)) else idle + len(usual)
        found.n_rows += len(stamps)
        last = stamps[-1]
    if total > 0 and count > idle:
        found.step, found.doubt = total / (count - idle), 1.5 * jitter / total + 1e-6
        found.gaps = {row: round(leap / found.step) - 1 for row, leap in leaps.items()}
    return found
