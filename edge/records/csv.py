"""The one reader of tables as people save them: ECG files, per-minute tables and manifests."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, groupby, islice, zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.records import cells
from edge.records.devices import HEAD_LINES, Dialect, recognise
from edge.records.layout import Numbered, named_layout, numeric_layout
from edge.records.notes import Notes
from edge.records.source import log
from edge.records.text import open_text
from edge.records.workbook import is_workbook, workbook_lines

MAX_LINE_CHARS = 65_536
SAMPLE_ROWS = 400
CUT_SHORT = "the file is cut short; reading as far as it goes"
_MOST_LINES_OFF = 1_000_000
"""How far the first samples are looked for, in a log that begins with an electrode off."""
NOT_DATA = re.compile(r"\n(?![-\d])(?:```|#(?=[\s#])|(?i:totals?|sum|mean|average) *(?=[,;\t|\n])).*")
_YES = {"true", "yes", "y", "t"}
_NO = {"false", "no", "n", "f"}


def _head(lines: Iterable[str], n_lines: int) -> list[str]:
    """The first lines. Words in place of samples say nothing of the layout: they are "", and not counted."""
    head: list[str] = []
    for line, run in groupby(islice(lines, _MOST_LINES_OFF)):
        is_words = not re.search(r"\d", line) and cells.are_words(re.split(r"[\s,;|\"]+", line))
        same = list(islice(run, None if is_words else n_lines))
        is_off = cells.says_off(line) or (is_words and len(same) > 1)
        head += [""] * len(same) if is_off else same
        if (n_lines := n_lines - len(same) * (not is_off and line != "\n")) <= 0:
            break
    return head


class Table:
    """A table whose header holds some `known` column names; without them, a table of numbers."""

    def __init__(
        self, path: str | PathLike[str], known: Sequence[str] = (), decimal: str | None = None
    ) -> None:
        self.path, self.device, self._warnings = Path(path), Dialect(), set[str]()
        if not self.path.is_file():
            raise InputError(f"{self.path}: no such file; check the path")
        self._sheet = workbook_lines(self.path, known) if known and is_workbook(self.path) else None
        lines = self._saved_lines()
        saved = list(islice(lines, SAMPLE_ROWS)) if known else _head(lines, HEAD_LINES)
        if all(line.isspace() for line in saved):
            raise InputError(f"{self.path}: the file is empty; check how it was saved")
        try:
            self.device = self.device if known else recognise(self.path.name, list(filter(None, saved)))
            head = saved if known else _head(self.lines(1), SAMPLE_ROWS)
            self.layout = layout = named_layout(head, known) if known else numeric_layout(head, decimal)
        except InputError as error:
            raise self.error(0, str(error)) from error
        while layout.first_line > 1 and not head[layout.first_line - 2]:
            layout.first_line -= 1
        self.titles, self.notes = layout.titles, Notes(saved[: min(layout.first_line - 1, SAMPLE_ROWS)])
        below = head[layout.first_line - 1 :]
        rows = (layout.split(line) for line in below if not NOT_DATA.match(f"\n{line}"))
        self.sample = [row for row in rows if any(row) and (known or not cells.are_words(row))]
        """The first rows of data."""
        decimal = "." if self._sheet else decimal
        self.decimal = decimal or cells.decimal_mark(zip_longest(*self.sample, fillvalue=""))
        """None where no cell shows it."""

    def warn(self, message: str) -> None:
        """Once, though the file is read in several passes."""
        if message not in self._warnings:
            log.warning(f"{self.path}: {message}")
        self._warnings.add(message)

    def error(self, line: int, message: str) -> InputError:
        place = f"row {line}: " if line else ""
        return InputError(f"{self.path}: {place}{message.removeprefix(f'{self.path}: ')}")

    def _batches(self) -> Iterator[list[str]]:
        with open_text(self.path) as file:
            n_read = 0
            while text := file.read(MAX_LINE_CHARS):
                batch = io.StringIO(text + file.readline(MAX_LINE_CHARS + 1)).readlines()
                if len(longest := max(batch, key=len)) > MAX_LINE_CHARS:
                    message = f"over the limit of {MAX_LINE_CHARS:,} characters; save one row a line"
                    raise self.error(n_read + batch.index(longest) + 1, message)
                n_read += len(batch)
                yield batch
            if file.buffer.raw.is_cut:
                self.warn(CUT_SHORT)

    def _saved_lines(self) -> Iterable[str]:
        return chain.from_iterable(self._batches()) if self._sheet is None else self._sheet

    def lines(self, first: int) -> Iterator[str]:
        """The lines of the plain table, from this one on."""
        return islice(self.device.rewrite(self._saved_lines(), self.error), first - 1, None)

    def rows(self) -> Iterator[Numbered]:
        """The rows of data that have cells, as text."""
        line = first = self.layout.first_line
        lines = (NOT_DATA.sub("\n", f"\n{text}\n")[1:-1].replace("\0", "") for text in self.lines(first))
        lines = (text if text.strip() else "" for text in lines)
        reader = self.layout.reader(lines)
        try:
            for row in reader:
                if row:
                    yield line, [cell.strip() for cell in row]
                line = first + reader.line_num
        except csv.Error as error:
            raise self.error(line, "a quote is never closed; close or remove it") from error

    def frame(self, lines: list[str], places: Collection[int]) -> Any:
        """These columns as a DataFrame with a row for each line. One with any odd cell holds text."""
        import pandas as pd

        mark, quote = self.layout.delimiter, self.layout.quote

        def parse(lines: Iterable[str]) -> Any:
            header = mark.join(map(str, range(max(places) + 1)))
            return pd.read_csv(
                io.BytesIO(NOT_DATA.sub("\n", f"{header}\n{''.join(lines)}\n").replace("\0", "").encode()),
                sep=r"\s+" if mark == " " else mark,
                usecols=list(places),
                index_col=False,
                quotechar=quote,
                # With a mark that no text has, a number that has one is left to `number`.
                decimal=self.decimal or ("\x01" if mark == ";" else "."),
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            ).rename(columns=int)

        with suppress(pd.errors.ParserError):
            if len(frame := parse(lines)) == len(lines) + lines[-1].endswith("\n"):
                return frame[: len(lines)]
        return parse(self._closed(line) if quote in line else line for line in lines)[: len(lines)]

    def _closed(self, line: str) -> str:
        """A quote that is left open at a line's end must not swallow the rows below."""
        mark, quote = self.layout.delimiter, self.layout.quote
        return mark.join(quote + cell.replace(quote, "?") + quote for cell in self.layout.split(line)) + "\n"

    def number(self, text: str, line: int, column: str) -> float | None:
        """Where no cell shows the decimal mark, a point is taken for it, unless semicolons part the cells."""
        is_clear = "," not in text and self.layout.delimiter != ";"
        try:
            return cells.number(text, self.decimal or ("." if is_clear else None))
        except ValueError as error:
            raise self.error(line, f"{text[:40]!r} under {column} {error}") from error


