"""What a Holter report counts, from the beats and episodes: rates, pauses, runs and burdens."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.report.folder import Folder, Span
from edge.trends.rate_extremes import Rate, extremes, running_rate, trusted_intervals

PAUSE_S = 2.0
RUN_BEATS = 3
_NO_RHYTHM = ("vf", "unreadable")
"""What the detector marks in these is no heartbeat, or cannot be vouched for."""


class Run(NamedTuple):
    """Beats of one label in a row."""

    start_s: float
    end_s: float
    n_beats: int

    @property
    def bpm(self) -> float:
        return 60 * (self.n_beats - 1) / max(self.end_s - self.start_s, 1e-3)


class Findings:
    def __init__(self, folder: Folder) -> None:
        self._folder, beats = folder, folder.beats
        ignored = [episode for episode in folder.episodes if episode.name in _NO_RHYTHM]
        counted = ~_within(beats.times_s, [episode for episode in ignored if episode.name == "vf"])
        # An interval counts unless it is doubtful, or a stretch without a rhythm begins within it.
        rr_ms = trusted_intervals(beats.rr_ms, beats.noisy | _within(beats.times_s, ignored))
        after = np.searchsorted(beats.times_s, [episode.start_s for episode in ignored]).astype(int)
        rr_ms[after[after < len(rr_ms)]] = np.nan
        self.times_s, self.labels, self._rr_ms = beats.times_s[counted], beats.labels[counted], rr_ms[counted]
        self.paced = None if beats.paced is None else beats.paced[counted]
        self._joined = ~np.isnan(beats.rr_ms[counted])
        self.rate = running_rate(self.times_s, self._rr_ms)
        self.runs = {label: self._runs(label) for label in "VS"}
        self.pauses = self._pauses()

    def extremes(self, start_s: float, end_s: float) -> tuple[Rate, Rate] | None:
        return extremes(*self.rate, start_s, end_s)

    def between(self, start_s: float, end_s: float) -> slice:
        return slice(*np.searchsorted(self.times_s, [start_s, end_s]))

    def mean_bpm(self, start_s: float, end_s: float) -> float | None:
        rr_ms = self._rr_ms[self.between(start_s, end_s)]
        return 60_000 / float(np.nanmean(rr_ms)) if (rr_ms > 0).any() else None

    def seconds_of(self, kind: str, start_s: float, end_s: float) -> float:
        total_s, done_s = 0.0, start_s
        for episode in sorted((e for e in self._folder.episodes if e.name == kind), key=lambda e: e.start_s):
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

    def _pauses(self) -> list[Span]:
        """An asystole may have no beat that ends it, so the box's episodes count too."""
        silences = [episode for episode in self._folder.episodes if episode.name in ("pause", "asystole")]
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


def _within(times_s: NDArray[np.float64], spans: Iterable[Span]) -> NDArray[np.bool_]:
    inside = np.zeros(len(times_s), bool)
    for span in spans:
        inside[np.searchsorted(times_s, span.start_s, "right") : np.searchsorted(times_s, span.end_s)] = True
    return inside
