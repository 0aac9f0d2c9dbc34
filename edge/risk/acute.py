"""The `acute_change` advisory: what the last 10 to 60 minutes did, against this patient's own rest.

The rule is ours and no paper's. Each sign has a size, which is 1 where it is enough alone.
"""

from collections import deque
from collections.abc import Sequence
from math import exp, inf, isnan, log, nan
from statistics import median
from typing import NamedTuple

from edge.events.alarms import Condition
from edge.events.minutes import Minute
from edge.risk.persistence import Persistence
from edge.trends.blocks import GOOD_QUALITY
from edge.trends.level import ST_COLUMNS
from edge.trends.series import Timeline, values_of

FIRST_MINUTE = 20
_ONSET_MIN = 2
_SPANS_MIN = (10, 15, 20, 30, 45, 60)
_REST_MIN, _FEWEST_MIN = 120, 5
"""A span is compared with up to this many minutes before it, and no fewer than that."""
ACUTE_RESTORED_MIN = 300
"""Enough to take up a stay: the rest, the longest span, and an alert's hold-off."""
_COLUMNS = ("rr_ms", "qrs_ms", "qrs_amp_uv", "pr_ms", *ST_COLUMNS)

_SLOWING, _SLOWING_DOUBLES_MIN = log(1.25), 110
"""Sleep slows the heart as much, but gently, so what is needed grows with the span: twice as much in this."""
_RESTING_RR_MS = 600
"""To slow from above 100 a minute toward it is to recover."""
_WIDENING_MS, _WIDENING_SHARE = 17.0, 0.15
_COLLAPSE, _DRYING_PER_MIN = log(1.6), log(2) / 120
"""What a drying electrode could do in the time, a halving in two hours, is taken off first."""
_P_LOST_MIN, _P_USUAL_SHARE, _P_HIDDEN_RR_SHARE = 10, 0.85, 0.9
"""At a faster rate the P wave may only have run into the T wave."""
_ST_UV, _MOST_ST = 130.0, 0.6
"""ST has its own alarm. Here it only backs up another sign."""
_STEP_SHARE = 0.8
"""A change is a step, and not progressive, if this much of it came at once."""
_ORDINARY, _NAMED = 0.15, 0.25
"""Every patient has signs of the first size, which count for nothing. From the second, a sign is named."""
_LEADING = 0.35
"""Some sign other than ST must reach this size."""


class Sign(NamedTuple):
    size: float
    words: str = ""


class _Rise(NamedTuple):
    amount: float
    start: float
    minutes: int


def acute_alert() -> Persistence:
    return Persistence(onset_min=_ONSET_MIN, clear_min=20, hold_off_min=60, worse_by=0.3)


def _known(values: list[float]) -> list[float]:
    return [value for value in values if not isnan(value)]


