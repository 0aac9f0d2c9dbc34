"""Mends beats that the detector put on a tall P wave, so that no P and QRS are measured as one wide beat."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from edge.ecg.average import GRID_MS, STEP_MS, Average, span
from edge.events.beats import Beat

_LONGEST_PR_MS = 280.0
_REST_SHARE = 2.0
"""A pair is one beat if it comes after a rest this many times its gap, which no tachycardia has."""
_STEEPER = 1.5
"""A wave this much steeper than the marked one, and just after it, is the true QRS."""
_SLOPE_STEP = 8
_MARKED = span(-70, 70)
"""Around the detector's mark."""
_AFTER = span(100, _LONGEST_PR_MS)
"""Where the QRS lies if that mark is on a P wave."""


def without_doubles(beats: Sequence[Beat]) -> tuple[Beat, ...]:
    """Of two marks on one beat's P and QRS, only the second. No ventricular beat is touched."""
    kept: list[Beat] = []
    for beat in beats:
        gap_ms, rest_ms = beat.rr_ms, kept[-1].rr_ms if kept else None
        if (
            gap_ms
            and rest_ms
            and gap_ms < min(_LONGEST_PR_MS, rest_ms / _REST_SHARE)
            and "V" not in (beat.label, kept[-1].label)
        ):
            kept[-1] = replace(beat, rr_ms=rest_ms + gap_ms)
        else:
            kept.append(beat)
    return tuple(kept)


def qrs_later_ms(average: Average) -> float:
    """How long after the marked wave the QRS comes; 0 if the marks are on it."""
    slopes = average.signal_uv[:, _SLOPE_STEP:] - average.signal_uv[:, :-_SLOPE_STEP]
    power = (slopes * slopes).sum(axis=0)
    if power[_AFTER].max() <= _STEEPER**2 * power[_MARKED].max():
        return 0.0
    return float(power[_AFTER] @ GRID_MS[_AFTER] / power[_AFTER].sum()) + STEP_MS * _SLOPE_STEP / 2


def moved_later(beats: Sequence[Beat], chosen: np.ndarray, by_ms: float) -> tuple[Beat, ...]:
    shifts_ms = by_ms * chosen
    return tuple(
        replace(beat, time_s=beat.time_s + shift_ms / 1000, rr_ms=beat.rr_ms and beat.rr_ms + longer_ms)
        for beat, shift_ms, longer_ms in zip(
            beats, shifts_ms.tolist(), np.diff(shifts_ms, prepend=shifts_ms[:1]).tolist(), strict=True
        )
    )
