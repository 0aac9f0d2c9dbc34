"""EDF, EDF+ (discontinuous too) and BDF, a few data records at a time.

This reads the bytes itself: libraries hold a whole BDF file in memory, or refuse one that is cut short.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.records.source import BLOCK_SAMPLES, Channel, Started, gap, side_by_side, to_counts, warn_truncated
from edge.records.timeline import MAX_GAP_S
from edge.samples import MISSING, Counts

_FIELDS = {
    "label": 16,
    "sensor": 80,
    "unit": 8,
    "low": 8,
    "high": 8,
    "min": 8,
    "max": 8,
    "filter": 80,
    "count": 8,
}
_MAX_READ_BYTES = 1 << 24
_HIGHPASS = re.compile(r"HP:? *(\d*\.?\d+) *(s?)", re.I)
_ONSET = re.compile(rb"[+-]\d+\.?\d*")
_GAP_NOTE = re.compile(rb"\+(\d+\.?\d*)\x15(\d+\.?\d*)\x14(?:gap|missing)(?:[ :]+([^\x14]*))?\x14", re.I)


def is_edf(path: Path, head: bytes | None = None) -> bool:
    if head is None:
        with path.open("rb") as file:
            head = file.read(256)
    marked = head[:8] in (b"0       ", b"\xffBIOSEMI") and b"\n" not in head[:256] and len(head) >= 256
    return marked or path.suffix.lower() in (".edf", ".bdf")


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(text: str) -> float:
    """NaN for a field that is blank or holds something else. Only some fields must have a number."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _started(head: bytes) -> Started:
    """EDF+ hides the date with an X, and anonymisers write the format's first day."""
    stated = re.fullmatch(rb"(\d\d)\D(\d\d)\D(\d\d)(\d\d)\D(\d\d)\D(\d\d)", head[168:184])
    if not stated or head[88:100] == b"Startdate X " or head[168:176] == b"01.01.85":
        return None
    day, month, year, hour, minute, second = map(int, stated.groups())
    with suppress(ValueError):
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    return None


