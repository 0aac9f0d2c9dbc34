"""Keeps the last minutes of signal and beats, and cuts from them what the slow stage needs."""

from collections import deque
from math import ceil

import numpy as np

from edge.events.beats import STRIP_OVERLAP_S, Beat, RoscWindow, Strip
from edge.samples import MISSING, Counts, Microvolts, StreamInfo

KEPT_S = 135
ROSC_WINDOWS_S = (60, 120)


class StripCutter:
    def __init__(self, info: StreamInfo | None, start_s: float, epoch: int) -> None:
        self._info, self._start_s = info, start_s
        self.epoch, self.relearned = epoch, False
        self.minute = int(start_s // 60) + 1
        """The minute being filled."""
        self._n_leads = len(info.leads) if info else 1
        self._ring = np.empty((int(KEPT_S * info.rate_hz) if info else 0, self._n_leads), np.int32)
        self._count = self._signal_until = 0
        self._beats: deque[Beat] = deque(maxlen=6 * KEPT_S)
        self._new_beats: list[Beat] = []
        self._readable: list[tuple[bool, ...]] = []
        self.rosc_due: list[tuple[float, int]] = []
        """The marked time and the length of each window that is still to be cut."""

    def add_samples(self, counts: Counts, spoiled: list[int]) -> None:
        at = self._count % len(self._ring)
        head = len(self._ring) - at
        self._write(at, counts[:head], spoiled)
        if len(counts) > head:
            self._write(0, counts[head:], spoiled)
        self._count += len(counts)
        if len(spoiled) < self._n_leads:
            self._signal_until = self._count

    def _write(self, at: int, counts: Counts, spoiled: list[int]) -> None:
        self._ring[at : at + len(counts)] = counts
        if spoiled:
            self._ring[at : at + len(counts), spoiled] = MISSING

    def add_beat(self, beat: Beat) -> None:
        self._new_beats.append(beat)

    def add_second(self, readable: tuple[bool, ...]) -> None:
        self._readable.append(readable)

    def mark_rosc(self, time_s: float) -> None:
        self.rosc_due = [(time_s, length_s) for length_s in ROSC_WINDOWS_S]

    def cut_minute(self, rhythms: frozenset[str]) -> Strip:
        end_s = 60 * self.minute
        start_s, signal_uv = self._signal(end_s - 60 - STRIP_OVERLAP_S, end_s)
        readable = np.zeros((60, self._n_leads), bool)
        if seconds := self._readable[-60:]:
            readable[-len(seconds) :] = seconds if len(set(seconds)) > 1 else seconds[0]
        beats = tuple(self._new_beats)
        strip = Strip(
            self.minute, self._info, start_s, signal_uv, beats, readable, self.epoch, self.relearned, rhythms
        )
        self._beats += beats
        self._new_beats, self._readable = [], []
        self.minute, self.relearned = self.minute + 1, False
        return strip

    def cut_rosc(self) -> RoscWindow:
        rosc_s, length_s = self.rosc_due.pop(0)
        beats = tuple(b for b in (*self._beats, *self._new_beats) if rosc_s <= b.time_s < rosc_s + length_s)
        return RoscWindow(rosc_s, length_s, self._info, self._signal(rosc_s, rosc_s + length_s)[1], beats)

    def index_at(self, time_s: float) -> int:
        """How many of this stream's samples lie before that time."""
        assert self._info
        return ceil((time_s - self._start_s) * self._info.rate_num / self._info.rate_den - 1e-6)

    def _signal(self, start_s: float, end_s: float) -> tuple[float, Microvolts | None]:
        if not self._info:
            return max(start_s, self._start_s), None
        first = max(self.index_at(start_s), self._count - len(self._ring), 0)
        count = max(min(self.index_at(end_s), self._count) - first, 0)
        start_s = self._start_s + first / self._info.rate_hz
        if first >= self._signal_until:  # a day's outage must not cost a day's memory
            return start_s, np.broadcast_to(np.float32(np.nan), (count, self._n_leads))
        at = first % len(self._ring)
        counts = self._ring[at : at + count]
        if len(counts) < count:
            counts = np.concatenate([counts, self._ring[: count - len(counts)]])
        return start_s, self._info.to_uv(counts)
