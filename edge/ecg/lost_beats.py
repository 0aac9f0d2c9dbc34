"""Looks into the detector's long intervals, so that a lost beat is not taken for a slow heart."""

import numpy as np
from numpy.typing import NDArray

from edge.ecg.average import GRID_MS, Average, Floats

_LONG_SHARE = 1.6
"""An interval this many times the short ones is searched."""
_LONG_S = 1.2
"""An interval this long is always searched."""
_CLEAR_AFTER_S = 0.36
"""A known beat's T wave lies within this."""
_CLEAR_BEFORE_S = 0.28
"""A known beat's P wave lies within this."""
_QRS_REACH_S = 0.07
_SLOPE_S = 0.016
_LIKENESS = 0.85
"""The least correlation of a missed beat with the averaged QRS."""
_LEAST_SIZE = 0.35
"""Its least steepness, as a share of the QRS's. A blocked P wave is far gentler."""


def intervals_with_missed_beat(
    signal_uv: Floats, rate_hz: float, times_s: Floats, average: Average
) -> NDArray[np.bool_]:
    """For each interval between these beats, timed from the first sample: does it hold another QRS?"""
    gaps_s = np.diff(times_s)
    found = np.zeros(len(gaps_s), bool)
    if not len(gaps_s):
        return found
    long_s = min(_LONG_SHARE * np.sort(gaps_s)[len(gaps_s) // 5], _LONG_S)
    if not len(long := np.flatnonzero(gaps_s > max(long_s, _CLEAR_AFTER_S + _CLEAR_BEFORE_S))):
        return found
    reach, step = round(_QRS_REACH_S * rate_hz), round(_SLOPE_S * rate_hz)
    # Only the middle of each long interval is searched: the pieces are laid end to end.
    firsts = np.maximum(np.ceil((times_s[long] + _CLEAR_AFTER_S) * rate_hz).astype(int) - reach, 0)
    stops = np.ceil((times_s[long + 1] - _CLEAR_BEFORE_S) * rate_hz).astype(int) + reach
    pieces = [signal_uv[first : max(stop, first)] for first, stop in zip(firsts, stops, strict=True)]
    joined_uv, ends = np.concatenate(pieces), np.cumsum([len(piece) for piece in pieces])
    if len(joined_uv) > 2 * reach:
        starts = _like_the_qrs(joined_uv, rate_hz, average, reach, step)
        piece = np.searchsorted(ends, starts, "right")
        found[long[piece[starts + 2 * reach < ends[piece]]]] = True
    return found


def _like_the_qrs(
    signal_uv: Floats, rate_hz: float, average: Average, reach: int, step: int
) -> NDArray[np.intp]:
    """The first sample of each stretch whose slopes match the averaged QRS's."""
    at_ms = 1000 * np.arange(-reach, reach + 1) / rate_hz
    slopes = signal_uv[step:] - signal_uv[:-step]
    slopes[np.isnan(slopes)] = 0
    products, squares, own_energy = np.zeros(len(signal_uv) - 2 * reach), np.zeros(len(slopes)), 0.0
    for lead in np.flatnonzero(average.weight > 0):
        qrs = np.interp(at_ms, GRID_MS, average.signal_uv[lead])
        qrs = qrs[step:] - qrs[:-step]
        products += np.correlate(slopes[:, lead], qrs)
        squares += slopes[:, lead] ** 2
        own_energy += qrs @ qrs
    steep = np.flatnonzero(products > _LEAST_SIZE * own_energy)
    summed = np.concatenate([[0], np.cumsum(squares)])
    energy = summed[steep + 2 * reach + 1 - step] - summed[steep]
    return steep[products[steep] ** 2 > _LIKENESS**2 * energy * own_energy]
