"""Vital Recorder's files, through VitalDB's own library."""

import gzip
import io
import zlib
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.records.source import (
    BLOCK_SAMPLES,
    Channel,
    exact_rate,
    log,
    probe_step,
    side_by_side,
    to_counts,
    warn_truncated,
)
from edge.samples import Counts

MAX_LENGTH_S = 366 * 86_400
_WAVE = 1
_JITTER_S = 0.25
"""Packets are stamped as they arrive. One that is this near the end of the last simply follows it."""
_INVALID = {3: -128, 4: 255, 5: -32_768, 6: 65_535, 7: -(2**31), 8: 2**32 - 1}
"""The stored number that marks a missing sample, for each whole-number format."""


def _load(path: Path, **options: Any) -> Any:
    try:
        import vitaldb
    except ImportError as error:
        raise InputError(
            f"{path}: this is a Vital Recorder file, and reading it needs vitaldb; "
            "in forebeat's clone, run `pip install '.[vital]'`"
        ) from error
    file = vitaldb.VitalFile()
    file.dtstart = 0
    try:
        with redirect_stdout(io.StringIO()):  # the library prints its errors
            is_whole = file.load_vital(str(path.absolute()), **options)
    except Exception:  # what a damaged header raises shares no narrower base
        is_whole = False
    if not is_whole and not file.trks:
        raise InputError(f"{path}: the file is damaged; copy it again")
    if not is_whole and not options.get("header_only"):
        log.warning(f"{path}: the file is damaged; reading as far as it goes")
    return file


def _is_cut(path: Path) -> bool:
    """Whether the file ends within a packet. The library takes that for its proper end."""
    try:
        with gzip.open(path) as file:
            file.seek(int.from_bytes(file.read(10)[8:], "little"), io.SEEK_CUR)
            while head := file.read(5):
                end = file.tell() + int.from_bytes(head[1:], "little")
                if len(head) < 5 or file.seek(end) < end:
                    return True
    except (EOFError, OSError, zlib.error):
        return True
    return False


class _Track:
    """One wave's packets, each at its place among the record's samples."""

    def __init__(self, track: Any, start_s: float) -> None:
        self._track, self.n_samples = track, 0
        firsts: list[int] = []
        self._packets: list[NDArray[Any]] = []
        for packet in sorted(track.recs, key=lambda packet: packet["dt"]):
            first, values = round((packet["dt"] - start_s) * track.srate), packet["val"]
            if abs(first - self.n_samples) <= _JITTER_S * track.srate:
                first = self.n_samples
            elif first < self.n_samples:
                first, values = self.n_samples, values[self.n_samples - first :]
            if len(values):
                firsts.append(first)
                self._packets.append(values)
                self.n_samples = first + len(values)
        self._firsts = np.array(firsts, np.int64)

    def values(self, start: int, stop: int) -> NDArray[np.float64]:
        """The samples in the track's unit, with NaN where nothing was recorded."""
        values = np.full(stop - start, np.nan)
        low, high = np.searchsorted(self._firsts, (start, stop), side="right").tolist()
        for number in range(max(low - 1, 0), high):
            first = int(self._firsts[number])
            part = self._packets[number][max(start - first, 0) : stop - first]
            values[max(first - start, 0) :][: len(part)] = part
        if self._track.fmt in _INVALID:
            values[values == _INVALID[self._track.fmt]] = np.nan
            return values * self._track.gain + self._track.offset
        return np.where(np.abs(values) < 1e9, values, np.nan)


class VitalSource:
    """The library holds whole tracks in memory, so only those that are asked for are loaded."""

    def __init__(self, path: Path) -> None:
        self.path, file = path, _load(path, header_only=True)
        waves = {name: t for name, t in file.trks.items() if t.type == _WAVE and 0 < t.srate < 1e6}
        self._names, self._start_s = list(waves), file.dtstart
        self.channels: Sequence[Channel] = [
            Channel(t.name, t.unit, abs(t.gain) or None if t.fmt in _INVALID else None, exact_rate(t.srate))
            for t in waves.values()
        ]
        if not 0 <= file.dtend - file.dtstart <= MAX_LENGTH_S:
            raise InputError(f"{path}: its time stamps span over a year; crop it in Vital Recorder")
        try:
            self.started: Any = datetime.fromtimestamp(file.dtstart, timezone(timedelta(minutes=-file.dgmt)))
        except (ValueError, OverflowError, OSError):
            self.started = None
        self._tracks: dict[int, _Track] = {}
        self._length_s = file.dtend - file.dtstart

    def _loaded(self, columns: Sequence[int]) -> list[tuple[_Track, float]]:
        """Each track, and its rate as a share of the fastest's."""
        if wanted := [i for i in columns if i not in self._tracks]:
            file = _load(self.path, track_names=[self._names[i] for i in wanted])
            tracks = {i: _Track(file.trks[self._names[i]], self._start_s) for i in wanted}
            if not self._tracks and _is_cut(self.path):
                got_s = min(
                    track.n_samples / float(self.channels[i].rate_hz or 1) for i, track in tracks.items()
                )
                warn_truncated(self.path, got_s, max(self._length_s, got_s))
            self._tracks |= tracks
        rates = [float(self.channels[i].rate_hz or 0) for i in columns]
        return [(self._tracks[i], rate / max(rates)) for i, rate in zip(columns, rates, strict=True)]

    def n_samples(self, columns: Sequence[int]) -> int:
        return max(round(track.n_samples / share) for track, share in self._loaded(columns))

    def probe_steps(self, columns: Sequence[int]) -> list[float]:
        return [
            self.channels[i].step or probe_step(track.values(0, BLOCK_SAMPLES))
            for i, (track, _) in zip(columns, self._loaded(columns), strict=True)
        ]

    def read(self, columns: Sequence[int], steps: Sequence[float], start: int) -> Iterator[Counts]:
        tracks, length = self._loaded(columns), self.n_samples(columns)
        for at in range(start, length, BLOCK_SAMPLES):
            stop = min(at + BLOCK_SAMPLES, length)
            yield side_by_side([
                to_counts(track.values(int(at * share), int(np.ceil(stop * share))), 1 / step)
                for (track, share), step in zip(tracks, steps, strict=True)
            ])  # fmt: skip
