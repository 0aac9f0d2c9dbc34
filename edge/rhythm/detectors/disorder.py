"""How much a run of intervals looks like atrial fibrillation. tools/learn_ecg.py trains the weights."""

import numpy as np
from numpy.typing import NDArray

from edge.ecg.detector import Weights

INPUTS, HIDDEN = 45, 16
LAGS = 6
WINDOW = 24
SPAN = WINDOW + LAGS
_EARLIER = LAGS + np.arange(WINDOW) - np.arange(1, LAGS + 1)[:, None]
_RANKS = np.array([2, 6, 11, 17, 21])
_TIMING_ERROR = 0.01


def is_atrial(before: str, label: str) -> bool:
    """Whether the atria set the interval between beats with these labels."""
    return label in "NS" and before not in "VF"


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


class Disorder:
    def __init__(self, weights: Weights) -> None:
        """The network's weights are the last of the array."""
        own = weights[-(INPUTS + 2) * HIDDEN - 1 :].astype(float)
        first, self._bias, self._second, self._offset = np.split(
            own, np.cumsum([INPUTS * HIDDEN, HIDDEN, HIDDEN])
        )
        self._first = first.reshape(INPUTS, HIDDEN)

    def logit(self, log_rr: NDArray[np.float64]) -> float:
        return float(
            np.maximum(describe(log_rr) @ self._first + self._bias, 0) @ self._second + self._offset[0]
        )
