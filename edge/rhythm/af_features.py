"""How disordered a run of intervals is, in numbers that tools/learn_af.py weighs."""

import numpy as np
from numpy.typing import NDArray

LAGS = 6
WINDOW = 24
SPAN = WINDOW + LAGS
_EARLIER = LAGS + np.arange(WINDOW) - np.arange(1, LAGS + 1)[:, None]
_RANKS = np.array([2, 6, 11, 17, 21])
_TIMING_ERROR = 0.01


def describe(log_rr: NDArray[np.float64]) -> NDArray[np.float64]:
    """From the logs of SPAN intervals, the oldest first.

    Ectopy and sinus arrhythmia are irregular too, but they repeat at some lag, keep to a few lengths, or
    change smoothly. Fibrillation does none of these.
    """
    recent = log_rr[LAGS:]
    change = recent - log_rr[_EARLIER]
    size, ordered = np.abs(change), np.sort(recent)
    rows = np.empty((8, WINDOW))
    rows[:4] = size[:4]
    rows[4] = size.min(0)
    rows[5] = np.maximum(size[:, 1:], size[:, :-1]).min(0)[_EARLIER[0] % (WINDOW - 1)]  # pairs that repeat
    rows[6] = np.abs(2 * change[0] - change[1])  # the bend
    rows[7] = np.abs(recent - ordered[WINDOW // 2])
    rows.sort()
    spread = np.log(rows[:, _RANKS].ravel() + _TIMING_ERROR) + 3
    shape = ordered[_RANKS]
    return np.concatenate([spread, 4 * (shape[1:] - shape[:-1]), shape[2:3]])
