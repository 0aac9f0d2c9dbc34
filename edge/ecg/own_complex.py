"""Compares each averaged beat with this patient's own earlier one, so that a landmark's hop is no change.

Where a QRS ends in a slur, its end can be put in either of two places 15 ms apart, and a small P wave is
found in one minute and not the next. The waves themselves show whether anything happened.
"""

from statistics import median

import numpy as np

from edge.ecg import _beat
from edge.ecg.average import GRID_MS, Floats, span
from edge.ecg.landmarks import Landmarks

_STRETCHES = np.exp(np.linspace(np.log(0.8), np.log(1.7), 39))
_REACH_MS = 130
_SHIFT_MS = 24
_SLOPE_STEPS = 4
_AHEAD, _BEHIND = (np.arange(len(GRID_MS)) + side * _SLOPE_STEPS // 2 for side in (1, -1))
_FIRST_MINUTES = 5
_SAME = 0.96
"""At this correlation, a stretch of the earlier complex explains the present one."""
_OTHER = 0.88
"""At this one it is another complex, and the landmarks alone speak."""
_PLAIN_P_UV = 60.0
"""A smaller P wave is at the edge of what can be found."""
_FADED_SHARE = 0.5


def _slopes(signal_uv: Floats) -> Floats:
    return signal_uv.take(_AHEAD, axis=1, mode="wrap") - signal_uv.take(_BEHIND, axis=1, mode="wrap")


class QrsWidth:
    def __init__(self) -> None:
        self._stretched: Floats | None = None
        """Stretches by leads by instants: the slopes of the reference complex."""
        self._widths_ms: list[float] = []

    def forget(self) -> None:
        self._stretched = None

    def checked(self, signal_uv: Floats, marks: Landmarks) -> Landmarks:
        """The width changes only as far as the landmarks and the whole complex agree."""
        slopes, width_ms = _slopes(signal_uv), marks.qrs_off - marks.qrs_on
        stretch, correlation = self._compare(slopes)
        if correlation < _OTHER:
            self._take(slopes, marks)
            return marks
        if len(self._widths_ms) < _FIRST_MINUTES:
            self._widths_ms.append(width_ms / stretch)
        first_ms = median(self._widths_ms)
        agreed_ms = median((first_ms, first_ms * stretch, width_ms))
        doubt = max(_SAME - correlation, 0) / (_SAME - _OTHER)
        return marks._replace(qrs_off=marks.qrs_on + agreed_ms + doubt * (width_ms - agreed_ms))

    def _take(self, slopes: Floats, marks: Landmarks) -> None:
        at_ms = GRID_MS[span(-_REACH_MS, _REACH_MS)] / _STRETCHES[:, None]
        inside = (at_ms > marks.qrs_on - 10) & (at_ms < marks.qrs_off + 10)
        stretched = [np.interp(at_ms, GRID_MS, lead) * inside for lead in slopes]
        self._stretched = np.stack(stretched, 1, dtype=np.float32)
        self._widths_ms = [marks.qrs_off - marks.qrs_on]

    def _compare(self, slopes: Floats) -> tuple[float, float]:
        if self._stretched is None or self._stretched.shape[1] != len(slopes):
            return 1.0, 0.0
        found = _beat.best_fit(
            self._stretched, slopes[:, span(-_REACH_MS - _SHIFT_MS, _REACH_MS + _SHIFT_MS)]
        )
        return (float(_STRETCHES[found[0]]), found[1]) if found else (1.0, 0.0)


class PWave:
    def __init__(self) -> None:
        self._span_ms = (0.0, 0.0)
        """Where it lay, from the start of the QRS."""
        self._size_uv = 0.0

    def lingers(self, signal_uv: Floats, marks: Landmarks) -> bool:
        """Whether no P wave was found, though its place looks much as it did or it never was plain."""
        if marks.p_on is not None and marks.p_off is not None:
            self._span_ms = (marks.p_on - marks.qrs_on, marks.p_off - marks.qrs_on)
            size_uv = self._size_now_uv(signal_uv, marks)
            self._size_uv += (size_uv - self._size_uv) * (0.2 if self._size_uv else 1)
        if marks.p_on is not None or not self._size_uv:
            return False
        return (
            self._size_uv < _PLAIN_P_UV or self._size_now_uv(signal_uv, marks) > _FADED_SHARE * self._size_uv
        )

    def _size_now_uv(self, signal_uv: Floats, marks: Landmarks) -> float:
        first_ms, last_ms = (max(round(marks.qrs_on + ms), int(GRID_MS[0])) for ms in self._span_ms)
        wave_uv = signal_uv[:, span(first_ms, last_ms)]
        return max(below + above for below, above in _beat.off_chord(wave_uv, wave_uv.shape[1] - 1))
