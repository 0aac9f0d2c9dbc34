"""WFDB records in blocks: every format that wfdb-python decodes, multi-segment and multi-rate too."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.records.source import BLOCK_VALUES, Channel, gap, side_by_side, to_counts, warn_truncated
from edge.records.timeline import MAX_GAP_S
from edge.records.wfdb_header import DECODE_ERRORS, read_header, started_of
from edge.samples import MISSING, Counts

_HIGHPASS = re.compile(r"(?:signal (\d+)\b.*)?(?:bandpass=\[|highpass_hz=)(\d+\.?\d*)")


class _Segment:
    """One header and its signal files."""

    def __init__(self, path: Path, header: Any) -> None:
        self.path, self.header, self._is_cut = path, header, False
        self.names = [name or "" for name in header.sig_name or []]
        if len(self.names) != header.n_sig or not header.fs > 0 or 0 in (header.samps_per_frame or ()):
            raise InputError(
                f"{path}: the header lacks its rate or a signal's line; mend it or fetch it again"
            )

    def channel(self, i: int) -> Channel:
        header = self.header
        notes = [match for text in header.comments or [] if (match := _HIGHPASS.search(text))]
        highpass_hz = max((float(note[2]) for note in notes if note[1] in (None, str(i))), default=0.0)
        rate_hz = Fraction(header.fs * header.samps_per_frame[i]).limit_denominator(10_000)
        return Channel(self.names[i], header.units[i], 1 / abs(header.adc_gain[i]), rate_hz, highpass_hz)

    def n_frames(self) -> int:
        from wfdb.io import _signal

        header = self.header
        if not header.sig_len and header.n_sig:
            self.check([0])
            first = header.file_name[0]
            if header.fmt[0] in _signal.COMPRESSED_FMTS:
                raise InputError(f"{self.path}: a compressed record must state its length; mend the header")
            per_frame = sum(
                n for name, n in zip(header.file_name, header.samps_per_frame, strict=True) if name == first
            )
            header.sig_len = _signal._infer_sig_len(
                first, header.fmt[0], per_frame, header.byte_offset[0], str(self.path.absolute().parent)
            )
        return int(header.sig_len or 0)

    def check(self, columns: Sequence[int]) -> None:
        from wfdb.io import _signal

        for i in columns:
            if self.header.fmt[i] not in _signal.DAT_FMTS:
                raise InputError(
                    f"{self.path}: WFDB has no signal format {self.header.fmt[i]}; mend the header"
                )
            if not (signal := self.path.parent / self.header.file_name[i]).is_file():
                raise InputError(f"{signal}: the record's signal file is missing; put it beside the header")

    def read(
        self, columns: list[int], steps: Sequence[float], start: int
    ) -> Iterator[list[NDArray[np.int32]]]:
        """Counts by channel from frame `start`, as far as the files go."""
        from wfdb.io import _signal

        self.check(columns)
        header, end = self.header, self.n_frames()
        differences = any(header.fmt[i] == "8" for i in columns)
        at = 0 if differences else start
        previous = [value or 0 for value in header.init_value]
        size = BLOCK_VALUES // (max(header.samps_per_frame) * max(header.n_sig, 2)) or 1
        while at < end and size:
            stop = min(at + size, start if at < start else end)
            try:
                # rdrecord would parse the header again for each block, and cannot resume format 8.
                digital = _signal._rd_segment(
                    header.file_name, str(self.path.absolute().parent), None, header.fmt, header.n_sig, end,
                    header.byte_offset, header.samps_per_frame, header.skew, previous, at, stop, columns,
                    ignore_skew=False, return_res=32,
                )  # fmt: skip
            except DECODE_ERRORS:
                size = (stop - at) // 2
                continue
            for i, values in zip(columns, digital, strict=True):
                previous[i] = int(values[-1])
            if at >= start:
                yield [self._counts(*each) for each in zip(columns, digital, steps, strict=True)]
            at = stop
        if at < end and not self._is_cut:
            self._is_cut = True
            warn_truncated(self.path, at / header.fs, end / header.fs)

    def _counts(self, i: int, digital: NDArray[np.integer], step: float) -> NDArray[np.int32]:
        from wfdb.io import _signal

        digital = np.ascontiguousarray(digital)  # each pass below is several times as fast for it
        scale = 1 / self.header.adc_gain[i] / step
        counts = to_counts(digital, scale, -self.header.baseline[i])
        if (invalid := _signal.INVALID_SAMPLE_VALUE[self.header.fmt[i]]) is not None:
            counts[digital == invalid] = MISSING
        return counts


class WfdbSource:
    def __init__(self, path: Path) -> None:
        self.path = path
        header, self.started = read_header(path), started_of(path)
        self._parts: list[tuple[_Segment | None, int]]
        if not hasattr(header, "seg_name"):
            layout = _Segment(path, header)
            self._parts = [(layout, layout.n_frames())]
        else:
            self._parts = [
                (None if name == "~" else self._segment(name), int(n_frames))
                for name, n_frames in zip(header.seg_name, header.seg_len, strict=True)
            ]
            found = next((segment for segment, _ in self._parts if segment), None)
            if found is None:
                raise InputError(f"{path}: every segment is a gap; give a record with an ECG")
            layout = found
            if any(not part and n > MAX_GAP_S * layout.header.fs for part, n in self._parts):
                raise InputError(f"{path}: it has a gap of over 7 days; analyze its segments one by one")
        self._layout = layout
        self._by_name = getattr(header, "layout", "fixed") == "variable"
        self.channels: Sequence[Channel] = [self._channel(i) for i in range(len(layout.names))]

    def _segment(self, name: str) -> _Segment:
        path = self.path.with_name(f"{name}.hea")
        if not path.is_file():
            raise InputError(f"{path}: a segment of {self.path.name} is missing; put it beside that header")
        header = read_header(path)
        if hasattr(header, "seg_name"):
            raise InputError(f"{path}: a segment cannot have segments of its own; mend {self.path.name}")
        return _Segment(path, header)

    def _place(self, segment: _Segment | None, column: int) -> int | None:
        """Where a segment keeps this channel, if it has it."""
        if segment is None:
            return None
        if not self._by_name:
            return column if column < len(segment.names) else None
        name = self._layout.names[column]
        return segment.names.index(name) if name in segment.names else None

    def _channel(self, column: int) -> Channel:
        """Segments may differ in gain and filter: a finer step and the highest cut-off stand for all."""
        each = [s.channel(i) for s, _ in self._parts if s and (i := self._place(s, column)) is not None]
        steps = {channel.step or 1 for channel in each}
        step = min(steps) / (1 if len(steps) == 1 else 16)
        highpass_hz = max(channel.highpass_hz for channel in each)
        return Channel(each[0].name, each[0].unit, step, each[0].rate_hz, highpass_hz)

    def _per_frame(self, columns: Sequence[int]) -> int:
        return max(self._layout.header.samps_per_frame[i] for i in columns)

    def n_samples(self, columns: Sequence[int]) -> int:
        for segment, n_frames in self._parts:
            if segment and n_frames:
                segment.check([i for column in columns if (i := self._place(segment, column)) is not None])
        return self._per_frame(columns) * sum(n_frames for _, n_frames in self._parts)

    def probe_steps(self, columns: Sequence[int]) -> list[float]:
        return [self.channels[i].step or 1 for i in columns]

    def read(self, columns: Sequence[int], steps: Sequence[float], start: int) -> Iterator[Counts]:
        per_frame = self._per_frame(columns)
        frame, skip = divmod(start, per_frame)
        for number, (segment, n_frames) in enumerate(self._parts, 1):
            left = max(n_frames - frame, 0) * per_frame
            places = {
                k: i for k, column in enumerate(columns) if (i := self._place(segment, column)) is not None
            }
            if segment and places and left:
                for channels in segment.read(list(places.values()), [steps[k] for k in places], frame):
                    block = side_by_side(channels)
                    if len(places) < len(columns):
                        present, block = block, np.full((len(block), len(columns)), MISSING, np.int32)
                        block[:, list(places)] = present
                    left -= len(block)
                    yield block[skip:]
                    skip = 0
                if number == len(self._parts):
                    return
            if left > 0:
                yield from gap(left - skip, len(columns))
                skip = 0
            frame = max(frame - n_frames, 0)
