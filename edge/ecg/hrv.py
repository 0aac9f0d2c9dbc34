"""Heart-rate variability of normal-to-normal intervals."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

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
    local = np.sort(sliding_window_view(nn_ms, 7), axis=1)[:, 3]
    ratio = nn_ms / local[np.clip(np.arange(len(nn_ms)) - 3, 0, len(local) - 1)]
    return (ratio > _PLAUSIBLE[0]) & (ratio < _PLAUSIBLE[1])


def _spline(times_s: Floats, values: Floats, at_s: Floats) -> Floats:
    """A natural cubic spline, which runs straight across long gaps so as not to swing there."""
    step = np.diff(times_s)
    span = step[:-1] + step[1:]
    left, right = step[:-1] / (2 * span), step[1:] / (2 * span)
    pull = 3 * np.diff(np.diff(values) / step) / span
    bend = np.zeros(len(values))
    for _ in range(10):  # Jacobi's method halves the error each round
        bend[1:-1] = pull - left * bend[:-2] - right * bend[2:]
    i = np.clip(np.searchsorted(times_s, at_s) - 1, 0, len(step) - 1)
    b = (at_s - times_s[i]) / step[i]
    a = 1 - b
    curve = (
        np.where(step < _LONG_GAP_S, step**2 / 6, 0)[i] * a * b * ((1 + a) * bend[i] + (1 + b) * bend[i + 1])
    )
    return a * values[i] + b * values[i + 1] - curve


def variability(times_s: Floats, nn_ms: Floats) -> dict[str, float]:
    """Those HRV columns of minutes.csv for which the intervals are long enough. Each ends at its time."""
    covered_s = nn_ms.sum() / 1000
    if covered_s < _NEEDS_S["sdnn"] or len(nn_ms) < 10:
        return {}
    found = {"sdnn_ms": float(nn_ms.std(ddof=1))}
    length_s = times_s[-1] - times_s[0]
    if length_s < _NEEDS_S["hf"] or covered_s < _MIN_COVERAGE * length_s:
        return found
    even = _spline(times_s, nn_ms, np.arange(times_s[0], times_s[-1], 1 / RATE_HZ))
    window = np.hanning(len(even))
    size = max(2048, len(even))
    spectrum = np.fft.rfft((even - even.mean()) * window, size)
    power = 2 * (spectrum.real**2 + spectrum.imag**2) / (size * (window @ window))
    for band, edges_hz in BANDS_HZ.items():
        if length_s >= _NEEDS_S[band]:
            low, high = (int(np.ceil(hz * size / RATE_HZ)) for hz in edges_hz)
            found[f"hrv_{band}_ms2"] = float(power[low:high].sum())
    if "hrv_lf_ms2" in found and (both := found["hrv_lf_ms2"] + found["hrv_hf_ms2"]) > 1e-6:
        found["hrv_nlf_pct"] = 100 * found["hrv_lf_ms2"] / both
        found["hrv_nhf_pct"] = 100 - found["hrv_nlf_pct"]
    return found
