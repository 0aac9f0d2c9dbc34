"""Tells a change of the body or the electrodes from a change of the heart, by the QRS of single minutes.

A turn or a moved electrode changes the QRS's axis and size within a minute, and a drying electrode shrinks it
over hours. Neither changes how long it lasts.
"""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from math import log, sqrt
from statistics import median
from typing import Literal, NamedTuple

import numpy as np

from edge.ecg import _minute
from edge.ecg.average import STEP_MS, Average, Floats, match, span

Step = Literal["body", "heart"]

_QRS = span(-70, 70)
_STEP_SHARE = 0.15
"""Breathing and the autonomic nerves move a minute's QRS by less than this share of its size."""
_STEP_OVER_USUAL = 3.5
"""A step must also stand this far above the patient's recent changes, so that a steep decline is none."""
_SMALL_LEAD_SHARE = 0.5
"""A lead is taken to be at least this share of the largest, lest a small one's wobble count as a step."""
_USUAL_MINUTES = 9
_LONGEST_GAP_MIN = 15
_MOST_WIDER_MS = 14.0
"""Another axis shows the QRS's first and last forces. More widening than this is conduction."""
_MOST_NARROWER_MS = 25.0
"""It may also hide them, by up to this."""

_PQ = span(-90, -70)
_ST = span(90, 130)
_OWN_ST_UV = 30.0
"""Ischaemia can change the QRS within a minute too, but it moves ST by more than this."""
_OWN_ST_SHARE = 0.06
"""And by more than this share of the QRS's change."""
_RESIZED_SHARE = 0.65
"""No heart changes the size of its whole QRS by this much in a minute."""
_MIXED_SHARE = 0.25
"""A change this large is a turn at any rate, if mixing the leads anew explains it."""
_UNEXPLAINED_SHARE = 0.4
"""The most of that change that such mixing may leave."""
_SURGE = 1.2
"""A rate that leaps by this much changes the beat by itself."""
_HEARTS_MIN = 4
"""After a step of the heart's, the next ones are its course or its recovery."""

_FADE_SPANS_MIN = {24: 0.2, 40: 0.4, 80: 0.7}
"""Spans, and how far the fall in each part may stray from the mean: a quiet patient shows it sooner."""
_FADE_PARTS = 4
_FADE_PER_H = (0.17, 0.75)
"""In natural logarithms. Less is ordinary drift; more, a halving within the hour, is a collapse."""
_FADE_SHAPE = 0.97
"""A drying electrode leaves the beat at least this well correlated with its past."""
_FADE_WIDER_MS = 5.0
"""And it widens the QRS by less than this."""
_FADE_HELD_MIN = 15


def _in_both(earlier: Average, later: Average) -> list[int]:
    weights = zip(earlier.weight.tolist(), later.weight.tolist(), strict=True)
    return [lead for lead, (old, new) in enumerate(weights) if old > 0 and new > 0]


def _qrs(average: Average, later_ms: float, leads: Sequence[int]) -> Floats:
    """Leads by instants, each lead about its own mean."""
    start = _QRS.start - later_ms / STEP_MS
    return _minute.centred_cut(average.signal_uv, leads, start, _QRS.stop - _QRS.start)


def _distance(earlier: Average, later: Average) -> float:
    """The largest change of any lead's QRS as a share of its size, less what noise or widening explains."""
    both = _in_both(earlier, later)
    if not both:
        return 0.0
    leads = _minute.unexplained(_qrs(earlier, match(earlier, later)[0], both), _qrs(later, 0.0, both))
    old_uv, new_uv = earlier.noises_uv(), later.noises_uv()
    noise = [old_uv[lead] * old_uv[lead] + new_uv[lead] * new_uv[lead] for lead in both]
    least_size = _SMALL_LEAD_SHARE * max(size for _, size in leads) + 1
    return max(
        sqrt(max(power - noise_power, 0)) / max(size, least_size)
        for (power, size), noise_power in zip(leads, noise, strict=True)
    )


class _View(NamedTuple):
    """How well a step is explained as a new mix of the same leads."""

    resized: bool
    plainly_mixed: bool
    st_moved_by_itself: bool


def _new_view(earlier: Average, later: Average) -> _View:
    both = _in_both(earlier, later)
    if not both:
        return _View(False, False, False)
    old, new = _qrs(earlier, match(earlier, later)[0], both), _qrs(later, 0.0, both)
    old_st, new_st = (
        a.signal_uv[both, _ST].mean(axis=1) - a.signal_uv[both, _PQ].mean(axis=1) for a in (earlier, later)
    )
    # Leads that are nearly alike do not say how they were mixed, so the fit leans to no mixing.
    products, change = old @ old.T, new - old
    mixing = np.linalg.solve(products + (1e-3 * products.trace() + 1) * np.eye(len(old)), old @ change.T).T
    old_size, new_size, changed, left = map(np.linalg.norm, (old, new, change, change - mixing @ old))
    own_st_uv = np.abs(new_st - old_st - mixing @ old_st).max()
    return _View(
        bool(min(old_size, new_size) < _RESIZED_SHARE * max(old_size, new_size)),
        bool(changed > _MIXED_SHARE * old_size and left < _UNEXPLAINED_SHARE * changed),
        bool(own_st_uv > _OWN_ST_UV + _OWN_ST_SHARE * np.ptp(change, axis=1).max()),
    )


