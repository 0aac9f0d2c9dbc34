"""Each minute, from the last five: the averaged beat and every column of minutes.csv."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge.ecg import hrv, waves
from edge.ecg.average import (
    GRID_MS,
    MIN_BEATS,
    STEP_MS,
    Average,
    Floats,
    average_beats,
    delay,
    match,
    pool,
    span,
    well_spaced,
)
from edge.ecg.landmarks import Landmarks, Weights, delineate, irregularity_of
from edge.ecg.repolarisation import Repolarisation
from edge.events import Event
from edge.events.beats import Beat, Strip
from edge.events.minutes import AveragedBeat, Minute
from edge.samples import StreamInfo
from edge.settings import Settings

WINDOW_MIN = 5
MIN_QUALITY = 0.25
_SAME_SHAPE = 0.85
"""Below this correlation with the last minutes' QRS, the average starts afresh."""
_WAIT_S = 1.0
"""A beat this near the end of a strip is averaged with the next, which holds its T wave."""
_LEAD_IN_S = 0.65
_NOISY_UV = 25.0
_MAX_NOISE_SHARE = 0.08
"""A lead whose average is noisier than this share of its QRS is not measured."""
_MIN_QRS_UV = 40.0
"""A lead with less is dead: its ST level would be a zero that was never measured."""


@dataclass
class _Part:
    """What one minute gives to the window."""

    minute: int
    rr_ms: Floats
    nn_ms: Floats
    nn_times_s: Floats
    average: Average | None = None


