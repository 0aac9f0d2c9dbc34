"""Takes the body's doing out of the minutes: the steps of a turn, and the fading of an electrode."""

from collections import deque
from itertools import pairwise
from math import exp, log
from statistics import median

import msgspec

from edge.events.minutes import Minute

ST_COLUMNS = ("st_i_uv", "st_ii_uv", "st_v_uv")
_LEAST_DIFFERENCES = {
    **dict.fromkeys(ST_COLUMNS, 12.0),
    "qrs_ms": 4.0,
    "pr_ms": 12.0,
    "qt_ms": 20.0,
    "qtc_ms": 20.0,
}
"""A smaller step is one minute's noise. Intervals are here because a new axis moves the landmarks."""
_LEAST_LOG_RATIOS = {"qrs_amp_uv": 0.04, "t_complexity": 0.1, "potassium_index": 0.1}
_READING_MIN = 2
"""The average starts afresh at a step, so the step is read again when it has more beats."""
_SETTLING_MIN = 10
"""Much of a step is the effort of turning, and passes. For this long a step may shrink, though never grow."""
_BACK_SHARE = 0.3
"""A step that undoes the earlier ones to within this share of itself is a return to the first position."""
_RAMP_STRIDES = 3
"""A turn is over in two minutes. What goes on for this many is a steep decline."""
_STRIDE_SHARES = (0.1, 0.65)
"""The least and the most that each of those minutes carries of the whole change."""
_SLOPE_MIN = 13
_COURSE_MIN = 30
_AVERAGE_LAG_MIN = 2
"""A full average is this much older than one that has just started afresh."""


def _is_ramp(readings: list[float]) -> bool:
    total = readings[-1]
    strides = sorted([(b - a) / total for a, b in pairwise(readings)]) if total else []
    least, most = _STRIDE_SHARES
    return len(strides) >= _RAMP_STRIDES and strides[-_RAMP_STRIDES] > least and strides[-1] < most


class _Column:
    """One measurement, or its logarithm, with its steps taken out."""

    def __init__(self, least_step: float) -> None:
        self.offset = 0.0
        self._least_step = least_step
        self._course: deque[tuple[int, float]] = deque(maxlen=_COURSE_MIN)
        self._since_step = _SETTLING_MIN
        self._offset_before = self._step = self._slope = 0.0
        self._start, self._usual = (0, 0.0), 0.0
        self._readings: list[float] = []
        self._ramps = False

    def step(self) -> None:
        if self._since_step > _READING_MIN or len(self._readings) > _SETTLING_MIN:
            if len(self._course) > 1:  # the minute before may hold the start of the step
                self._course.pop()
            if not self._course:
                return
            self._offset_before, self._start = self.offset, self._course[-1]
            self._slope, self._readings = self._steady_slope(), [0.0]
            self._usual = median(value for _, value in self._course)
        self._since_step = 0

    def feed(self, minute: int, value: float) -> float:
        if self._since_step < _SETTLING_MIN:
            self._since_step += 1
            self._read_step(minute, value - self._offset_before)
            self.offset = self._offset_before + (self._step if abs(self._step) > self._least_step else 0)
            if abs(self.offset) < _BACK_SHARE * abs(self._step):
                self.offset = 0.0
        self._course.append((minute, value - self.offset))
        return value - self.offset

    def _read_step(self, minute: int, value: float) -> None:
        lag_min = max(_AVERAGE_LAG_MIN - (self._since_step - 1) / 2, 0)
        carried_min = min(minute - self._start[0] + lag_min, _SETTLING_MIN + _READING_MIN)
        step = value - self._start[1] - self._slope * carried_min
        if self._since_step <= 2 * _READING_MIN:
            self._readings.append(step)
            self._ramps = _is_ramp(self._readings)
        if not self._slope:  # a step back to the usual level ends an excursion that was not levelled
            step = median((step, value - self._usual, 0.0))
        self._step = step if self._since_step <= _READING_MIN else median((self._step, step, 0.0))
        if self._ramps:
            self._step = 0.0

    def _steady_slope(self) -> float:
        """A course that kept one direction before the step is carried on across it."""
        slopes = [
            (a[1] - b[1]) / (a[0] - b[0]) for a, b in pairwise(list(self._course)[: -_SLOPE_MIN - 1 : -3])
        ]
        return median(slopes) if len(slopes) >= 3 and (min(slopes) > 0 or max(slopes) < 0) else 0.0


class _Gain:
    """The share of the signal that a fading electrode still passes."""

    def __init__(self) -> None:
        self.share = 1.0
        self._last_uv = self._whole_uv = self._faded_uv = 0.0

    def feed(self, amplitude_uv: float, fading: bool) -> None:
        if fading and self._last_uv:
            if self.share == 1:
                self._whole_uv = self._faded_uv = self._last_uv
            self._faded_uv = self.share * self._whole_uv * amplitude_uv / self._last_uv
        self._last_uv = amplitude_uv
        if self._whole_uv:  # a signal that comes back ends the allowance
            self.share = min(max(amplitude_uv, self._faded_uv) / self._whole_uv, 1.0)
            self._whole_uv *= self.share < 1


class Leveller:
    """Gives each minute as it would have been measured had the patient and the electrodes kept still.

    With `breaks`, a change of leads or electrodes counts as a step too.
    """

    def __init__(self, breaks: bool = False) -> None:
        self._breaks = breaks
        self._columns = {
            name: _Column(least) for name, least in (_LEAST_DIFFERENCES | _LEAST_LOG_RATIOS).items()
        }
        self._gain = _Gain()
        self._epoch: int | None = None

    def level(self, minute: Minute) -> Minute:
        stepped = minute.moved or (self._breaks and self._epoch not in (None, minute.epoch))
        self._epoch = minute.epoch
        if minute.qrs_amp_uv and minute.qrs_amp_uv > 0:
            self._gain.feed(minute.qrs_amp_uv, minute.fading and not stepped)
        changed = {}
        for name, column in self._columns.items():
            if name == "qrs_ms" and minute.qrs_ms and minute.qrs_reshaped_ms is not None:
                changed[name] = minute.qrs_ms - minute.qrs_reshaped_ms  # the meter has read its steps
                continue
            if stepped:
                column.step()
            measured, ratio = getattr(minute, name), name in _LEAST_LOG_RATIOS
            if measured is None or not (measured > 0 or name in ST_COLUMNS):
                continue
            value = measured / self._gain.share if name.endswith("_uv") else measured
            levelled = column.feed(minute.minute, log(value) if ratio else value)
            if column.offset or value != measured:
                changed[name] = exp(levelled) if ratio else levelled
        return msgspec.structs.replace(minute, **changed) if changed else minute
