"""ECG tables in CSV or text, with the exports of the OpenBCI GUI and of OpenSignals."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice, repeat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.records import cells, timeline
from edge.records.leads import is_counts, uv_per_unit
from edge.records.source import Channel, gap, log, to_counts
from edge.records.table import Table
from edge.samples import Counts

MAX_COLUMNS = 512
_SHORTEST_EMPTY_RUN = 3
_CHUNK_CHARS = 1 << 21
_TIME = re.compile(
    r"time|date|clock|elapsed|zeit|temps|tiempo|^(t|ts|s|secs?|seconds?|ms|millis\w*|micros\w*)$", re.I
)
_COUNTER = re.compile(
    r"(sample|row|packet)?.?(index|idx|number|no|nr|n?seq|counter|#|n)\.?|samples?|unnamed.*", re.I
)
_RATE_NOTE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs)\W{0,5}(?:hz\W{1,5})?(\d+(?:[.,]\d+)?) ?(k?)", re.I
)
_UNIT_NOTE = re.compile(r"\bunits?\W{1,5}(\w+)", re.I)


def _openbci(notes: str, width: int) -> tuple[list[str], list[str]] | None:
    if not notes.startswith("%OpenBCI"):
        return None
    stated = re.search(r"Number of channels = (\d+)", notes)
    count = min(int(stated[1]) if stated else 8, width - 1)
    return ["index", *(f"EXG Channel {i}" for i in range(count))], ["", *["uV"] * count]


def _opensignals(notes: str, width: int) -> tuple[list[str], list[str]] | None:
    if not notes.startswith("# OpenSignals"):
        return None
    try:
        device = next(iter(json.loads(notes.splitlines()[1].lstrip("# ")).values()))
        sensors = dict(zip(device["label"], device["sensor"], strict=True))
        titles = [str(sensors.get(name, name)) for name in device["column"][:width]]
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration):
        return None
    return titles, ["counts"] * len(titles)


def _empty_runs_as_missing(lines: Iterator[str], missing: str) -> Iterator[str]:
    """With no time column, a run of rows of empty cells is a gap; a stray one, or any at the end, is not."""
    run = 0
    for line in lines:
        if line[0] in ',;\t"' and not line.strip(',;\t" \n'):
            run += 1
            continue
        if run:
            yield from repeat(missing if run >= _SHORTEST_EMPTY_RUN else "\n", run)
            run = 0
        yield line


class TextSource:
    def __init__(self, path: Path, fs: float | None = None) -> None:
        self.path = path
        self._table = table = Table(path)
        notes = "".join(table.notes)
        self._width = width = len(table.sample[0])
        if width > MAX_COLUMNS:
            raise InputError(
                f"{path}: over {MAX_COLUMNS} columns; save one column a lead and one row a sample"
            )
        titles, units = (
            _openbci(notes, width) or _opensignals(notes, width) or (table.titles, table.layout.units)
        )
        named = [cells.name_and_unit(title) for title in titles or [""] * width]
        self._names = [name for name, _ in named]
        units = [own or (units[i] if i < len(units) else "") for i, (_, own) in enumerate(named)]
        noted = [unit for unit in _UNIT_NOTE.findall(notes) if uv_per_unit(unit) or is_counts(unit)]

        kinds = [self._kind(i, units[i]) for i in range(len(named))]
        self._clock = next((i for i, kind in enumerate(kinds) if kind == "clock"), None)
        self._places = [i for i, kind in enumerate(kinds) if kind == "signal"]
        if not self._places:
            raise InputError(f"{path}: no column of samples; give a table with a column for each ECG lead")
        timed = next((kinds.index(kind) for kind in ("time", "clock", "counter") if kind in kinds), None)
        self._untimed = timed is None
        rate_hz = self._scan(timed, kinds, units, fs)
        if stated := _RATE_NOTE.search(notes):
            rate_hz = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1)
        self.channels: Sequence[Channel] = [
            Channel(
                self._names[i] or f"column {number}",
                units[i] or (noted[0] if noted else ""),
                None,
                Fraction(rate_hz).limit_denominator(10_000) if rate_hz else None,
            )
            for number, i in enumerate(self._places, 1)
        ]

    def _sampled(self, column: int) -> list[str]:
        return [
            row[column]
            for row in self._table.sample
            if column < len(row) and not cells.is_missing(row[column])
        ]

    def _kind(self, column: int, unit: str) -> str:
        name, texts = self._names[column], self._sampled(column)
        if 2 * sum(cells.clock(text) is not None for text in texts) > len(texts):
            return "clock"
        numbers = [text for text in texts if cells.is_number(text)]
        if not texts:  # a lead may be missing at first
            said_missing = any(row[column : column + 1] not in ([], [""]) for row in self._table.sample)
            return "signal" if (name or said_missing) and not _TIME.search(name) else "other"
        if timeline.seconds_per(unit) or (_TIME.search(name) and numbers):
            return "time"
        if 2 * len(numbers) <= len(texts):
            return "signal" if uv_per_unit(unit) or numbers else "other"
        steps = np.diff([cells.number(text, self._table.decimal or ".") or 0 for text in numbers])
        if len(steps) and (
            np.mean(steps == 1) > 0.9 or (_COUNTER.fullmatch(name) and np.mean(steps > 0) > 0.9)
        ):
            return "counter"
        rising = len(steps) > 20 and steps.min() >= 0 and np.mean(steps > 0) > 0.45
        return "time" if rising and not uv_per_unit(unit) else "signal"

    def _scan(self, column: int | None, kinds: list[str], units: list[str], fs: float | None) -> float | None:
        """One pass over the file for its length and its gaps. Returns the rate that the stamps give."""
        if column is None:
            self._timeline = timeline.Timeline(sum(map(len, self._chunks([]))))
            return None
        wrap, unit_s = 0.0, timeline.seconds_per(units[column]) or timeline.seconds_per(self._names[column])
        if "counter" in kinds and _RATE_NOTE.search("".join(self._table.notes)):
            column = kinds.index("counter")  # such stamps tell when packets came, not when samples were taken
        if kinds[column] == "clock":
            self._clock = column
            wrap, unit_s = next(filter(None, map(cells.clock, self._sampled(column))))[1], 1.0
        elif kinds[column] == "counter":
            top = max(cells.number(text, ".") or 0 for text in self._sampled(column) if cells.is_number(text))
            wrap = next((size for size in (16, 256) if top < size), 0)
        self._timeline = found = timeline.scan((chunk[:, 0] for chunk in self._chunks([column])), wrap)
        rate_hz = None if kinds[column] == "counter" else found.rate_hz(unit_s)
        leap = next(
            (row for row, n in found.gaps.items() if n > timeline.MAX_GAP_S * (fs or rate_hz or 250)), None
        )
        if (bad := found.backwards_at or leap) is not None:
            if fs is None and kinds[column] != "counter":
                line, _ = next(islice(self._table.rows(), bad, None))
                raise self._table.error(
                    line, "the time runs backwards or leaps by days; mend it, or give the rate with --fs"
                )
            found.gaps, rate_hz = {}, None
        return rate_hz

    def _chunks(self, columns: list[int]) -> Iterator[NDArray[np.float64]]:
        """These columns' values, NaN where missing, some thousands of rows at a time."""
        line = self._table.layout.first_line
        lines = self._table.lines(line - 1)
        if self._untimed:
            lines = _empty_runs_as_missing(
                lines, (self._table.layout.delimiter or "").join(["nan"] * self._width) + "\n"
            )
        size = _CHUNK_CHARS // max(len(",".join(self._table.sample[0])), 32)
        while chunk := list(islice(lines, size)):
            if not chunk[-1].endswith("\n") and self._is_cut(chunk[-1]):
                chunk.pop()
            if len(values := self._parse(chunk, line, columns)):
                yield values
            line += len(chunk)

    def _is_cut(self, last_line: str) -> bool:
        row = next(self._table.split([last_line], 0), (0, []))[1]
        cut = bool(row) and (len(row) <= self._places[-1] or row[-1] in ("-", "+"))
        if cut and not hasattr(self, "_timeline"):
            log.warning(f"{self.path}: the file is cut short in its last row; reading as far as it goes")
        return cut

    def _parse(self, lines: list[str], first_line: int, columns: list[int]) -> NDArray[np.float64]:
        table = self._table
        if self._clock not in columns and (values := self._parse_plain(lines, columns)) is not None:
            return values
        rows = []
        for line, row in table.split(lines, first_line):
            if any(row[self._width :]):
                raise table.error(
                    line, f"{len(row)} cells where other rows have {self._width}; mend or remove the row"
                )
            rows.append([self._value(row[i], line, i) if i < len(row) else None for i in columns])
        return np.array(rows, np.float64).reshape(len(rows), len(columns))

    def _parse_plain(self, lines: list[str], columns: list[int]) -> NDArray[np.float64] | None:
        """numpy's reader is twenty times as quick, where every cell is a plain number."""
        table, text = self._table, "".join(lines)
        if table.decimal != ".":
            if "." in text or table.layout.delimiter == "," or (table.decimal is None and "," in text):
                return None
            lines = text.replace(",", ".").split("\n")
        delimiter = None if table.layout.delimiter == " " else table.layout.delimiter
        if not text.strip() or (delimiter and text.count(delimiter) > (self._width - 1) * len(lines)):
            return None
        try:
            wanted = columns or self._places[:1]
            values = np.loadtxt(
                lines,
                delimiter=delimiter,
                usecols=wanted,
                quotechar=table.layout.quote,
                ndmin=2,
                comments=None,
            )
        except ValueError:
            return None
        values[np.isinf(values)] = np.nan
        return values[:, : len(columns)]

    def _value(self, text: str, line: int, column: int) -> float | None:
        if column != self._clock:
            return self._table.number(text, line, self._names[column] or f"column {column + 1}")
        if not (time := cells.clock(text)) and not cells.is_missing(text):
            raise self._table.error(line, f"{text[:40]!r} is not a time; mend the row")
        return time[0] if time else None

    def n_samples(self, columns: Sequence[int]) -> int:
        return self._timeline.n_rows + sum(self._timeline.gaps.values())

    def probe_steps(self, columns: Sequence[int]) -> list[float]:
        first = next(self._chunks([self._places[i] for i in columns]))
        return [float(top) / 2**22 or 1 for top in np.nan_to_num(np.abs(first)).max(axis=0)]

    def read(self, columns: Sequence[int], steps: Sequence[float], start: int) -> Iterator[Counts]:
        for block in self._with_gaps(columns, steps):
            if start < len(block):
                yield block[start:]
            start = max(start - len(block), 0)

    def _with_gaps(self, columns: Sequence[int], steps: Sequence[float]) -> Iterator[Counts]:
        gaps = iter(self._timeline.gaps.items())
        gap_row, missing = next(gaps, (math.inf, 0))
        row = 0
        for values in self._chunks([self._places[i] for i in columns]):
            counts = to_counts(values / steps, 1)
            while gap_row < row + len(counts):
                yield counts[: int(gap_row) - row]
                yield from gap(missing, len(columns))
                counts, row = counts[int(gap_row) - row :], int(gap_row)
                gap_row, missing = next(gaps, (math.inf, 0))
            yield counts
            row += len(counts)
