"""Heart-rate variability of normal-to-normal intervals."""

from math import ceil

import numpy as np
from numpy.typing import NDArray

from edge.ecg import _minute
from edge.ecg.average import Floats

RATE_HZ = _minute.TACHOGRAM_HZ
BANDS_HZ = {"vlf": (0.003, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4), "total": (0.0, 0.4)}
_NEEDS_S = {"sdnn": 25, "hf": 55, "lf": 115, "vlf": 235, "total": 235}
_MIN_COVERAGE = 0.6


def plausible(nn_ms: Floats) -> NDArray[np.bool_]:
    """Those near their neighbours' median. At the others, a beat was missed or invented."""
    return _minute.plausible(nn_ms)


def beat_to_beat(times_s: Floats, nn_ms: Floats) -> dict[str, float]:
    """RMSSD and pNN50, from the intervals that follow one another directly."""
    covered_s, rmssd_ms, pnn50_pct = _minute.beat_to_beat(times_s, nn_ms)
    return {} if covered_s < _NEEDS_S["sdnn"] else {"rmssd_ms": rmssd_ms, "pnn50_pct": pnn50_pct}


def variability(times_s: Floats, nn_ms: Floats) -> dict[str, float]:
    """Those HRV columns of minutes.csv for which the intervals are long enough. Each ends at its time."""
    covered_s = nn_ms.sum() / 1000
    if covered_s < _NEEDS_S["sdnn"] or len(nn_ms) < 10:
        return {}
    found = {"sdnn_ms": _minute.sdnn_ms(nn_ms)}
    length_s = times_s[-1] - times_s[0]
    if length_s < _NEEDS_S["hf"] or covered_s < _MIN_COVERAGE * length_s:
        return found
    even_ms, window_energy = _minute.tachogram(times_s, nn_ms)
    size = max(2048, len(even_ms))
    spectrum = np.fft.rfft(even_ms, size).view(float)  # each frequency's real part, then its imaginary one
    for band, (low_hz, high_hz) in BANDS_HZ.items():
        if length_s >= _NEEDS_S[band]:
            parts = spectrum[2 * ceil(low_hz * size / RATE_HZ) : 2 * ceil(high_hz * size / RATE_HZ)]
            found[f"hrv_{band}_ms2"] = 2 * float(parts.dot(parts)) / (size * window_energy)
    if "hrv_lf_ms2" in found and (both := found["hrv_lf_ms2"] + found["hrv_hf_ms2"]) > 1e-6:
        found["hrv_nlf_pct"] = 100 * found["hrv_lf_ms2"] / both
        found["hrv_nhf_pct"] = 100 - found["hrv_nlf_pct"]
    return found
