"""What a Holter report counts, from the beats and episodes: rates, pauses, runs and burdens."""

import math
import re
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from edge.events.labels import ARTEFACT
from edge.events.minutes import Minute
from edge.report.recording import Recording
from edge.results.corrections import SAME_TIME_S, Span
from edge.trends.rate_extremes import Floats, Rate, extremes, running_rate, trusted_intervals

PAUSE_S = 2.0
RUN_BEATS = 3
_NO_RHYTHM = ("asystole", "vf", "unreadable")
"""What the detector marks in these is no heartbeat, or cannot be vouched for."""
_ARTEFACT_IF_REJECTED = ("asystole", "pause", "vf", "vt")
"""Where one of these was not so, the beats that the box found or missed cannot be trusted either."""
_RATE_ALARMS = ("brady", "extreme_brady", "tachy", "extreme_tachy", "vt")
_LEAST_TIMED_S = 30.0
"""The intervals must cover this much of a minute to give its rate, as in the meter."""


class Run(NamedTuple):
    """Beats of one label in a row."""

    start_s: float
    end_s: float
    n_beats: int

    @property
    def bpm(self) -> float:
        return 60 * (self.n_beats - 1) / max(self.end_s - self.start_s, 1e-3)


class Findings:
    def __init__(self, recording: Recording) -> None:
        self._recording, beats = recording, recording.beats
        ignored = [episode for episode in recording.episodes if episode.name in _NO_RHYTHM]
        ignored += [episode for episode in recording.rejected if episode.name in _ARTEFACT_IF_REJECTED]
        artefact = beats.labels == ARTEFACT
        counted = ~(
            artefact | _within(beats.times_s, [episode for episode in ignored if episode.name == "vf"])
        )
        # An interval counts unless it is doubtful, or a stretch without a rhythm begins within it.
        rr_ms = trusted_intervals(beats.rr_ms, beats.noisy | artefact | _within(beats.times_s, ignored))
        after = np.searchsorted(beats.times_s, [episode.start_s + SAME_TIME_S for episode in ignored]).astype(
            int
        )
        rr_ms[after[after < len(rr_ms)]] = np.nan
        self.times_s, self.labels, self._rr_ms = beats.times_s[counted], beats.labels[counted], rr_ms[counted]
        self.paced = None if beats.paced is None else beats.paced[counted]
        self._joined = ~np.isnan(beats.rr_ms[counted])
        self.rate = _as_shown(running_rate(self.times_s, self._rr_ms), recording)

    @cached_property
    def runs(self) -> dict[str, list[Run]]:
        return {label: self._runs(label) for label in "VS"}

    @cached_property
    def minutes(self) -> list[Minute]:
        """The minutes with their own rates. Those stored before that was measured get it from the beats."""
        minutes = list(self._recording.minutes)
        arrests = [e for e in self._recording.episodes if e.name in ("asystole", "vf")]
        for place, minute in enumerate(minutes):
            if minute.minute_hr_bpm is not None:
                break
            start_s, end_s = 60 * minute.minute - 60, 60 * minute.minute
            is_timed = np.nansum(self._rr_ms[self.between(start_s, end_s)]) >= 1000 * _LEAST_TIMED_S
            if is_timed and not any(e.start_s < end_s and start_s < e.end_s for e in arrests):
                minutes[place] = replace(minute, minute_hr_bpm=self.mean_bpm(start_s, end_s))
        return minutes

    def rate_words(self) -> str:
        start_s, at = self._recording.start_s, self._recording.times.at
        mean_bpm, rates = self.mean_bpm(start_s, math.inf), self.extremes(start_s, math.inf)
        words = [f"mean {mean_bpm:.0f} bpm"] if mean_bpm else []
        for which, rate in zip(("lowest", "highest"), rates or (), strict=False):
            words.append(f"{which} {rate.bpm:.0f} at {at(rate.time_s)}")
        return "; ".join(words)

    def extremes(self, start_s: float, end_s: float) -> tuple[Rate, Rate] | None:
        return extremes(*self.rate, start_s, end_s)

    def between(self, start_s: float, end_s: float) -> slice:
        return slice(*np.searchsorted(self.times_s, [start_s, end_s]))

    def mean_bpm(self, start_s: float, end_s: float) -> float | None:
        rr_ms = self._rr_ms[self.between(start_s, end_s)]
        return 60_000 / float(np.nanmean(rr_ms)) if (rr_ms > 0).any() else None

    def seconds_of(self, kind: str, start_s: float, end_s: float) -> float:
        total_s, done_s = 0.0, start_s
        for episode in sorted(
            (e for e in self._recording.episodes if e.name == kind), key=lambda e: e.start_s
        ):
            total_s += max(min(episode.end_s, end_s) - max(episode.start_s, done_s), 0)
            done_s = max(done_s, episode.end_s)
        return total_s

    def readable_s(self, start_s: float, end_s: float) -> float:
        return end_s - start_s - self.seconds_of("unreadable", start_s, end_s)

    def longest_pause(self) -> Span | None:
        """The longest interval between two beats, also if it is too short to count as a pause."""
        if self.pauses or not (self._rr_ms > 0).any():
            return max(self.pauses, key=lambda pause: pause.length_s, default=None)
        return self._interval(int(np.nanargmax(self._rr_ms)))

    def _interval(self, beat: int) -> Span:
        return Span("pause", self.times_s[beat] - self._rr_ms[beat] / 1000, self.times_s[beat])

    @cached_property
    def pauses(self) -> list[Span]:
        """An asystole may have no beat that ends it, so the box's episodes count too."""
        silences = [episode for episode in self._recording.episodes if episode.name in ("pause", "asystole")]
        intervals = [self._interval(int(beat)) for beat in np.flatnonzero(self._rr_ms >= 1000 * PAUSE_S)]
        told = _within(np.array([(span.start_s + span.end_s) / 2 for span in intervals]), silences)
        untold = (span for span, known in zip(intervals, told, strict=True) if not known)
        return sorted([*silences, *untold], key=lambda span: span.start_s)

    def _runs(self, label: str) -> list[Run]:
        """Single beats too. A gap in the ECG ends a run."""
        mine = self.labels == label
        goes_on = mine & np.r_[False, mine[:-1]][: len(mine)] & self._joined
        firsts = np.flatnonzero(mine & ~goes_on)
        lasts = np.flatnonzero(mine & ~np.r_[goes_on[1:], False][: len(mine)])
        return [
            Run(self.times_s[a], self.times_s[b], int(b - a + 1)) for a, b in zip(firsts, lasts, strict=True)
        ]


