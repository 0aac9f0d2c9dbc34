"""ECG tables in CSV or text, one row a sample, a chunk of rows at a time."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby, islice
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.records import cells, timeline
from edge.records.columns import Column
from edge.records.csv import CUT_SHORT, NOT_DATA, Table
from edge.records.leads import is_lead, is_standard, lead_name
from edge.records.source import Channel, Started, exact_rate, probe_step, to_counts, with_gaps
from edge.samples import Counts

Floats = NDArray[np.float64]

_SHORTEST_RUN = 3
"""So many rows of empty cells, or of the same words, stand for lost samples. Fewer are strays."""
_MOST_DAMAGED = 0.05
"""A larger share of the rows is no mishap on a serial line, but another way to write numbers."""
_CHUNK_CHARS = 1 << 21
_EMPTY = ',;|\t" \n'


class TextSource:
    def __init__(
        self, table: Table, columns: list[Column], fs: float | None, only: tuple[int, str] | None = None
    ) -> None:
        """`only` keeps the rows that have this folded text in this column."""
        self.path, self._table, self._width, self._only = table.path, table, len(columns), only
        self._signals = signals = [column for column in columns if column.kind == "signal"]
        if not signals:
            raise table.error(0, "no column of samples; give a table with a column for each ECG lead")
        self._n_needed = min(signals[-1].place + 1, *map(len, table.sample[:-1] or table.sample))
        self._is_log = table.device.is_log or table.path.suffix.lower() == ".log"
        self._kind_of_line = lru_cache(1000)(self._kind_of)
        self._n_wordy = self._n_damaged = self._first_wordy = 0
        stated_hz = table.device.rate_hz or table.notes.rate_hz
        self._time = self._time_column(columns, bool(stated_hz or fs))
        timed_hz = self._scan(fs or stated_hz)
        rate_hz = exact_rate(stated_hz or timed_hz or table.notes.likely_rate_hz)
        if self._n_damaged > _MOST_DAMAGED * self.timeline.n_rows + _SHORTEST_RUN and not self._is_log:
            message = f"it is not a number, nor are {self._n_damaged - 1} more rows; write bare numbers"
            raise table.error(self._first_wordy, message)
        if self._n_wordy:
            table.warn(f"no sample in {self._n_wordy} of its rows; the first is row {self._first_wordy}")
        # A small count of microseconds since a reset must not pass for a date in seconds.
        step = self.timeline.step
        units_s = [unit_s for unit_s in (1, 1e-3, 1e-6, 1e-9) if 1e-4 < step * unit_s < 0.02 or step == 1]
        starts = (
            c.started(unit_s) for c in columns if c.kind in ("clock", "time") for unit_s in units_s or [0]
        )
        self.started: Started = table.device.started or next(filter(None, starts), None)
        in_rows = [c.texts for c in columns if c.kind == "other" and re.match("unit|einheit", c.name, re.I)]
        unit = next((texts[0] for texts in in_rows if len(set(texts)) == 1), table.notes.unit)
        places = [None if any(each.name for each in signals) else column.place + 1 for column in signals]
        self.channels: Sequence[Channel] = [
            Channel(self._name(c) or f"column {n + 1}", c.unit or unit, None, rate_hz, file_column=places[n])
            for n, c in enumerate(signals)
        ]

    def _name(self, column: Column) -> str:
        """A line such as `Lead,Lead I` names a table's only lead."""
        is_only = [column] in (self._signals, [each for each in self._signals if is_lead(each.name)])
        is_nameless = is_only and not is_standard(lead_name(column.name))
        return self._table.notes.lead or column.name if is_nameless else column.name

    def _time_column(self, columns: list[Column], has_rate: bool) -> Column | None:
        """The evenest one. Uneven stamps tell when packets came, so with a known rate a counter is better."""
        times = [column for kind in ("time", "clock") for column in columns if column.kind == kind]
        best = min(times, key=Column.unevenness, default=None)
        counter = next((column for column in columns if column.kind == "counter"), None)
        if best is None or (has_rate and counter and (best.unevenness() > 0.1 or self._table.device.columns)):
            return counter
        return best

    def _scan(self, fs: float | None) -> float | None:
        """One pass over the file for its length and its gaps. Returns the rate that the stamps give."""
        if (time := self._time) is None:
            self.timeline = timeline.TimeColumn(sum(len(values) for _, values in self._chunks([])))
            return None
        wrap, numbers = float(time.wrap_s), time.numbers
        unit_s = 1.0 if wrap else timeline.seconds_per(time.unit) or timeline.seconds_per(time.name)
        if time.kind == "counter":
            wrap = next((size for size in (16, 256) if numbers.max() < size), 0)
            wrap = np.ptp(numbers) + 1 if np.sum(np.diff(numbers) < 0) > 1 else wrap
        self.timeline = found = timeline.scan((values[:, 0] for _, values in self._chunks([time])), wrap)
        rate_hz = None if time.kind == "counter" else found.rate_hz(unit_s)
        leaps = (row for row, n in found.gaps.items() if n > timeline.MAX_GAP_S * (fs or rate_hz or 250))
        if (bad := found.backwards_at or next(leaps, None)) is None:
            return rate_hz
        if fs is None and time.kind != "counter":
            line = next(islice((line for lines, _ in self._chunks([]) for line in lines), bad, None), 0)
            raise self._table.error(
                line, "the time runs backwards or leaps by days; mend it, or give the rate with --fs"
            )
        found.gaps = {}
        return None

    def _chunks(self, wanted: list[Column]) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """The samples' line numbers, and their values in these columns, some thousands at a time."""
        table, held = self._table, list[str]()
        lines = table.lines(line := table.layout.first_line)
        size = _CHUNK_CHARS // max(len(",".join(table.sample[0])), 32)
        while more := list(islice(lines, size)):
            row = [] if more[-1].endswith("\n") else table.layout.split(more[-1])
            if row and not cells.are_words(row) and (len(row) < self._n_needed or row[-1] in ("-", "+")):
                table.warn(CUT_SHORT)
                more.pop()
            # Empty rows wait for what follows them, since at the end of the file they are no gap.
            end = next((at for at in range(len(more), 0, -1) if more[at - 1].strip(_EMPTY)), 0)
            if end:
                numbers, values = self._parse(held + more[:end], line, wanted)
                line, held = line + len(held) + end, []
                if len(values):
                    yield numbers, values
            held += more[end:]

    def _parse(
        self, lines: list[str], first_line: int, wanted: list[Column]
    ) -> tuple[NDArray[np.intp], Floats]:
        """pandas reads the rows of plain numbers. Only the odd ones are looked at one by one."""
        table, time = self._table, self._time
        numeric = [*self._signals, time] if time and time.kind != "clock" else self._signals
        places = {column.place for column in (*numeric, *wanted)} | {self._width, *(self._only or ())[:1]}
        frame = table.frame(lines, places)
        found = {column: self._numbers(frame[column.place]) for column in numeric}
        is_bad = np.any([is_bad for _, is_bad in found.values()], axis=0)
        is_blank = np.all([np.isnan(values) for values, _ in found.values()], axis=0)
        is_short = np.isnan(found[self._signals[-1]][0]) & self._is_log
        odd = np.flatnonzero(is_bad | is_blank | is_short | frame[self._width].notna().to_numpy()).tolist()
        is_kept, is_data = self._sort_out({at: lines[at] for at in odd}, len(lines), first_line)
        if self._only:
            codes, names = frame[self._only[0]].factorize(use_na_sentinel=False)
            is_kept &= np.array([channel_key(str(name)) == self._only[1] for name in names])[codes]
        values = np.empty((len(lines), len(wanted)))
        for i, column in enumerate(wanted):
            texts = frame[column.place]
            values[:, i], is_bad = found.get(column) or (clock_s := column.clock_s(texts), np.isnan(clock_s))
            for at in np.flatnonzero(is_bad & is_data & is_kept).tolist():
                text = "".join(table.layout.split(lines[at])[column.place : column.place + 1])
                if column.kind != "clock":
                    values[at, i] = table.number(
                        text, first_line + at, column.name or f"column {column.place + 1}"
                    )
                elif not (cells.is_missing(text) or self._is_log):
                    raise table.error(first_line + at, f"{text[:40]!r} is not a time; mend the row")
        values[np.isinf(values) | ~is_data[:, None]] = np.nan
        return first_line + np.flatnonzero(is_kept), values[is_kept]

    def _numbers(self, texts: Any) -> tuple[Floats, NDArray[np.bool_]]:
        """A column's values, and which of its cells are neither a number nor a mark for a missing one."""
        if texts.dtype.kind in "fiu":
            return texts.to_numpy(float), np.zeros(len(texts), bool)
        codes, distinct = texts.factorize()
        values, is_bad = np.full(len(distinct) + 1, np.nan), np.zeros(len(distinct) + 1, bool)
        for i, text in enumerate(distinct.tolist()):
            try:
                values[i] = self._table.number(str(text), 0, "")
            except InputError:
                is_bad[i] = True
        return values[codes], is_bad[codes]

    def _kind_of(self, line: str) -> Literal["blank", "empty", "words", "long", "data"]:
        """In a table only a row of words holds no sample. In a log, neither does any damaged line."""
        if not line.strip(" \n\0") or NOT_DATA.match(f"\n{line}\n"):
            return "blank"
        if not any(row := self._table.layout.split(line)):
            return "empty"
        if self._is_log:
            is_whole = all(cells.is_value(cell) or cells.is_missing(cell) for cell in row[: self._n_needed])
            return "data" if is_whole and self._n_needed <= len(row) <= self._width else "words"
        # Where spaces part the cells, `BPM: 72` has a number too.
        is_reading = self._table.layout.delimiter == " " and row[0].endswith(":")
        is_reading |= self._width == 1 and bool(re.match(r"[^\W\d][\w ]*[:=]", line))
        if is_reading or cells.are_words(row) or (len(row) < self._width and cells.says_off(line)):
            return "words"
        return "long" if any(map(cells.is_number, row[self._width :])) else "data"

    def _sort_out(
        self, odd: dict[int, str], n_lines: int, first_line: int
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which lines stand for a sample, and which of those hold it. Stamps, if any, tell what is lost."""
        kinds = {at: self._kind_of_line(line) for at, line in odd.items()}
        is_kept, is_data = np.ones(n_lines, bool), np.ones(n_lines, bool)
        is_kept[[at for at, kind in kinds.items() if kind == "blank"]] = False
        filled, places = [at for at in kinds if is_kept[at]], np.cumsum(is_kept)
        for (kind, _), group in groupby(enumerate(filled), lambda at: (kinds[at[1]], places[at[1]] - at[0])):
            run = [at for _, at in group]
            if kind == "long":
                n_cells = len(self._table.layout.split(odd[run[0]]))
                message = f"{n_cells} cells where other rows have {self._width}; mend or remove the row"
                raise self._table.error(first_line + run[0], message)
            if kind == "data":
                continue
            # A banner stands between samples. Damage, and words said over and over, stand in their place.
            repeats = len(run) >= _SHORTEST_RUN and len({odd[at] for at in run}) <= len(run) / 2
            for at in run:
                is_off = kind == "words" and cells.says_off(odd[at])
                is_damage = kind == "words" and not re.search(r"[^\W\d]{3}|[-=~*]{3}", odd[at])
                is_data[at], is_kept[at] = False, not self._time and (repeats or is_off or is_damage)
                if kind == "words" and not is_off:
                    self._n_damaged += is_damage and any(map(str.isdigit, odd[at]))
                    self._n_wordy, self._first_wordy = self._n_wordy + 1, self._first_wordy or first_line + at
        return is_kept, is_data

    def n_samples(self, columns: Sequence[int]) -> int:
        return self.timeline.n_rows + sum(self.timeline.gaps.values())

    def _values(self, columns: Sequence[int]) -> Iterator[Floats]:
        return (values for _, values in self._chunks([self._signals[i] for i in columns]))

    def probe_steps(self, columns: Sequence[int]) -> list[float]:
        filled = (values for values in self._values(columns) if not np.isnan(values).all())
        return [probe_step(values) for values in next(filled, np.empty((0, len(columns)))).T]

    def read(self, columns: Sequence[int], steps: Sequence[float], start: int) -> Iterator[Counts]:
        blocks = (to_counts(values / steps, 1) for values in self._values(columns))
        return with_gaps(blocks, self.timeline.gaps, start)


def channel_key(name: str) -> str:
    """A channel's name without the differences that typing it twice, or a spreadsheet, brings."""
    return cells.folded(name).removesuffix(".0")