def same_conduction(before_ms: float | None, after_ms: float | None) -> bool:
    """Of the QRS's widths on either side of a step. What cannot be measured is given to the body."""
    return not before_ms or not after_ms or -_MOST_NARROWER_MS <= after_ms - before_ms <= _MOST_WIDER_MS


class Steps:
    """Finds the minutes in which the QRS took a new shape or size at once."""

    def __init__(self) -> None:
        self._before: deque[Average] = deque(maxlen=2)
        self._distances: deque[float] = deque(maxlen=_USUAL_MINUTES)
        self._minute = 0
        self._just_stepped = False
        self._hearts_until = 0

    def feed(self, minute: int, average: Average, rate_share: float) -> Step | None:
        """`rate_share` is this minute's heart rate over that of the last five."""
        if minute - self._minute > _LONGEST_GAP_MIN:
            self._before.clear()
        self._minute = minute
        # The minute of a turn mixes both shapes, so the step may show in two halves.
        distances = [_distance(earlier, average) for earlier in self._before]
        least = max(_STEP_SHARE, _STEP_OVER_USUAL * median(self._distances or [0.0]))
        second_half = self._just_stepped and max(distances, default=0) > least / 2
        stepped = second_half or max(distances, default=0) > least
        self._distances.extend(distances[-1:])
        if stepped:
            view = _new_view(self._before[int(np.argmax(distances))], average)
            if view.resized or (view.plainly_mixed and not view.st_moved_by_itself):
                self._hearts_until = 0
            elif view.st_moved_by_itself or rate_share > _SURGE:
                self._hearts_until = minute + _HEARTS_MIN
        hearts = stepped and minute <= self._hearts_until
        self._just_stepped = stepped and not second_half and not hearts
        if stepped:
            self._before.clear()
        self._before.append(Average(average.signal_uv, average.weight.copy(), average.times_s))
        return "heart" if hearts else "body" if stepped else None


def _medians_of_parts(values: Sequence[float]) -> list[float]:
    size = len(values) // _FADE_PARTS
    return [sorted(values[first : first + size])[size // 2] for first in range(0, len(values), size)]


def _changes(values: list[float]) -> list[float]:
    return [after - before for before, after in pairwise(values)]


class Fading:
    """Finds the minutes in which the beat is shrinking slowly and evenly, and keeps its shape and width."""

    def __init__(self) -> None:
        self._seen: deque[tuple[int, float, float]] = deque(maxlen=max(_FADE_SPANS_MIN))
        self._shapes: deque[Floats] = deque(maxlen=min(_FADE_SPANS_MIN))
        self._stepped = 0.0
        self._found_minute = -_FADE_HELD_MIN

    def feed(self, minute: int, average: Average, amplitude_uv: float, qrs_ms: float, step: bool) -> bool:
        size = log(amplitude_uv)
        if step and self._seen:
            self._stepped = size - self._seen[-1][1]
            self._shapes.clear()
        self._seen.append((minute, size - self._stepped, qrs_ms))
        self._shapes.append(_qrs(average, 0.0, range(len(average.weight))))
        columns = list(zip(*self._seen, strict=True))
        for span_min, stray in _FADE_SPANS_MIN.items():
            if len(self._seen) < span_min:
                break
            minutes, sizes, widths_ms = (_medians_of_parts(column[-span_min:]) for column in columns)
            falls_per_h = [-60 * a / b for a, b in zip(_changes(sizes), _changes(minutes), strict=True)]
            fall_per_h = sum(falls_per_h) / len(falls_per_h)
            if min(falls_per_h) > _FADE_PER_H[1] or min(_changes(widths_ms)) > _FADE_WIDER_MS / 3:
                self._found_minute = -_FADE_HELD_MIN
                break
            if (
                _FADE_PER_H[0] < fall_per_h < _FADE_PER_H[1]
                and all(abs(fall - fall_per_h) < stray * fall_per_h for fall in falls_per_h)
                and widths_ms[-1] - widths_ms[0] < _FADE_WIDER_MS
                and self._keeps_shape()
            ):
                self._found_minute = minute
        return minute - self._found_minute < _FADE_HELD_MIN

    def _keeps_shape(self) -> bool:
        old, new = self._shapes[0], self._shapes[-1]
        sizes = np.linalg.norm(old, axis=1) * np.linalg.norm(new, axis=1)
        return bool((old * new).sum() >= _FADE_SHAPE * sizes.sum())