def _as_shown(rate: tuple[Floats, Floats], recording: Recording) -> tuple[Floats, Floats]:
    """Adds the rates that the box showed or alarmed at, which a run of clean beats may never reach."""
    stated = [
        (alarm.start_s, float(found[1]))
        for alarm in recording.alarms
        if alarm.name in _RATE_ALARMS
        and alarm.running_since_s is None
        and (found := re.search(r"(\d+) bpm", alarm.text))
    ]
    for episode in (episode for episode in recording.episodes if episode.name == "asystole"):
        stated += [
            (at_s, 0.0) for at_s in np.arange(episode.start_s + SAME_TIME_S, episode.end_s, 5.0).tolist()
        ]
    times_s, bpm = np.concatenate([np.array(rate), np.array(stated).reshape(-1, 2).T], 1)
    order = np.argsort(times_s, kind="stable")
    return times_s[order], bpm[order]


def _within(times_s: NDArray[np.float64], spans: Iterable[Span]) -> NDArray[np.bool_]:
    inside = np.zeros(len(times_s), bool)
    for span in spans:
        # An episode's ends often lie on beats, and tables round both.
        first, last = np.searchsorted(times_s, [span.start_s + SAME_TIME_S, span.end_s - SAME_TIME_S])
        inside[first:last] = True
    return inside
