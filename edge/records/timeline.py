"""What a table's time or counter column says: the sample rate, and where samples are missing."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from edge.records import bursts
from edge.samples import MAX_RATE_HZ, MIN_RATE_HZ

MAX_GAP_S = 7 * 86_400
_UNITS = (
    (r"s|secs?|seconds?|sek(unden)?|se[cg]o?u?nd[eo]s", 1.0),
    (r"ms|msecs?|millis(ec(onds?)?)?", 1e-3),
    (r"[uµμ]s|usecs?|micros(ec(onds?)?)?", 1e-6),
    (r"ns|nanos(econds?)?", 1e-9),
    (r"min(utes?)?", 60.0),
    (r"h|hours?", 3600.0),
)


def seconds_per(unit: str) -> float | None:
    return next((seconds for pattern, seconds in _UNITS if re.fullmatch(pattern, unit, re.I)), None)


@dataclass
class TimeColumn:
    n_rows: int = 0
    step: float = math.nan
    """The time from one sample to the next, in the column's own unit."""
    doubt: float = 0.0
    """The share by which the stamps' coarseness leaves the step open."""
    gaps: dict[int, int] = field(default_factory=dict)
    """For a row, counted from 0, how many samples are missing before it."""
    backwards_at: int | None = None
    first: float = math.nan
    """The first stamp."""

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


def scan(chunks: Iterable[NDArray[np.float64]], wrap: float = 0.0) -> TimeColumn:
    """Reads stamps that may jitter, repeat, be missing, come in packets, or start over after `wrap`."""
    chunks = iter(chunks)
    first = next(chunks, np.empty(0))
    given = first[~np.isnan(first)]
    # A stamp on only the first row of each packet stands for the others too.
    stamps = _unwrapped(first if len(given) < len(first) / 2 else given, math.nan, wrap)
    within = bursts.packet_threshold(stamps[~np.isnan(stamps)])
    chunks = chain([first], chunks) if len(first) else chunks
    found = _scan_even(chunks, wrap) if within is None else _scan_packets(chunks, wrap, within)
    found.first = float(given[0]) if len(given) else math.nan
    return found


def _unwrapped(stamps: NDArray[np.float64], last: float, wrap: float) -> NDArray[np.float64]:
    """Repairs the stamps: a missing one repeats the last, and a clock that starts over keeps counting."""
    stamps = np.r_[last, stamps]
    stamps = stamps[np.maximum.accumulate(np.where(np.isnan(stamps), 0, np.arange(len(stamps))))]
    if wrap:
        stamps[1:] += wrap * np.cumsum(np.nan_to_num(np.rint(np.minimum(np.diff(stamps), 0) / -wrap)))
    return stamps[1:]


def _scan_packets(chunks: Iterable[NDArray[np.float64]], wrap: float, within: float) -> TimeColumn:
    found, last = TimeColumn(), math.nan
    rows, times = [], []
    for chunk in chunks:
        stamps = np.r_[last, _unwrapped(chunk, last, wrap)]
        ends = np.flatnonzero(np.abs(np.diff(stamps)) > within)
        rows.append(found.n_rows + ends - 1.0)
        times.append(stamps[ends])
        found.n_rows, last = found.n_rows + len(chunk), stamps[-1]
    # The last packet may be cut short, so only the others count.
    end_rows, end_stamps = np.concatenate(rows).astype(np.float64), np.concatenate(times)
    if len(end_rows) >= 2:
        steps = np.diff(np.r_[end_stamps, last])
        if len(back := np.flatnonzero(steps < -max(3 * np.quantile(steps, 0.9), 0))):
            found.backwards_at = int(end_rows[back[0]]) + 1
        else:
            found.step, found.doubt, found.gaps = bursts.fit(end_rows, end_stamps)
    return found


def _scan_even(chunks: Iterable[NDArray[np.float64]], wrap: float) -> TimeColumn:
    found = TimeColumn()
    last, largest, jitter, hurried = math.nan, math.nan, 0.0, 0.0
    total, count = 0.0, 0
    leaps: dict[int, tuple[float, int]] = {}
    for stamps in chunks:
        steps = np.diff(stamps, prepend=last)
        if wrap:
            steps[steps < -wrap / 2] += wrap
        if math.isnan(largest) and len(forward := steps[steps > 0]):
            low, middle, high, top = np.quantile(forward, (0.1, 0.5, 0.9, 0.99), method="lower")
            jitter, hurried = float(high - low), float(middle) / 2
            largest = float(1.6 * high if high <= 1.55 * low else 3 * top)
        if len(back := np.flatnonzero(steps < -largest)) and found.backwards_at is None:
            found.backwards_at = found.n_rows + int(back[0])
        # After a stall the rows that had waited come in a rush. They were late, not lost.
        unhurried = np.r_[np.flatnonzero(~(np.abs(steps) < hurried)), len(steps)]
        for i in np.flatnonzero(steps > largest):
            end = int(unhurried[np.searchsorted(unhurried, i, "right")])
            leaps[found.n_rows + int(i)] = float(steps[i:end].sum()), end - int(i)
            steps[i:end] = np.nan
        usual = steps[np.abs(steps) <= largest]
        total, count = total + float(usual.sum()), count + len(usual)
        found.n_rows += len(stamps)
        last = stamps[-1]
    if total > 0:
        found.step, found.doubt = total / count, 1.5 * jitter * math.sqrt(1 + len(leaps)) / total + 1e-6
        lost = {row: (round(leap / found.step) - n_rows, n_rows) for row, (leap, n_rows) in leaps.items()}
        found.gaps = {row: n_lost for row, (n_lost, n_rows) in lost.items() if n_lost > (n_rows > 1) * 2}
    return found
