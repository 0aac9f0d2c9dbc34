"""The ST level of each 15 seconds, which shows a short episode that the five-minute average would halve."""

from bisect import bisect_left
from itertools import pairwise
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from edge.ecg import _minute
from edge.ecg.average import Average, Floats
from edge.ecg.waves import ST_POINT_MS
from edge.events.beats import ST_BEAT_MS, Strip
from edge.events.minutes import AveragedBeat

READING_S = 15
LEAST_BEATS = 6
BEAT_MS = np.array(ST_BEAT_MS, float)


class StReading(NamedTuple):
    time_s: float
    """Its middle."""
    st_uv: list[float]
    noise_uv: list[float]
    """For each lead; NaN where it cannot be read."""
    beat_uv: Floats
    """BEAT_MS by leads, zero at the start of the QRS."""


def st_readings(strip: Strip, latest: Average, window: AveragedBeat) -> list[StReading]:
    """Of the beats that went into the minute's own average, with the landmarks of the five minutes'."""
    assert strip.info and strip.signal_uv is not None
    onsets_s = latest.times_s + window.qrs_on_ms / 1000
    st_ms = window.qrs_off_ms - window.qrs_on_ms + ST_POINT_MS
    levels_uv, weights = window.signal_uv[0].tolist(), latest.weight.tolist()
    usable = [weight > 0 and not isnan(uv) for uv, weight in zip(levels_uv, weights, strict=True)]
    times_s = (strip.start_s + onsets_s).tolist()
    ends_s = range(60 * (strip.minute - 1) + READING_S, 60 * strip.minute + 1, READING_S)
    readings = []
    for first, stop in pairwise([0, *(bisect_left(times_s, end_s) for end_s in ends_s)]):
        if stop - first >= LEAST_BEATS:
            st_uv, noise_uv, beat_uv = _minute.st_reading(
                strip.signal_uv, strip.info.rate_hz, onsets_s, first, stop, BEAT_MS, st_ms
            )
            noise_uv = [uv if known else nan for uv, known in zip(noise_uv, usable, strict=True)]
            readings.append(StReading(sum(times_s[first:stop]) / (stop - first), st_uv, noise_uv, beat_uv))
    return readings
