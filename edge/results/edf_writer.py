"""Writes EDF+ block by block. edfio wants a whole recording in memory, which a Pi has not got."""

import math
import unicodedata
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from edge.samples import Counts, StreamInfo

GAP_TEXT = "gap"
"""Annotates missing samples, which are written as −32768. A lead's label follows, unless all are missing."""
_DIGITAL_MIN = -32768
_DIGITAL_MAX = 32767
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_TIMEKEEPING_BYTES = 24
_EARLIEST = datetime(1985, 1, 1)
_CODE_LENGTH = 60
"""The patient's field has 80 characters for the id and the name together."""

Note = tuple[float, float, str]
"""Onset, duration and text."""


def write_edf(
    path: Path,
    info: StreamInfo,
    blocks: Callable[[], Iterable[Counts]],
    notes: Iterable[Note],
    started: datetime,
    patient: tuple[str, str],
) -> list[float]:
    """Reads the blocks twice. Returns each lead's step in µV; no sample is off by more than half of it.

    `patient` is the name and the id.
    """
    per_record, duration = _record_shape(info)
    lows, highs, gaps, n_samples = _survey(_records(blocks(), info, per_record), info)
    n_records = n_samples // per_record
    texts = deque(_annotation(*note) for note in sorted([*notes, *gaps]))
    longest = max(map(len, texts), default=0)
    room = _TIMEKEEPING_BYTES + longest + sum(map(len, texts)) // n_records + 1
    room += room % 2
    steps = (highs - lows) / (_DIGITAL_MAX - _DIGITAL_MIN)
    with path.open("wb") as file:
        file.write(_header(info, lows, highs, per_record, duration, n_records, room, started, patient))
        number = 0
        for signal_uv in _records(blocks(), info, per_record):
            digital = np.nan_to_num(np.rint((signal_uv - lows) / steps)) + _DIGITAL_MIN
            for record in digital.astype("<i2").reshape(-1, per_record, len(info.leads)):
                text = f"+{number * float(duration):.6f}\x14\x14\0".encode()
                while texts and len(text) + len(texts[0]) <= room:
                    text += texts.popleft()
                file.write(record.T.tobytes() + text.ljust(room, b"\0"))
                number += 1
    return steps.tolist()


def _record_shape(info: StreamInfo) -> tuple[int, str]:
    """Samples in a data record, and its duration in eight characters: as true to the rate as can be."""

    def shape(n_samples: int) -> tuple[Fraction, float, int, str]:
        exact = Fraction(n_samples * info.rate_den, info.rate_num)
        text = f"{float(exact):.6f}".rstrip("0").rstrip(".")
        return abs(Fraction(text) / exact - 1), abs(float(exact) - 1), n_samples, text

    return min(map(shape, range(int(info.rate_hz / 2), int(info.rate_hz * 4))))[2:]


def _records(blocks: Iterable[Counts], info: StreamInfo, per_record: int) -> Iterator[np.ndarray]:
    """Microvolts in whole data records; the last is filled up with NaN."""
    rest = np.empty((0, len(info.leads)))
    for counts in blocks:
        signal_uv = np.concatenate([rest, info.to_uv(counts)])
        whole = len(signal_uv) - len(signal_uv) % per_record
        rest = signal_uv[whole:]
        if whole:
            yield signal_uv[:whole]
    if len(rest):
        yield np.pad(rest, ((0, per_record - len(rest)), (0, 0)), constant_values=np.nan)


def _survey(
    records: Iterable[np.ndarray], info: StreamInfo
) -> tuple[np.ndarray, np.ndarray, list[Note], int]:
    """Each lead's range, the gaps, and the number of samples."""
    n_leads, at = len(info.leads), 0
    lows, highs = np.full(n_leads, np.inf), np.full(n_leads, -np.inf)
    edges: list[list[int]] = [[] for _ in info.leads]
    before = np.zeros((1, n_leads), bool)
    for signal_uv in records:
        lows, highs = np.fmin(lows, np.fmin.reduce(signal_uv)), np.fmax(highs, np.fmax.reduce(signal_uv))
        missing = np.isnan(signal_uv)
        for index, lead in np.argwhere(np.diff(missing, axis=0, prepend=before)).tolist():
            edges[lead].append(at + index)
        at, before = at + len(missing), missing[-1:]
    spans = [set(zip(own[::2], [*own[1::2], at], strict=False)) for own in edges]
    common = set.intersection(*spans)
    named = [
        ("", common),
        *((f": {_label(lead)}", own - common) for lead, own in zip(info.leads, spans, strict=True)),
    ]
    gaps = [
        (start / info.rate_hz, (stop - start) / info.rate_hz, GAP_TEXT + name)
        for name, own in named
        for start, stop in own
    ]
    lows, highs = np.where(np.isfinite(lows), lows, 0), np.where(np.isfinite(highs), highs, 0)
    margin = 1 + (highs - lows) / 100  # keeps real samples off the value that means missing
    limit = 9_999_999
    lows, highs = (
        np.floor(lows - margin).clip(-limit, limit - 1),
        np.ceil(highs + margin).clip(1 - limit, limit),
    )
    return lows, highs, gaps, at


def _label(lead: str) -> str:
    return (lead if lead.upper().startswith("ECG") else f"ECG {lead}")[:16]


def _subfield(text: str) -> str:
    """The header allows only ASCII, and no space within a subfield."""
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return "".join(letter if " " < letter <= "~" else "_" for letter in letters) or "X"


def _annotation(onset_s: float, duration_s: float, text: str) -> bytes:
    duration = f"\x15{duration_s:.6f}" if duration_s else ""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return f"+{onset_s:.6f}{duration}\x14{printable}\x14\0".encode()


def _header(
    info: StreamInfo,
    lows: np.ndarray,
    highs: np.ndarray,
    per_record: int,
    duration: str,
    n_records: int,
    room: int,
    started: datetime,
    patient: tuple[str, str],
) -> bytes:
    def fields(width: int, *values: object) -> str:
        texts = ("".join(c if " " <= c <= "~" else "_" for c in str(value)) for value in values)
        return "".join(text[:width].ljust(width) for text in texts)

    start, n_leads = max(started.replace(tzinfo=None), _EARLIEST), len(info.leads)
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}"
    name, code = map(_subfield, patient)
    prefilter = f"HP:{info.highpass_hz:g}Hz" if info.highpass_hz else ""
    return "".join([
        fields(8, 0),
        fields(80, f"{code[:_CODE_LENGTH]} X X {name}", f"Startdate {date} X X forebeat"),
        fields(8, f"{start:%d.%m.%y}", f"{start:%H.%M.%S}", 256 * (n_leads + 2)),
        fields(44, "EDF+C"),
        fields(8, n_records, duration),
        fields(4, n_leads + 1),
        fields(16, *map(_label, info.leads), "EDF Annotations"),
        fields(80, *[""] * (n_leads + 1)),
        fields(8, *["uV" if info.calibrated else "NU"] * n_leads, ""),
        fields(8, *map(math.floor, lows), -1),
        fields(8, *map(math.ceil, highs), 1),
        fields(8, *[_DIGITAL_MIN] * (n_leads + 1), *[_DIGITAL_MAX] * (n_leads + 1)),
        fields(80, *[prefilter] * n_leads, ""),
        fields(8, *[per_record] * n_leads, room // 2),
        fields(32, *[""] * (n_leads + 1)),
    ]).encode("ascii")  # fmt: skip