@dataclass(frozen=True)
class Row:
    """A row read by column name. An absent column reads as an empty cell."""

    table: Table
    line: int
    _cells: dict[str, str]
    others: dict[str, str] = field(default_factory=dict)
    """The cells of the columns that were not asked for, by their titles."""

    def has(self, column: str) -> bool:
        return column in self._cells

    def text(self, column: str) -> str:
        return unicodedata.normalize("NFC", self._cells.get(column, ""))

    def number(self, column: str) -> float | None:
        text = self._cells.get(column)
        return self.table.number(text, self.line, column) if text else None

    def flag(self, column: str) -> bool | None:
        word = self.text(column).lower()
        if word in _YES | _NO:
            return word in _YES
        if not cells.is_missing(word) and not (cells.is_number(word) and self.number(column) in (0, 1)):
            raise self.error(f"{word[:40]!r} under {column} is neither yes nor no; write 1 or 0")
        return None if cells.is_missing(word) else self.number(column) == 1

    def path(self, column: str) -> Path:
        """A file named from the table's own folder, with either kind of slash."""
        return self.table.path.parent / Path(self._cells.get(column, "").replace("\\", "/"))

    def error(self, message: str) -> InputError:
        return self.table.error(self.line, message)


def read_rows(
    path: str | PathLike[str],
    columns: Sequence[str],
    required: Sequence[str] = (),
    decimal: str | None = None,
) -> Iterator[Row]:
    """The rows of a table with named columns, in any order, case and spelling; others are kept apart."""
    table = Table(path, [*columns, *required], decimal)
    names = {cells.key(name): name for name in (*columns, *required)}
    places: dict[str, int] = {}
    for place, title in enumerate(table.titles):
        unit = table.layout.units[place] if place < len(table.layout.units) else ""
        name = names.get(cells.key(title)) or (names.get(cells.key(title + unit)) if title else None)
        if name and places.setdefault(name, place) != place:
            raise InputError(f"{table.path}: two columns are named {name}; remove one")
    if absent := [name for name in required if name not in places] or ([] if places else list(columns[:3])):
        raise InputError(f"{table.path}: no column named {', '.join(absent)}; add a header row that names it")
    unasked = {title: at for at, title in enumerate(table.titles) if title and at not in places.values()}
    for line, row in table.rows():
        if not any(row):
            continue
        if any(row[len(table.titles) :]):
            raise table.error(
                line,
                f"{len(row)} cells under {len(table.titles)} titles; quote any cell that holds a separator",
            )
        row += [""] * (len(table.titles) - len(row))
        asked, others = ({name: row[at] for name, at in found.items()} for found in (places, unasked))
        yield Row(table, line, asked, others)
