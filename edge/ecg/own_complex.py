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
_ANOTHER_VIEW_MS = 20.0
"""A lead that sees the same conduction from another side may show a width that differs by this much."""
_BLOCK_MS = 35.0
"""A difference of this much is conduction, whatever the shape did."""
_CREEP_MS = 1.5
"""A turn moves the width at once. A change this small in a minute is followed, stretch or not."""
_BELIEVED_MS = 0.05
"""A new shape's width that lasts is believed by this much a minute."""
_USUAL_MIN = 120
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
        self._last_ms = 0.0
        self.stretched_ms = 0.0
        """How much of the latest minute's change of width was a stretch of the same complex."""

    def forget(self) -> None:
        self._stretched = None

    def checked(self, signal_uv: Floats, marks: Landmarks) -> Landmarks:
        """The width changes only as far as the landmarks and the whole complex agree."""
        slopes, width_ms = _slopes(signal_uv), marks.qrs_off - marks.qrs_on
        stretch, correlation = self._compare(slopes)
        if correlation < _OTHER:
            self._take(slopes, marks)
            self.stretched_ms = self._last_ms = 0.0
            return marks
        if len(self._widths_ms) < _FIRST_MINUTES:
            self._widths_ms.append(width_ms / stretch)
        first_ms = median(self._widths_ms)
        agreed_ms = median((first_ms, first_ms * stretch, width_ms))
        doubt = max(_SAME - correlation, 0) / (_SAME - _OTHER)
        self.stretched_ms, self._last_ms = agreed_ms - first_ms - self._last_ms, agreed_ms - first_ms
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


class Reshaping:
    """Finds the part of the width that came with a new shape of the complex, and not with a stretch."""

    def __init__(self) -> None:
        self._last_ms = self._followed_ms = self._usual_ms = 0.0
        self._minutes = 0

    def restore(self, width_ms: float, reshaped_ms: float) -> None:
        self._last_ms, self._minutes = width_ms, self._minutes + 1
        self._follow(width_ms - reshaped_ms)

    def feed(self, width_ms: float, stretched_ms: float) -> float:
        change_ms = median((width_ms - self._last_ms, stretched_ms - _CREEP_MS, stretched_ms + _CREEP_MS))
        followed_ms = self._followed_ms + change_ms
        followed_ms += median((width_ms - followed_ms, -_BELIEVED_MS, _BELIEVED_MS))
        self._last_ms, self._minutes = width_ms, self._minutes + 1
        # A width may leave by a stretch and return by a new shape. Such round trips must not add up.
        settled = self._minutes > _FIRST_MINUTES
        self._follow(median((self._usual_ms, followed_ms, width_ms)) if settled else width_ms)
        other_ms = width_ms - self._followed_ms
        view_share = (_BLOCK_MS - abs(other_ms)) / (_BLOCK_MS - _ANOTHER_VIEW_MS)
        return other_ms * min(max(view_share, 0.0), 1.0)

    def _follow(self, width_ms: float) -> None:
        self._followed_ms = width_ms
        self._usual_ms += (width_ms - self._usual_ms) / min(self._minutes, _USUAL_MIN)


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
