"""Heart-rate variability of normal-to-normal intervals."""

from functools import lru_cache
from math import ceil

import numpy as np
from numpy.typing import NDArray

from edge.ecg import _minute
from edge.ecg.average import Floats

RATE_HZ = 4
BANDS_HZ = {"vlf": (0.003, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4), "total": (0.0, 0.4)}
_NEEDS_S = {"sdnn": 25, "hf": 55, "lf": 115, "vlf": 235, "total": 235}
_MIN_COVERAGE = 0.6
_PLAUSIBLE = (0.6, 1.6)
"""Against its neighbours' median: beyond this, a beat was missed or invented."""
_LONG_GAP_S = 3.0


def plausible(nn_ms: Floats) -> NDArray[np.bool_]:
    if len(nn_ms) < 7:
        return np.ones(len(nn_ms), bool)
    ratio = nn_ms / _minute.local_medians(np.asarray(nn_ms, float))
    return (ratio > _PLAUSIBLE[0]) & (ratio < _PLAUSIBLE[1])


@lru_cache(maxsize=32)
def _window(length: int) -> Floats:
    return np.hanning(length)


def beat_to_beat(times_s: Floats, nn_ms: Floats) -> dict[str, float]:
    """RMSSD and pNN50, from the intervals that follow one another directly."""
    adjacent = np.abs(np.diff(times_s) * 1000 - nn_ms[1:]) < nn_ms[1:] / 2
    steps_ms = np.abs(np.diff(nn_ms))[adjacent]
    if nn_ms[1:][adjacent].sum() / 1000 < _NEEDS_S["sdnn"]:
        return {}
    return {
        "rmssd_ms": float(np.sqrt(np.mean(steps_ms**2))),
        "pnn50_pct": 100 * float(np.mean(steps_ms > 50)),
    }


def variability(times_s: Floats, nn_ms: Floats) -> dict[str, float]:
    """Those HRV columns of minutes.csv for which the intervals are long enough. Each ends at its time."""
    covered_s = nn_ms.sum() / 1000
    if covered_s < _NEEDS_S["sdnn"] or len(nn_ms) < 10:
        return {}
    found = {"sdnn_ms": float(nn_ms.std(ddof=1))}
    length_s = times_s[-1] - times_s[0]
    if length_s < _NEEDS_S["hf"] or covered_s < _MIN_COVERAGE * length_s:
        return found
    at_s = np.arange(times_s[0], times_s[-1], 1 / RATE_HZ, dtype=float)
    even = _minute.spline(np.asarray(times_s, float), np.asarray(nn_ms, float), at_s, _LONG_GAP_S)
    window = _window(len(even))
    size = max(2048, len(even))
    spectrum = np.fft.rfft((even - even.mean()) * window, size)
    power = 2 * (spectrum.real**2 + spectrum.imag**2) / (size * (window @ window))
    for band, edges_hz in BANDS_HZ.items():
        if length_s >= _NEEDS_S[band]:
            low, high = (ceil(hz * size / RATE_HZ) for hz in edges_hz)
            found[f"hrv_{band}_ms2"] = float(power[low:high].sum())
    if "hrv_lf_ms2" in found and (both := found["hrv_lf_ms2"] + found["hrv_hf_ms2"]) > 1e-6:
        found["hrv_nlf_pct"] = 100 * found["hrv_lf_ms2"] / both
        found["hrv_nhf_pct"] = 100 - found["hrv_nlf_pct"]
    return found
