"""What one strip shows by itself: its intervals, its averaged beat, and that minute's own columns."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from edge.ecg import hrv
from edge.ecg.average import MIN_BEATS, Average, Floats, average_beats, well_spaced
from edge.ecg.breathing import Breathing
from edge.events.beats import Beat, Strip

MIN_QUALITY = 0.25
_FEW_SHARE = 0.25
"""The least share of a minute's beats that a normal shape needs to be measured."""
_MOST_SHARE = 0.75
"""A ventricular shape needs this share."""
_WAIT_S = 1.0
"""A beat this near the end of a strip is averaged with the next, which holds its T wave."""
_LEAD_IN_S = 0.65
_LEAST_TIMED_S = 30.0
"""The intervals must cover this much of a minute to speak for it."""


@dataclass
class OwnMinute:
    minute: int
    quality: float
    paced: bool
    ventricular: bool
    """The beats that were chosen for the average are."""
    rr_ms: Floats
    nn_ms: Floats
    nn_times_s: Floats
    average: Average | None
    columns: dict[str, float | None]

    @property
    def is_measured(self) -> bool:
        return self.quality >= MIN_QUALITY and len(self.rr_ms) > 0


class MinuteReader:
    """Takes each strip in turn."""

    def __init__(self) -> None:
        self._recent: tuple[Beat, ...] = ()
        self._averaged_until_s = -np.inf
        self._breathing = Breathing()

    def read(self, strip: Strip) -> OwnMinute:
        beats = self._recent + strip.beats
        quality = int(np.count_nonzero(strip.readable.any(axis=1))) / max(len(strip.readable), 1)
        paced = 2 * [beat.paced for beat in strip.beats].count(True) > len(strip.beats)
        alike = _to_average(strip, beats, paced)
        ventricular = not paced and "V" in [beat.label for beat in compress(beats, alike.tolist())]
        average = self._average(strip, beats, alike) if strip.info and quality >= MIN_QUALITY else None
        intervals = _intervals(beats, len(self._recent))
        own = OwnMinute(strip.minute, quality, paced, ventricular, *intervals, average, {})
        self._recent = beats[-8:]
        if own.is_measured:
            own.columns = self._columns(strip, own)
        return own

    def _columns(self, strip: Strip, own: OwnMinute) -> dict[str, float | None]:
        """No one number describes a minute with an arrest in it."""
        if strip.rhythms & {"vf", "asystole"} or own.rr_ms.sum() < 1000 * _LEAST_TIMED_S:
            return {}
        kept = hrv.plausible(own.nn_ms)
        return {
            "minute_hr_bpm": 60_000 / mean_of(own.rr_ms),
            "breaths_per_min": self._breathing.measure(strip, strip.beats) if strip.info else None,
            **hrv.beat_to_beat(own.nn_times_s[kept], own.nn_ms[kept]),
        }

    def _average(self, strip: Strip, beats: tuple[Beat, ...], alike: NDArray[np.bool_]) -> Average | None:
        assert strip.info and strip.signal_uv is not None
        times_s = np.array([beat.time_s for beat in beats])
        until_s = strip.start_s + len(strip.signal_uv) / strip.info.rate_hz - _WAIT_S
        whole = (times_s > max(self._averaged_until_s, strip.start_s + _LEAD_IN_S)) & (times_s <= until_s)
        times_s = times_s[well_spaced(times_s, alike & whole)]
        self._averaged_until_s = until_s
        if len(times_s) < MIN_BEATS:
            return None
        second = (times_s - 60 * (strip.minute - 1)).astype(int)
        readable = strip.readable.take(second, axis=0, mode="clip")
        return average_beats(strip.signal_uv, strip.info.rate_hz, times_s - strip.start_s, readable)


def mean_of(values: Floats) -> float:
    """Several times as quick as NumPy's own on a short array."""
    return float(np.add.reduce(values)) / len(values)


def _to_average(strip: Strip, beats: tuple[Beat, ...], paced: bool) -> NDArray[np.bool_]:
    """The beats of the usual shape; or, when a new shape has taken over, those: it may be the news."""
    usual = np.array([beat.paced if paced else beat.label == "N" and beat.dominant for beat in beats], bool)
    if paced or np.count_nonzero(usual) >= _FEW_SHARE * len(beats) or strip.rhythms & {"vt", "vf"}:
        return usual
    for label, share in (("N", _FEW_SHARE), ("S", _FEW_SHARE), ("V", _MOST_SHARE)):
        others = np.array([beat.label == label for beat in beats], bool)
        if others.sum() >= share * len(beats):
            return others
    return usual


def _intervals(beats: tuple[Beat, ...], first_new: int) -> tuple[Floats, Floats, Floats]:
    """Those that end with the new beats, those of them between normal beats, and when the latter end."""
    rr_ms, nn_ms, times_s = [], [], []
    before = beats[first_new - 1].label if first_new else ""
    for beat in beats[first_new:]:
        if beat.rr_ms:
            rr_ms.append(beat.rr_ms)
            if beat.label == before == "N":
                nn_ms.append(beat.rr_ms)
                times_s.append(beat.time_s)
        before = beat.label
    return np.array(rr_ms, float), np.array(nn_ms, float), np.array(times_s, float)
