"""ECG tables in CSV or text, one row a sample, a chunk of rows at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import groupby, islice, repeat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.records import cells, columns, timeline
from edge.records.csv import MAX_COLUMNS, UNUSED, Table, is_words
from edge.records.layout import Numbered
from edge.records.leads import is_lead, is_standard, lead_name
from edge.records.notes import Notes
from edge.records.source import Channel, Started, exact_rate, log, probe_step, to_counts, with_gaps
from edge.samples import Counts

_SHORTEST_EMPTY_RUN = 3
_CHUNK_CHARS = 1 << 21
_UNIX_TIMES_S = (1.1e9, 4.1e9)
"""Stamps in this range, 2004 to 2099, are Unix times. Sensors that count from their own epoch fall below."""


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
    is_named = False

    def __init__(self, path: Path, fs: float | None = None, table: Table | None = None) -> None:
        self.path = path
        self._table = table = table or Table(path)
        self._width, notes = table.width, Notes(table.notes)
        if self._width > MAX_COLUMNS:
            raise InputError(
                f"{path}: over {MAX_COLUMNS} columns; save one column a lead and one row a sample"
            )
        self._names = [name for name, _ in table.columns]
        kinds = [
            columns.kind_of(name, unit, table.sample, i, table.decimal)
            for i, (name, unit) in enumerate(table.columns)
        ]
        self._places = [i for i, kind in enumerate(kinds) if kind == "signal" and table.columns[i] != UNUSED]
        if not self._places:
            raise InputError(f"{path}: no column of samples; give a table with a column for each ECG lead")
        self._n_needed = min(self._places[-1] + 1, *map(len, table.sample[:-1] or table.sample))
        self._is_log = table.export.is_log or path.suffix.lower() == ".log"
        self._words: list[int] | None = []
        """During the first pass: the lines that hold words in place of a sample."""
        stated_hz = table.export.rate_hz or notes.rate_hz
        timed = self._time_column(kinds, bool(stated_hz or fs))
        self._clock = timed if timed is not None and kinds[timed] == "clock" else None
        self._untimed = timed is None
        timed_hz = self._scan(timed, kinds, fs or stated_hz)
        self._warn_of_words()
        self.started = self._started(kinds)
        rate_hz = exact_rate(stated_hz or timed_hz or notes.likely_rate_hz)
        unit, is_titled = self._unit_in_rows(kinds) or notes.unit, any(self._names[i] for i in self._places)
        self.channels: Sequence[Channel] = [
            Channel(
                self._name(i, notes) or f"column {number}",
                table.columns[i][1] or unit,
                None,
                rate_hz,
                file_column=None if is_titled else i + 1,
            )
            for number, i in enumerate(self._places, 1)
        ]

    @property
    def first_place(self) -> float:
        """The first stamp, counted in samples; NaN without stamps."""
        return self._timeline.first / self._timeline.step

    def _name(self, column: int, notes: Notes) -> str:
        """A line such as `Lead,Lead I` names a table's only lead."""
        name = self._names[column]
        is_only = len(self._places) == 1 or [i for i in self._places if is_lead(self._names[i])] == [column]
        return notes.lead or name if is_only and not is_standard(lead_name(name)) else name

    def _sampled(self, column: int) -> list[str]:
        return columns.sampled(self._table.sample, column)

    def _unit_in_rows(self, kinds: list[columns.Kind]) -> str:
        """The unit that a column of its own repeats in every row."""
        for column, kind in enumerate(kinds):
            texts = set(self._sampled(column)) if kind == "other" else set()
            if len(texts) == 1 and re.match("unit|einheit", self._names[column], re.I):
                return texts.pop()
        return ""

    def _time_column(self, kinds: list[columns.Kind], has_rate: bool) -> int | None:
        """The evenest one. Uneven stamps tell when packets came, so with a known rate a counter is better."""
        table = self._table
        times = [i for kind in ("time", "clock") for i in range(self._width) if kinds[i] == kind]
        uneven = {i: columns.unevenness(self._sampled(i), len(table.sample), table.decimal) for i in times}
        best = min(times, key=uneven.__getitem__, default=None)
        counter = kinds.index("counter") if "counter" in kinds else None
        is_better = (
            has_rate and counter is not None and (best is None or uneven[best] > 0.1 or table.export.columns)
        )
        return counter if best is None or is_better else best

    def _scan(self, column: int | None, kinds: list[columns.Kind], fs: float | None) -> float | None:
        """One pass over the file for its length and its gaps. Returns the rate that the stamps give."""
        if column is None:
            self._timeline = timeline.TimeColumn(sum(map(len, self._chunks([]))))
            return None
        name, unit = self._table.columns[column]
        wrap, unit_s = 0.0, timeline.seconds_per(unit) or timeline.seconds_per(name)
        if kinds[column] == "clock":
            wrap, unit_s = next(filter(None, map(cells.clock, self._sampled(column))))[1], 1.0
        elif kinds[column] == "counter":
            numbers = columns.numbers_in(self._sampled(column), ".")
            wrap = next((size for size in (16, 256) if numbers.max() < size), 0)
            wrap = np.ptp(numbers) + 1 if np.sum(np.diff(numbers) < 0) > 1 else wrap
        self._timeline = found = timeline.scan((chunk[:, 0] for chunk in self._chunks([column])), wrap)
        rate_hz = None if kinds[column] == "counter" else found.rate_hz(unit_s)
        leap = next(
            (row for row, n in found.gaps.items() if n > timeline.MAX_GAP_S * (fs or rate_hz or 250)), None
        )
        if (bad := found.backwards_at or leap) is not None:
            if fs is None and kinds[column] != "counter":
                rows = (line for line, row in self._table.rows() if not is_words(row))
                raise self._table.error(
                    next(islice(rows, bad, None), 0),
                    "the time runs backwards or leaps by days; mend it, or give the rate with --fs",
                )
            found.gaps, rate_hz = {}, None
        return rate_hz

    def _warn_of_words(self) -> None:
        lines, self._words = self._words, None
        if lines:
            log.warning(f"{self.path}: no sample in {len(lines)} of its rows; the first is row {lines[0]}")

    def _started(self, kinds: list[columns.Kind]) -> Started:
        """The start, from a column of ISO dates and times or of Unix times. Other dates are ambiguous."""
        for column, kind in enumerate(kinds):
            text = "".join(self._sampled(column)[:1])
            if kind == "clock" and re.match(r"\d{4}-", text):
                with suppress(ValueError):
                    return datetime.fromisoformat(text)
            elif kind == "time" and cells.is_number(text):
                stamp = columns.numbers_in([text], self._table.decimal)[0]
                for per_s in (1, 1e3, 1e6, 1e9):
                    # A small count of microseconds since a reset must not pass for a date in seconds.
                    is_its_unit = 1e-4 < self._timeline.step / per_s < 0.02 or self._timeline.step == 1
                    if is_its_unit and _UNIX_TIMES_S[0] < stamp / per_s < _UNIX_TIMES_S[1]:
                        return datetime.fromtimestamp(stamp / per_s, UTC)
        return None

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
        cut = bool(row) and not is_words(row) and (len(row) < self._n_needed or row[-1] in ("-", "+"))
        if cut and self._words is not None:
            log.warning(f"{self.path}: the file is cut short in its last row; reading as far as it goes")
        return cut

    def _parse(self, lines: list[str], first_line: int, columns: list[int]) -> NDArray[np.float64]:
        table = self._table
        if self._clock not in columns and (values := self._parse_plain(lines, columns)) is not None:
            return values
        rows: list[list[float | None]] = []
        for are_words, group in groupby(
            table.split(lines, first_line), key=lambda each: self._holds_no_sample(each[1])
        ):
            if are_words:
                rows += [[None] * len(columns)] * self._n_missing(list(group))
                continue
            for line, row in group:
                if any(map(cells.is_number, row[self._width :])):
                    raise table.error(
                        line, f"{len(row)} cells where other rows have {self._width}; mend or remove the row"
                    )
                rows.append([self._value(row[i], line, i) if i < len(row) else None for i in columns])
        return np.array(rows, np.float64).reshape(len(rows), len(columns))

    def _holds_no_sample(self, row: list[str]) -> bool:
        """In a table only a row of words is passed over. In a log, any damaged line is."""
        needed = row[: self._n_needed]
        if self._is_log:
            is_whole = self._n_needed <= len(row) <= self._width
            return not (is_whole and all(cells.is_value(cell) or cells.is_missing(cell) for cell in needed))
        if len(row) < self._width and cells.says_off(" ".join(row)):
            return True
        # Where spaces part the cells, `BPM: 72` has a number too.
        return is_words(row) or (self._table.layout.delimiter == " " and row[0].endswith(":"))

    def _n_missing(self, run: list[Numbered]) -> int:
        """How many samples a run of lines with none stands for. With stamps, those tell it."""
        texts = [" ".join(row) for _, row in run]
        if self._words is not None:
            self._words += [
                line for (line, _), text in zip(run, texts, strict=True) if not cells.says_off(text)
            ]
        if not self._untimed:
            return 0
        # A banner stands between samples. Damage, and words said over and over, stand in their place.
        repeats = len(run) >= _SHORTEST_EMPTY_RUN and len(set(texts)) <= len(run) / 2
        return sum(
            repeats or cells.says_off(text) or not re.search(r"[^\W\d]{3}|[-=~*]{3}", text) for text in texts
        )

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
        chunks = self._chunks([self._places[i] for i in columns])
        first = next((chunk for chunk in chunks if not np.isnan(chunk).all()), np.empty((0, len(columns))))
        return [probe_step(values) for values in first.T]

    def read(self, columns: Sequence[int], steps: Sequence[float], start: int) -> Iterator[Counts]:
        blocks = (to_counts(values / steps, 1) for values in self._chunks([self._places[i] for i in columns]))
        return with_gaps(blocks, self._timeline.gaps, start)
