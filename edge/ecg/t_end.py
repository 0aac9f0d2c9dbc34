"""Keeps the end of the T wave from hopping between two places.

A T wave with two phases, or one that runs into a U wave, offers two ends some 60 ms apart. A hop between them
would pass for a change of QTc.
"""

from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from edge.ecg.average import GRID_MS, Floats, span
from edge.ecg.landmarks import Landmarks
from edge.ecg.waves import fridericia

_USUAL_MIN = 15
_HOP_MS = 30.0
_SAME_SLOPES = 0.7
"""A T wave that had truly moved by a hop would correlate less than this with what it was."""
_DOUBTED_MIN = 30
"""An end that holds for this long is believed."""
_SLOPE_STEP = 8


class _Believed(NamedTuple):
    minute: int
    signal_uv: Floats
    marks: Landmarks


class TEnd:
    def __init__(self) -> None:
        self._qtcs_ms: deque[float] = deque(maxlen=_USUAL_MIN)
        self._last: _Believed | None = None

    def usual_qt_ms(self, rr_ms: float) -> float | None:
        """This patient's, at this rate."""
        return median(self._qtcs_ms) / fridericia(1, rr_ms) if self._qtcs_ms else None

    def checked(self, minute: int, signal_uv: Floats, marks: Landmarks, rr_ms: float) -> Landmarks:
        """The marks, with no T end if it has hopped while the wave stayed as it was."""
        if marks.t_off is None or self._hopped(minute, signal_uv, marks.t_off):
            return marks._replace(t_off=None)
        self._last = _Believed(minute, signal_uv, marks)
        self._qtcs_ms.append(fridericia(marks.t_off - marks.qrs_on, rr_ms))
        return marks

    def _hopped(self, minute: int, signal_uv: Floats, end_ms: float) -> bool:
        last = self._last
        if not last or not last.marks.t_off or minute - last.minute > _DOUBTED_MIN:
            return False
        if abs(end_ms - last.marks.t_off) < _HOP_MS:
            return False
        wave = span(last.marks.qrs_off + 40, min(max(end_ms, last.marks.t_off) + 20, GRID_MS[-1]))
        old, new = (
            np.nan_to_num(each[:, wave][:, _SLOPE_STEP:] - each[:, wave][:, :-_SLOPE_STEP]).ravel()
            for each in (last.signal_uv, signal_uv)
        )
        return bool(old @ new > _SAME_SLOPES * np.sqrt((old @ old) * (new @ new)))