class MinuteMeter:
    """`weights` replaces the shipped landmark network, for cross-validation."""

    def __init__(
        self, settings: Settings, window_min: int = WINDOW_MIN, weights: Weights | None = None
    ) -> None:
        self._window_min, self._weights = window_min, weights
        self._repolarisation = Repolarisation(settings.limits)
        self._parts: deque[_Part] = deque()
        self._recent: tuple[Beat, ...] = ()
        self._averaged_until_s = -np.inf
        self._source: tuple[int, StreamInfo | None] | None = None
        self._paced = False
        self._marks: Landmarks | None = None
        self._most_leads = 0

    def configure(self, settings: Settings) -> None:
        self._repolarisation.limits = settings.limits

    def restore(self, minutes: Iterable[Minute]) -> None:
        """Takes the ST and QTc baselines from a stay's stored minutes, oldest first."""
        for minute in minutes:
            self._repolarisation.learn(minute)

    def measure(self, strip: Strip) -> list[Event]:
        """The Minute, then its AveragedBeat if it has one, then any Conditions."""
        while self._parts and self._parts[0].minute <= strip.minute - self._window_min:
            self._parts.popleft()
        new_source = self._source not in (None, (strip.epoch, strip.info))
        if self._source and self._source[1] != strip.info:
            self._repolarisation.forget_baselines()
        self._source = (strip.epoch, strip.info)
        if new_source or strip.relearned:
            self._forget_shape()
        beats = (*self._recent, *strip.beats)
        part = _intervals(strip.minute, beats, len(self._recent))
        self._parts.append(part)
        self._recent = beats[-8:]

        quality = float(strip.readable.any(axis=1).mean()) if len(strip.readable) else 0.0
        paced = 2 * sum(beat.paced for beat in strip.beats) > len(strip.beats)
        values: dict[str, Any] = {}
        shown: list[Event] = []
        if quality >= MIN_QUALITY and len(part.rr_ms):
            values = self._rhythm()
            if strip.info and (average := self._add_average(strip, beats, paced)):
                shown = self._measure_beat(strip.minute, strip.info, average, values)
        if new_source:  # the minute of a change may hold leads from either side of it
            self._most_leads = 0
        if strip.info:
            values |= {"st_reliable": strip.info.st_reliable, "calibrated": strip.info.calibrated}
        minute = Minute(strip.minute, quality=quality, paced=paced, epoch=strip.epoch, **values)
        return [minute, *shown, *self._repolarisation.judge(minute)]

    def _forget_shape(self) -> None:
        self._marks = None
        for part in self._parts:
            part.average = None

    def _rhythm(self) -> dict[str, float]:
        rr_ms, nn_ms, times_s = (
            np.concatenate(column)
            for column in zip(*((p.rr_ms, p.nn_ms, p.nn_times_s) for p in self._parts), strict=True)
        )
        kept = hrv.plausible(nn_ms)
        usual_ms = nn_ms[kept] if 4 * kept.sum() >= len(rr_ms) else rr_ms
        rates = {"hr_bpm": 60_000 / float(rr_ms.mean()), "rr_ms": float(usual_ms.mean())}
        return rates | hrv.variability(times_s[kept], nn_ms[kept])

    def _add_average(self, strip: Strip, beats: tuple[Beat, ...], paced: bool) -> Average | None:
        """Adds this minute's average to the window, and returns the window's."""
        assert strip.info and strip.signal_uv is not None
        times_s = np.array([beat.time_s for beat in beats])
        alike = np.array([beat.paced if paced else beat.label == "N" and beat.dominant for beat in beats])
        until_s = strip.start_s + len(strip.signal_uv) / strip.info.rate_hz - _WAIT_S
        whole = (times_s > max(self._averaged_until_s, strip.start_s + _LEAD_IN_S)) & (times_s <= until_s)
        times_s = times_s[well_spaced(times_s, alike & whole)]
        self._averaged_until_s = until_s
        if len(times_s) < MIN_BEATS:
            return None
        second = np.clip(times_s - 60 * (strip.minute - 1), 0, len(strip.readable) - 1).astype(int)
        latest = average_beats(
            strip.signal_uv, strip.info.rate_hz, times_s - strip.start_s, strip.readable[second]
        )
        if latest is None:
            return None
        if earlier := [part.average for part in self._parts if part.average]:
            later_ms, likeness = match(pool(earlier), latest)
            if likeness < _SAME_SHAPE or paced != self._paced:
                self._forget_shape()
            else:
                delay(earlier, later_ms)
                if self._marks:
                    self._marks = self._marks.later(later_ms)
        else:
            self._marks = None
        self._paced = paced
        self._parts[-1].average = latest
        window = pool([part.average for part in self._parts if part.average])
        window.weight[np.isnan(strip.signal_uv[::50]).all(axis=0)] = 0
        return window

    def _measure_beat(
        self, minute: int, info: StreamInfo, average: Average, values: dict[str, Any]
    ) -> list[Event]:
        """Adds the beat's measurements to `values`."""
        size_uv = np.ptp(average.signal_uv[:, span(-80, 80)], axis=1)
        quiet = average.noise_uv < np.maximum(_MAX_NOISE_SHARE * size_uv, _NOISY_UV / 2)
        usable = quiet & (size_uv > _MIN_QRS_UV)
        if not usable.any():
            return []
        # A noisy lead fades out of the spatial velocity, so that no landmark jumps as it comes and goes.
        trust = 1 / (1 + (average.noise_uv[usable, None] / _NOISY_UV) ** 4)
        irregularity = irregularity_of(np.concatenate([part.rr_ms for part in self._parts]))
        marks = self._marks = delineate(
            average.signal_uv[usable] * (trust / trust.max()),
            values["rr_ms"],
            irregularity,
            self._marks,
            self._weights,
        )
        signal_uv = np.where(usable[:, None], waves.zeroed(average.signal_uv, marks), np.nan)
        values |= waves.intervals(marks, values["rr_ms"]) | waves.st_levels(signal_uv, marks, info)
        self._most_leads = max(self._most_leads, int(usable.sum()))
        # Over fewer leads, these would show a step that the heart never made.
        if usable.sum() == self._most_leads:
            values["qrs_amp_uv"] = waves.qrs_amplitude(signal_uv[usable], marks)
            values |= waves.t_shape(signal_uv[usable], marks, [info.leads[i] for i in np.flatnonzero(usable)])
        grid = (1000 / STEP_MS, float(GRID_MS[0]))
        return [
            AveragedBeat(
                minute,
                info.leads,
                signal_uv.T.astype(np.float32),
                *grid,
                len(average.times_s),
                marks.p_on,
                marks.p_off,
                marks.qrs_on,
                marks.qrs_off,
                marks.t_off,
            )
        ]


def _intervals(minute: int, beats: tuple[Beat, ...], first_new: int) -> _Part:
    timed = [
        (beat.rr_ms, beat.time_s, i > 0 and beat.label == beats[i - 1].label == "N")
        for i, beat in enumerate(beats[first_new:], first_new)
        if beat.rr_ms
    ]
    rr_ms, times_s, normal = np.array(timed, float).reshape(-1, 3).T
    return _Part(minute, rr_ms, rr_ms[normal > 0], times_s[normal > 0])