def _rise(
    values: list[float],
    strides: Sequence[float] = (),
    allowed_per_min: float = 0.0,
    halved_at_min: float = inf,
) -> _Rise | None:
    """The largest rise in any span that ends now, above the level before it and above the patient's rest.

    So the return from an effort or a dip is no rise. Nor is one that a single one of the `strides`
    explains, which are the rises that could be steps, minute by minute.
    """
    latest = _known(values[-3:])
    if len(latest) < 2:
        return None
    now, best = min(latest[-2:]), None
    # The first minutes of a stay hold the stir of admission, and are a poor rest to compare with.
    longest_min = len(values) - max(_FEWEST_MIN, len(values) // 5)
    for span_min in sorted({min(span_min, longest_min) for span_min in _SPANS_MIN}):
        before = _known(values[-span_min - _REST_MIN : -span_min])
        if len(before) < _FEWEST_MIN or now <= (start := median(before[-_FEWEST_MIN:])):
            continue
        rest = max(start, sorted(before)[3 * (len(before) - 1) // 4])
        amount = (now - rest - allowed_per_min * span_min) / (1 + span_min / halved_at_min)
        if amount <= (1.1 * best.amount if best else 0):
            continue
        if max(strides[-span_min - _FEWEST_MIN :], default=0) <= _STEP_SHARE * (now - start):
            best = _Rise(amount, start, span_min)
    return best


def _strides(values: list[float], count: int) -> list[float]:
    """Each minute's rise over its last `count` measured ones, for the longest span."""
    before: deque[float] = deque(maxlen=count)
    strides = []
    for value in values[-_SPANS_MIN[-1] - 2 * _FEWEST_MIN :]:
        strides.append(value - before[0] if before and not isnan(value) else 0.0)
        if not isnan(value):
            before.append(value)
    return strides


def _slowing(rr_ms: list[float]) -> Sign:
    # Each minute's RR is the mean of five, which spreads a sudden change of rhythm over as many.
    logs = [log(max(value, _RESTING_RR_MS)) for value in rr_ms]
    if not (rise := _rise(logs, _strides(logs, 5), halved_at_min=_SLOWING_DOUBLES_MIN)):
        return Sign(0)
    before_bpm = 60_000 / median(_known(rr_ms[: -rise.minutes])[-_FEWEST_MIN:])
    words = (
        f"heart rate slowed from {before_bpm:.0f} to {60_000 / _known(rr_ms)[-1]:.0f} in {rise.minutes} min"
    )
    return Sign(rise.amount / _SLOWING, words)


def _widening(qrs_ms: list[float]) -> Sign:
    if not (rise := _rise(qrs_ms)):
        return Sign(0)
    words = f"QRS widened {_known(qrs_ms)[-1] - rise.start:.0f} ms in {rise.minutes} min"
    return Sign(rise.amount / max(_WIDENING_MS, _WIDENING_SHARE * rise.start), words)


def _collapse(amplitude_uv: list[float], measured_uv: list[float]) -> Sign:
    levelled, measured = ([-log(value) for value in series] for series in (amplitude_uv, measured_uv))
    # Levelling catches up at once when a step turns out to be a steep decline; that leap was never measured.
    strides = list(map(min, _strides(levelled, 2), _strides(measured, 2)))
    if not (rise := _rise(levelled, strides, _DRYING_PER_MIN)):
        return Sign(0)
    fall_pct = 100 * (1 - _known(amplitude_uv)[-1] * exp(rise.start))
    return Sign(rise.amount / _COLLAPSE, f"QRS amplitude fell {fall_pct:.0f} % in {rise.minutes} min")


def _st_shift(st_uv: list[float], lead: str) -> Sign:
    for way, verb in ((1, "rose"), (-1, "fell")):
        if rise := _rise([way * value for value in st_uv]):
            shift_uv = way * _known(st_uv)[-1] - rise.start
            words = f"ST in {lead} {verb} {shift_uv:.0f} µV in {rise.minutes} min"
            return Sign(min(rise.amount / _ST_UV, _MOST_ST), words)
    return Sign(0)


def _lost_p(pr_ms: list[float], qrs_ms: list[float], rr_ms: list[float], moved_ago_min: list[int]) -> Sign:
    measured = [i for i, value in enumerate(qrs_ms) if not isnan(value)]
    last_p = max((i for i in measured if not isnan(pr_ms[i])), default=-1)
    before, after = (
        [i for i in measured if i <= last_p][-_SPANS_MIN[-1] :],
        [i for i in measured if i > last_p],
    )
    lost_min = len(pr_ms) - 1 - last_p
    if len(before) < _P_LOST_MIN or len(after) < 3 or lost_min > _SPANS_MIN[-1] or isnan(qrs_ms[-1]):
        return Sign(0)
    usual = sum(not isnan(pr_ms[i]) for i in before) >= _P_USUAL_SHARE * len(before)
    hidden = rr_ms[-1] < _P_HIDDEN_RR_SHARE * median(_known([rr_ms[i] for i in before]) or [0])
    if not usual or hidden or any(abs(ago - lost_min) <= 3 for ago in moved_ago_min):
        return Sign(0)
    return Sign(min(len(after) / _P_LOST_MIN, 1.0), f"P waves lost for {lost_min} min")


class AcuteChange:
    def __init__(self) -> None:
        self._timeline = Timeline(level_breaks=True)
        self._rows: deque[list[float]] = deque(maxlen=_SPANS_MIN[-1] + _REST_MIN)
        self._moves: deque[int] = deque(maxlen=_SPANS_MIN[-1])
        self._alert = acute_alert()
        self._detail = ""
        self.strength = 0.0
        """Of the latest minute's signs together. The advisory needs 1."""

    def feed(self, minute: Minute) -> Condition:
        for step, after_break in self._timeline.steps_to(minute):
            as_measured = minute if step.minute == minute.minute else step
            row = values_of(step, _COLUMNS).tolist() + values_of(as_measured, ("qrs_amp_uv",)).tolist()
            kept = (
                0
                if step.quality is not None and step.quality < GOOD_QUALITY
                else 1
                if step.paced
                else len(row)
            )
            self._rows.append(row[:kept] + [nan] * (len(row) - kept))
            if step.moved or after_break:
                self._moves.append(step.minute)
        signs, st = (
            self._signs(minute.minute) if len(self._rows) > FIRST_MINUTE - _ONSET_MIN else ([], Sign(0))
        )
        if any(sign.size >= _LEADING for sign in signs):
            signs.append(st)
        self.strength = sum(max(sign.size - _ORDINARY, 0) for sign in signs) / (1 - _ORDINARY)
        if self.strength >= 1:
            self._detail = "; ".join(
                sign.words for sign in sorted(signs, reverse=True) if sign.size >= _NAMED
            )
        active = self._alert.update(minute.minute, self.strength - 1)
        return Condition("acute_change", active, 60.0 * minute.minute, self._detail, self._alert.peak)

    def _signs(self, now: int) -> tuple[list[Sign], Sign]:
        rr_ms, qrs_ms, amplitude_uv, pr_ms, *st_uv, measured_uv = map(list, zip(*self._rows, strict=True))
        signs = [
            _slowing(rr_ms),
            _widening(qrs_ms),
            _collapse(amplitude_uv, measured_uv),
            _lost_p(pr_ms, qrs_ms, rr_ms, [now - moved for moved in self._moves]),
        ]
        return signs, max(map(_st_shift, st_uv, ("I", "II", "V")))