class EdfSource:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._read_header()
        except (ValueError, ArithmeticError) as error:
            raise InputError(
                f"{path}: not a valid EDF or BDF header; export or copy the file again"
            ) from error
        self._runs = [(0, 0.0)]
        """Each unbroken run's first data record, and its time."""
        self._lost: list[tuple[float, float, str]] = []
        """Spans that annotations call a gap: start, end, and the lead if it is only one."""
        self._read_annotations()

    def _read_header(self) -> None:
        with self.path.open("rb") as file:
            head = file.read(256)
            n_signals = int(_number(_text(head[252:256])))
            fields = {
                name: [_text(file.read(size)) for _ in range(n_signals)] for name, size in _FIELDS.items()
            }
        self._width = 3 if head[0] == 0xFF else 2
        self._discontinuous = head[195:197] == b"+D"
        self._record_s = Fraction(_text(head[244:252]).replace(",", "."))
        self._counts = [int(_number(count or "0")) for count in fields["count"]]
        self.started = _started(head)
        if n_signals < 1 or min(self._counts) < 0 or not any(self._counts) or self._record_s < 0:
            raise ValueError("no signals")
        self._starts = np.cumsum([0, *self._counts]) * self._width
        self._header_bytes = 256 * (n_signals + 1)
        self._n_records = max(self.path.stat().st_size - self._header_bytes, 0) // int(self._starts[-1])
        if (stated := _number(_text(head[236:244]))) > self._n_records:
            warn_truncated(self.path, float(self._n_records * self._record_s), stated * float(self._record_s))
        elif stated > 0:
            self._n_records = int(stated)

        present = [i for i, count in enumerate(self._counts) if count]
        self._notes = [i for i in present if fields["label"][i].lower().endswith("df annotations")]
        self._signals = [i for i in present if i not in self._notes]
        self._gains: list[tuple[float, float]] = []
        channels = []
        for i in self._signals:
            low, high, least, most = (_number(fields[name][i]) for name in ("low", "high", "min", "max"))
            known = high != low and most > least and np.isfinite(high - low + most - least)
            gain = (high - low) / (most - least) if known else 1.0
            self._gains.append((gain, low / gain - least if known else 0.0))
            highpass_hz = 0.0
            if note := _HIGHPASS.search(fields["filter"][i].replace(",", ".")):
                highpass_hz = (
                    1 / (2 * np.pi * float(note[1])) if note[2] and float(note[1]) else float(note[1])
                )
            unit = fields["unit"][i] if known else "counts"
            channels.append(
                Channel(fields["label"][i], unit, abs(gain), self._counts[i] / self._record_s, highpass_hz)
            )
        self.channels: Sequence[Channel] = channels

    def _records(self, first: int, stop: int, most: int) -> Iterator[NDArray[np.uint8]]:
        size = int(self._starts[-1])
        most = max(min(most, _MAX_READ_BYTES // size), 1)
        with self.path.open("rb") as file:
            file.seek(self._header_bytes + first * size)
            for at in range(first, stop, most):
                yield np.frombuffer(file.read(min(most, stop - at) * size), np.uint8).reshape(-1, size)

    def _read_annotations(self) -> None:
        record, zero_s, record_s = 0, None, float(self._record_s)
        slack_s = 0.5 * record_s / max(self._counts)
        for chunk in self._records(0, self._n_records if self._notes else 0, 4096):
            for row in np.hstack([chunk[:, self._starts[i] : self._starts[i + 1]] for i in self._notes]):
                text = row.tobytes()
                onset = _ONSET.match(text)
                zero_s = (float(onset[0]) if onset else 0.0) if zero_s is None else zero_s
                if onset and self._discontinuous:
                    first, start_s = self._runs[-1]
                    late_s = float(onset[0]) - zero_s - start_s - (record - first) * record_s
                    if not -record_s / 2 < late_s < MAX_GAP_S:
                        raise InputError(
                            f"{self.path}: data record {record + 1} is out of time; export the file again"
                        )
                    if late_s > slack_s:
                        self._runs.append((record, float(onset[0]) - zero_s))
                for start, length, lead in _GAP_NOTE.findall(text):
                    self._lost.append(
                        (float(start) - zero_s, float(start) - zero_s + float(length), _text(lead))
                    )
                record += 1

    def _per_record(self, columns: Sequence[int]) -> int:
        return max(self._counts[self._signals[i]] for i in columns)

    def n_samples(self, columns: Sequence[int]) -> int:
        per_record, (first, start_s) = self._per_record(columns), self._runs[-1]
        return round(start_s * per_record / self._record_s) + (self._n_records - first) * per_record

    def probe_steps(self, columns: Sequence[int]) -> list[float]:
        return [self.channels[i].step or 1 for i in columns]

    def _decode(self, chunk: NDArray[np.uint8], column: int, step: float) -> NDArray[np.int32]:
        i = self._signals[column]
        raw = np.ascontiguousarray(chunk[:, self._starts[i] : self._starts[i + 1]])
        if self._width == 2:
            digital = raw.view("<i2").ravel()
        else:
            digital = np.pad(raw.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4").ravel() >> 8
        gain, offset = self._gains[column]
        return to_counts(digital, gain / step, offset)

    def read(self, columns: Sequence[int], steps: Sequence[float], start: int) -> Iterator[Counts]:
        per_record = self._per_record(columns)
        rate_hz = float(per_record / self._record_s)
        labels = [channel.name for channel in self.channels]
        lost = [
            (
                round(from_s * rate_hz),
                round(to_s * rate_hz),
                [lead not in labels or labels[i] == lead for i in columns],
            )
            for from_s, to_s, lead in self._lost
        ]
        at = start
        for (first, start_s), (stop, _) in zip(
            self._runs, [*self._runs[1:], (self._n_records, 0)], strict=True
        ):
            begins = round(start_s * rate_hz)
            yield from gap(begins - at, len(columns))
            at = max(at, begins)
            passed, skip = divmod(at - begins, per_record)
            for chunk in self._records(first + passed, stop, BLOCK_SAMPLES // per_record):
                block = side_by_side(
                    [self._decode(chunk, *each) for each in zip(columns, steps, strict=True)]
                )[skip:]
                for low, high, leads in lost:
                    if high > at and low < at + len(block):
                        block[max(low - at, 0) : high - at, leads] = MISSING
                yield block
                at, skip = at + len(block), 0
