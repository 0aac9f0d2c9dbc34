"""The ST level of each 15 seconds, which shows a short episode that the five-minute average would halve."""

from typing import NamedTuple

import numpy as np

from edge.ecg.average import Average, Floats
from edge.ecg.waves import ST_POINT_MS
from edge.events.beats import ST_BEAT_MS, Strip
from edge.events.minutes import AveragedBeat

READING_S = 15
LEAST_BEATS = 6
BEAT_MS = np.array(ST_BEAT_MS)
_ISOELECTRIC = (BEAT_MS >= -20) & (BEAT_MS < 0)
"""Twenty ms hold a whole cycle of the mains, or nearly."""
_ST_REACH_MS = 10


class StReading(NamedTuple):
    time_s: float
    """Its middle."""
    st_uv: Floats
    noise_uv: Floats
    """For each lead; NaN where it cannot be read."""
    beat_uv: Floats
    """BEAT_MS by leads, zero at the start of the QRS."""


def st_readings(strip: Strip, latest: Average, window: AveragedBeat) -> list[StReading]:
    """Of the beats that went into the minute's own average, with the landmarks of the five minutes'."""
    assert strip.info and strip.signal_uv is not None
    onsets_s, qrs_ms = latest.times_s + window.qrs_on_ms / 1000, window.qrs_off_ms - window.qrs_on_ms
    unusable = np.isnan(window.signal_uv[0]) | (latest.weight == 0)
    at = np.rint((onsets_s[:, None] + BEAT_MS / 1000) * strip.info.rate_hz).astype(np.intp)
    beats_uv = strip.signal_uv.take(at, axis=0, mode="clip")
    levels_uv = beats_uv[:, _ISOELECTRIC].mean(axis=1)
    # The baseline is taken to run straight from each beat to the next.
    wander = np.diff(levels_uv, axis=0, append=levels_uv[-1:]) / np.diff(onsets_s, append=np.inf)[:, None]
    beats_uv = beats_uv - levels_uv[:, None] - (wander[:, None] * (BEAT_MS[:, None] + 10) / 1000)
    st_uv = beats_uv[:, np.abs(BEAT_MS - qrs_ms - ST_POINT_MS) <= _ST_REACH_MS].mean(axis=1)
    quarter = np.clip((strip.start_s + onsets_s - 60 * (strip.minute - 1)) // READING_S, 0, None)
    readings = []
    for part in range(60 // READING_S):
        if (count := np.count_nonzero(chosen := quarter == part)) >= LEAST_BEATS:
            middle = np.sort(st_uv[chosen], axis=0)[count // 4 : count - count // 4]
            time_s = strip.start_s + float(onsets_s[chosen].mean())
            noise_uv = np.where(unusable, np.nan, middle[-1] - middle[0]) / count**0.5
            readings.append(StReading(time_s, middle.mean(axis=0), noise_uv, beats_uv[chosen].mean(axis=0)))
    return readings
