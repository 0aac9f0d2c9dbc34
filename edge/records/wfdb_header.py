"""WFDB headers as people's scripts write them. wfdb is shown only the fields that reading needs."""

import re
import tempfile
from contextlib import suppress
from datetime import date, datetime, time
from itertools import takewhile
from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.records.source import Started
from edge.records.text import read_text

MAX_HEADER_BYTES = 4_000_000
DECODE_ERRORS = (ValueError, RuntimeError, IndexError, KeyError, TypeError, OverflowError)
"""What wfdb and libsndfile raise on a file that is damaged or shorter than its header says."""
_NUMBER = re.compile(r"[-+]?\d+\.?\d*(e[-+]?\d+)?|nan", re.I)
_N_NUMBERS = 5
"""The numbers that follow a signal's gain: resolution, zero, first value, checksum and block size."""


def _lines(path: Path) -> tuple[list[str], list[str]]:
    """The lines that describe the record, and the comments."""
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise InputError(f"{path}: over {MAX_HEADER_BYTES:,} bytes, so not a WFDB header; check the path")
    lines = [text for line in read_text(path, MAX_HEADER_BYTES).splitlines() if (text := line.strip())]
    return [line for line in lines if line[0] != "#"], [line for line in lines if line[0] == "#"]


def _whole(text: str) -> str:
    return "0" if text.lower() == "nan" else str(int(float(text)))


def _plain_signal_line(line: str, file_name: str) -> tuple[str, str]:
    """The line with whole numbers and under this file name, and the signal's own name apart."""
    _, *fields = line.split()
    numbers = list(takewhile(_NUMBER.fullmatch, fields[2 : 2 + _N_NUMBERS]))
    # wfdb drops what is not ASCII, and so would read µV as V.
    gain = [re.sub("[µμ]", "u", field) for field in fields[:2]]
    return " ".join([file_name, *gain, *map(_whole, numbers)]), " ".join(fields[2 + len(numbers) :])


def read_header(path: Path) -> Any:
    import wfdb  # it brings pandas, which the box must not pay for

    lines, comments = _lines(path)
    try:
        name, n_signals, *rest = lines[0].split()
        _, slash, n_segments = name.rpartition("/") if re.search(r"/\d+$", name) else ("", "", "")
        length = [_whole(text) for text in rest[1:2] if _NUMBER.fullmatch(text)]
        plain = [" ".join([f"record{slash}{n_segments}", n_signals, *rest[:1], *length])]
        signals = (
            [] if slash else [_plain_signal_line(line, "file") for line in lines[1 : 1 + int(n_signals)]]
        )
        plain += lines[1:] if slash else [line for line, _ in signals]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "record.hea").write_text("\n".join([*plain, *comments, ""]), "utf-8")
            header = wfdb.rdheader(f"{folder}/record")
    except DECODE_ERRORS as error:
        raise InputError(f"{path}: not a valid WFDB header ({error}); mend it or fetch it again") from error
    if signals:
        header.file_name = [line.split()[0] for line in lines[1 : 1 + len(signals)]]
        header.sig_name = [name for _, name in signals]
    return header


def _date(text: str) -> date | None:
    for layout in ("%d/%m/%Y", "%d-%b-%Y", "%Y-%m-%d"):
        with suppress(ValueError):
            return datetime.strptime(text, layout).date()
    return None


def started_of(path: Path) -> Started:
    """The base time and date of a header, in either order. Midnight with no date is a placeholder."""
    fields = "".join(_lines(path)[0][:1]).split()[4:6] if path.is_file() else []
    day = next(filter(None, map(_date, fields)), None)
    for clock in filter(None, (re.fullmatch(r"(\d\d?):(\d\d?):(\d\d?)(\.\d+)?", text) for text in fields)):
        with suppress(ValueError):
            moment = time(int(clock[1]), int(clock[2]), int(clock[3]), int(1e6 * float(clock[4] or 0)))
            return datetime.combine(day, moment) if day else moment if moment != time() else None
    return None
