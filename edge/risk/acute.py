"""The `acute_change` advisory: what the last 10 to 60 minutes did, against this patient's own rest.

The rule is ours and no paper's. Each sign has a size, which is 1 where it is enough alone.
"""

from collections import deque
from functools import partial
from math import exp, isnan, log, nan
from statistics import median
from typing import NamedTuple

import numpy as np

from edge.events.alarms import Condition
from edge.events.minutes import Minute
from edge.risk._rise import FEWEST_MIN, REST_MIN, SPANS_MIN, rise, strides
from edge.risk.persistence import Persistence
from edge.trends.blocks import GOOD_QUALITY
from edge.trends.level import ST_COLUMNS
from edge.trends.series import Floats, Timeline, values_of

FIRST_MINUTE = 20
_ONSET_MIN = 2
_LONGEST_MIN = SPANS_MIN[-1]
ACUTE_RESTORED_MIN = 300
"""Enough to take up a stay: the rest, the longest span, and an alert's hold-off."""
_COLUMNS = ("rr_ms", "qrs_ms", "qrs_amp_uv", "pr_ms", *ST_COLUMNS, "breaths_per_min")

_SLOWING = log(1.25)
"""The least slowing that is a sign, as the log of a ratio."""
_SLOWING_DOUBLES_MIN = 110
"""Sleep slows the heart as much, but gently, so over this span twice the slowing is needed."""
_RATE_STEP_SHARE = 0.8
"""If this much came at once, the rhythm has changed, which is for the rhythm alarms."""
_RESTING_RR_MS = 600
"""To slow from above 100 a minute toward it is to recover."""
_ASSUMED_REST_RR_MS = 700
"""The same for a stay's first hour, which may begin in an effort with no rest before it to compare with."""
_WIDENING_MS = 13.0
"""The least widening that is a sign."""
_WIDENING_SHARE = 0.115
"""A wide QRS needs this share of its width."""
_WIDENING_SPREADS = 2.5
"""An unsteady one needs so many times its own spread at rest."""
_COLLAPSE = log(1.6)
"""The least fall in size that is a sign, as the log of a ratio."""
_DRYING_PER_MIN = log(2) / 120
"""What a drying electrode could do, a halving in two hours, is taken off first."""
_TURNING_MIN = 3
"""A turn is over in so many minutes."""
_TURNING_SHARE = 0.6
"""If this much of a fall in size came in that time, the patient has moved."""
_P_FEWEST_MIN = 3
_P_LOST_MIN = 10
"""So many minutes without a P wave are a full sign."""
_P_USUAL_SHARE = 0.85
"""The patient must have had one in this share of the minutes before."""
_P_HIDDEN_RR_SHARE = 0.9
"""At a shorter interval than this share, the P wave may only have run into the T wave."""
_FASTER_PER_MIN = 8.0
"""The least rise in the breathing rate that is a sign."""
_EASY_PER_MIN = 18.0
"""A rise up to this rate is no sign."""
_LASTING_MIN = 10
_LASTING_SHARE = 0.7
"""Of those minutes, that must have a rate."""
_ST_UV = 130.0
"""An ST shift that would be a full sign."""
_ST_NORMAL_UV = 50.0
"""To come back toward the isoelectric line from beyond this is to recover."""
_MOST_ST = 0.6
"""ST has its own alarm. Here it counts for at most this, and so only backs up another sign."""
_ST_AFTER_TURN = 0.6
"""A turn's step is never taken out exactly, so an ST shift across one counts for this share."""
_ORDINARY = 0.15
"""Every patient has signs of this size, which count for nothing."""
_NAMED = 0.25
"""From this size on, a sign is named."""
_LEADING = 0.35
"""Some sign other than ST must reach this size."""


class Sign(NamedTuple):
    size: float
    words: str = ""


def acute_alert() -> Persistence:
    return Persistence(onset_min=_ONSET_MIN, clear_min=20, hold_off_min=60, worse_by=0.3)


