"""Looks into the detector's long intervals, so that a lost beat is not taken for a slow heart."""

import numpy as np
from numpy.typing import NDArray

from edge.ecg.average import GRID_MS, Average, Floats

_LONG_SHARE, _LONG_S = 1.6, 1.2
"""An interval is looked into if it is this many times the short ones, or this long."""
_CLEAR_AFTER_S, _CLEAR_BEFORE_S = 0.36, 0.28
"""Nearer than this to a known beat lie its T wave and its P wave."""
_QRS_REACH_S, _SLOPE_S = 0.07, 0.016
_LIKENESS, _LEAST_SIZE = 0.85, 0.35
"""What is this like the QRS, and this share of its steepness, is one. A blocked P wave is far gentler."""


def hide_a_beat(signal_uv: Floats, rate_hz: float, times_s: Floats, average: Average) -> NDArray[np.bool_]:
    """For each interval between these beats, timed from the first sample: does it hold another QRS?"""
    gaps_s = np.diff(times_s)
    found = np.zeros(len(gaps_s), bool)
    if not len(gaps_s):
        return found
    long_s = min(_LONG_SHARE * np.sort(gaps_s)[len(gaps_s) // 5], _LONG_S)
    if not len(long := np.flatnonzero(gaps_s > max(long_s, _CLEAR_AFTER_S + _CLEAR_BEFORE_S))):
        return found
    reach, step = round(_QRS_REACH_S * rate_hz), round(_SLOPE_S * rate_hz)
    at_ms = 1000 * np.arange(-reach, reach + 1) / rate_hz
    products, energy = np.zeros((2, len(signal_uv) - 2 * reach))
    own_energy = 0.0
    for lead in np.flatnonzero(average.weight > 0):
        qrs = np.interp(at_ms, GRID_MS, average.signal_uv[lead])
        qrs, slopes = (
            qrs[step:] - qrs[:-step],
            np.nan_to_num(signal_uv[step:, lead] - signal_uv[:-step, lead]),
        )
        products += np.correlate(slopes, qrs)
        energy += np.correlate(slopes**2, np.ones(len(qrs)))
        own_energy += qrs @ qrs
    is_qrs = (products > _LEAST_SIZE * own_energy) & (products > _LIKENESS * np.sqrt(energy * own_energy))
    hidden_s = (np.flatnonzero(is_qrs) + reach) / rate_hz
    first = np.searchsorted(hidden_s, times_s[long] + _CLEAR_AFTER_S)
    found[long] = np.searchsorted(hidden_s, times_s[long + 1] - _CLEAR_BEFORE_S) > first
    return found