def _known(values: Floats) -> list[float]:
    return values[values == values].tolist()


def _slowing(rr_ms: Floats, age_min: int) -> Sign:
    first_hour = np.arange(age_min - len(rr_ms), age_min) < _LONGEST_MIN
    logs = np.log(np.maximum(rr_ms, np.where(first_hour, _ASSUMED_REST_RR_MS, _RESTING_RR_MS)))
    # Each minute's RR is the mean of five, which spreads a sudden change of rhythm over as many.
    found = rise(logs, strides(logs, 5), _RATE_STEP_SHARE, halved_at_min=_SLOWING_DOUBLES_MIN, settles=True)
    if not found:
        return Sign(0)
    amount, _, minutes = found
    before_bpm, now_bpm = 60_000 / median(_known(rr_ms[:-minutes])[-FEWEST_MIN:]), 60_000 / _known(rr_ms)[-1]
    return Sign(
        amount / _SLOWING, f"heart rate slowed from {before_bpm:.0f} to {now_bpm:.0f} in {minutes} min"
    )


def _widening(qrs_ms: Floats) -> Sign:
    if not (found := rise(qrs_ms)):
        return Sign(0)
    amount_ms, start_ms, minutes = found
    words = f"QRS widened {_known(qrs_ms)[-1] - start_ms:.0f} ms in {minutes} min"
    rest_ms = sorted(_known(qrs_ms[-minutes - REST_MIN : -minutes]))
    spread_ms = rest_ms[-1 - len(rest_ms) // 10] - rest_ms[len(rest_ms) // 10]
    return Sign(
        amount_ms / max(_WIDENING_MS, _WIDENING_SHARE * start_ms, _WIDENING_SPREADS * spread_ms), words
    )


def _collapse(amplitude_uv: Floats, measured_uv: Floats) -> Sign:
    levelled, measured = -np.log(amplitude_uv), -np.log(measured_uv)
    # Levelling catches up at once when a step turns out to be a steep decline; that leap was never measured.
    steps = np.minimum(strides(levelled, _TURNING_MIN), strides(measured, _TURNING_MIN))
    if not (found := rise(levelled, steps, _TURNING_SHARE, _DRYING_PER_MIN)):
        return Sign(0)
    amount, start, minutes = found
    fall_pct = 100 * (1 - _known(amplitude_uv)[-1] * exp(start))
    return Sign(amount / _COLLAPSE, f"QRS amplitude fell {fall_pct:.0f} % in {minutes} min")


def _breathing(per_min: Floats) -> Sign:
    """The rate that the last minutes have all but kept to, against that before them."""
    lately, before = sorted(_known(per_min[-_LASTING_MIN:])), _known(per_min[:-_LASTING_MIN])
    if min(len(lately), len(before)) < _LASTING_SHARE * _LASTING_MIN:
        return Sign(0)
    now, rest = lately[len(lately) // 5], median(before)
    words = f"breathing rose from {rest:.0f} to {median(lately):.0f} a minute"
    return Sign(max(now - max(rest, _EASY_PER_MIN), 0) / _FASTER_PER_MIN, words)


def _st_shift(st_uv: Floats, lead: str, moved_ago_min: list[int]) -> Sign:
    for way, verb in ((1, "rose"), (-1, "fell")):
        if found := rise(np.maximum(way * st_uv, -_ST_NORMAL_UV), settles=True):
            amount_uv, start_uv, minutes = found
            words = f"ST in {lead} {verb} {way * _known(st_uv)[-1] - start_uv:.0f} µV in {minutes} min"
            share = _ST_AFTER_TURN if any(ago <= minutes for ago in moved_ago_min) else 1
            return Sign(min(share * amount_uv / _ST_UV, _MOST_ST), words)
    return Sign(0)


def _lost_p(pr_ms: Floats, qrs_ms: Floats, rr_ms: Floats, moved_ago_min: list[int]) -> Sign:
    if isnan(qrs_ms[-1]) or not isnan(pr_ms[-1]):
        return Sign(0)
    measured, has_p = np.flatnonzero(~np.isnan(qrs_ms)), ~np.isnan(pr_ms)
    last_p = int(measured[has_p[measured]].max(initial=-1))
    before, without = measured[measured <= last_p][-_LONGEST_MIN:], np.count_nonzero(measured > last_p)
    lost_min = len(pr_ms) - 1 - last_p
    if len(before) < _P_LOST_MIN or without < _P_FEWEST_MIN or lost_min > _LONGEST_MIN:
        return Sign(0)
    usual = has_p[before].mean() >= _P_USUAL_SHARE
    hidden = rr_ms[-1] < _P_HIDDEN_RR_SHARE * median(_known(rr_ms[before]) or [0])
    if not usual or hidden or any(abs(ago - lost_min) <= _P_FEWEST_MIN for ago in moved_ago_min):
        return Sign(0)
    return Sign(min(int(without) / _P_LOST_MIN, 1.0), f"P waves lost for {lost_min} min")


class AcuteChange:
    def __init__(self) -> None:
        self._timeline = Timeline(level_breaks=True)
        self._series = np.full((len(_COLUMNS) + 1, _LONGEST_MIN + REST_MIN), nan)
        """_COLUMNS as levelled, then the amplitude as measured; the latest minute is last."""
        self._age_min = 0
        self._moves: deque[int] = deque(maxlen=_LONGEST_MIN)
        self._alert = acute_alert()
        self._detail, self._p_lingers = "", False
        self.strength = 0.0
        """Of the latest minute's signs together. The advisory needs 1."""

    def feed(self, minute: Minute) -> Condition:
        for step, after_break in self._timeline.steps_to(minute):
            self._push(step, minute if step.minute == minute.minute else step)
            if step.moved or after_break:
                self._moves.append(step.minute)
        self._p_lingers = minute.p_lingers
        signs = self._signs(minute.minute) if self._age_min > FIRST_MINUTE - _ONSET_MIN else []
        self.strength = sum(max(sign.size - _ORDINARY, 0) for sign in signs) / (1 - _ORDINARY)
        if self.strength >= 1:
            named = [sign for sign in signs if sign.size >= _NAMED]
            self._detail = "; ".join(sign.words for sign in sorted(named, reverse=True))
        active = self._alert.update(minute.minute, self.strength - 1)
        return Condition("acute_change", active, 60.0 * minute.minute, self._detail, self._alert.peak)

    def _push(self, levelled: Minute, measured: Minute) -> None:
        series, self._age_min = self._series, self._age_min + 1
        series[:, :-1] = series[:, 1:]
        series[:-1, -1], series[-1:, -1] = values_of(levelled, _COLUMNS), values_of(measured, ("qrs_amp_uv",))
        if levelled.quality is not None and levelled.quality < GOOD_QUALITY:
            series[:, -1] = nan
        elif levelled.paced:  # a paced beat's shape says nothing of conduction
            series[1:-2, -1] = series[-1, -1] = nan

    def _signs(self, now: int) -> list[Sign]:
        rr_ms, qrs_ms, amplitude_uv, pr_ms, *st_uv, breaths, measured_uv = self._series[:, -self._age_min :]
        moved_ago_min = [now - moved for moved in self._moves]
        signs = [
            _slowing(rr_ms, self._age_min),
            _widening(qrs_ms),
            _collapse(amplitude_uv, measured_uv),
            Sign(0) if self._p_lingers else _lost_p(pr_ms, qrs_ms, rr_ms, moved_ago_min),
            _breathing(breaths),
        ]
        if any(sign.size >= _LEADING for sign in signs):
            signs.append(max(map(partial(_st_shift, moved_ago_min=moved_ago_min), st_uv, ("I", "II", "V"))))
        return signs
