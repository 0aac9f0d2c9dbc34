"""The one reader of tables as people save them: ECG files, per-minute tables and manifests."""

import copy
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path

from edge.errors import InputError
from edge.records import cells
from edge.records.devices import HEAD_LINES, Dialect, recognise
from edge.records.layout import Numbered, named_layout, numeric_layout
from edge.records.leads import uv_per_unit
from edge.records.notes import Notes
from edge.records.source import log
from edge.records.text import UNPACKING_ERRORS, open_text
from edge.records.workbook import is_workbook, workbook_lines

MAX_LINE_CHARS = 65_536
MAX_COLUMNS = 512
UNUSED = ("other", "?")
"""The name and unit of a column that is known to hold no samples."""
_SAMPLE_LINES = 400
_MOST_LINES_OFF = 1_000_000
"""How far the first samples are looked for, in a log that begins with an electrode off."""
_NOT_DATA = re.compile(r"```|#(\s|#|$)|(totals?|sum|mean|average)\s*([,;\t|]|$)", re.I)
_LETTERS = re.compile(r"[^\W\d]{2}")
_DIGIT = re.compile(r"\d")
_YES = {"true", "yes", "y", "t"}
_NO = {"false", "no", "n", "f"}


def is_words(row: list[str]) -> bool:
    """A row with no value in it, and with something other than marks for missing ones."""
    return not any(map(cells.is_value, row)) and not all(map(cells.is_missing, row))


def _head(lines: Iterable[str], n_lines: int) -> list[str]:
    """The first lines. Words in place of samples say nothing of the layout: they are "", and not counted."""
    head: list[str] = []
    n_told, before = 0, ""
    for line in islice(lines, _MOST_LINES_OFF):
        has_words = bool(_LETTERS.search(line)) and not _DIGIT.search(line)
        is_repeated = has_words and line == before and is_words(re.split(r"[\s,;|\"]+", line))
        if is_repeated and head[-1]:
            head[-1], n_told = "", n_told - 1
        is_off = is_repeated or cells.says_off(line)
        head.append("" if is_off else line)
        n_told, before = n_told + (not is_off), line
        if n_told >= n_lines:
            break
    return head


class Table:
    """A table whose header holds some `known` column names; without them, a table of numbers."""

    def __init__(self, path: str | PathLike[str], known: Sequence[str] = ()) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise InputError(f"{self.path}: no such file; check the path")
        self.export, self._only, self._warned = Dialect(), (0, ""), False
        self._sheet = workbook_lines(self.path, known) if known and is_workbook(self.path) else None
        if known:
            head = list(islice(self.lines(0), _SAMPLE_LINES))
        else:
            self.export = recognise(list(filter(None, _head(self._file_lines(), HEAD_LINES))))
            head = _head(self.lines(0), _SAMPLE_LINES)
        if not any(line.strip() for line in head):
            raise InputError(f"{self.path}: the file is empty; check how it was saved")
        self.sample: list[list[str]] = []
        """The first rows of data."""
        if layout := named_layout(head, known) if known else self.export.layout or numeric_layout(head):
            self.layout = layout
            self.sample = [row for _, row in self.split(head[layout.first_line - 1 :], layout.first_line)]
        if not known:
            self.sample = [row for row in self.sample if not is_words(row)]
        if not (known or self.sample):
            raise InputError(
                f"{self.path}: no rows of numbers; give a WFDB, EDF or BDF record, or a table of samples"
            )
        self.titles = self.layout.titles
        if not known:
            self._take_in_lines_off(head)
        self.notes = list(islice(self._file_lines(), min(self.layout.first_line - 1, _SAMPLE_LINES)))
        """The lines above the data."""
        found = "." if self._sheet else cells.decimal_mark(cell for row in self.sample for cell in row)
        self.decimal = found or (None if self.layout.delimiter == ";" else ".")
        self._comma_is_clear = found is not None

    def _take_in_lines_off(self, head: list[str]) -> None:
        while self.layout.first_line > 1 and not head[self.layout.first_line - 2]:
            self.layout.first_line -= 1

    @cached_property
    def width(self) -> int:
        """How many cells a full row of a table of numbers has."""
        widths = Counter(map(len, self.sample))
        # With no titles, longer rows that recur hold cells that the others leave out.
        recurring = [width for width, count in widths.items() if count > 1 and not self.titles]
        return max(widths.most_common(1)[0][0], len(self.titles), *recurring)

    @cached_property
    def columns(self) -> list[tuple[str, str]]:
        """Each column's name and unit in a table of numbers; empty where the file gives none."""
        if known := self.export.columns[: self.width]:
            return known + [UNUSED] * (self.width - len(known))
        notes = Notes(self.notes)
        titles = self.titles or notes.listed("titles", self.width) or [""] * self.width
        units = self.layout.units or notes.listed("units", self.width)
        named = [
            ("", title) if title != "V" and uv_per_unit(title) else cells.name_and_unit(title)
            for title in titles
        ]
        named += [("", "")] * (self.width - len(named))
        return [(name, own or "".join(units[i : i + 1]).strip("-")) for i, (name, own) in enumerate(named)]

    def only(self, column: int, text: str, unused: Collection[int] = ()) -> "Table":
        """The rows that have this text in this column. It and the `unused` ones give no samples."""
        part = copy.copy(self)
        part._only, part.columns = (column, cells.folded(text)), [*self.columns]
        for other in (column, *unused):
            part.columns[other] = UNUSED
        part.sample = [row for _, row in islice(part.rows(), _SAMPLE_LINES)]
        return part

    def _file_lines(self) -> Iterator[str]:
        if self._sheet is not None:
            yield from self._sheet
            return
        with open_text(self.path) as file:
            try:
                for count, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARS + 1), ""), 1):
                    if len(line) > MAX_LINE_CHARS:
                        raise InputError(
                            f"{self.path}: line {count} is over the limit of {MAX_LINE_CHARS:,} characters; "
                            "save the table with one row a line"
                        )
                    yield line
            except UNPACKING_ERRORS as error:
                if not isinstance(error, EOFError):
                    raise InputError(f"{self.path}: the file is damaged; copy it again") from error
                if not self._warned:
                    log.warning(f"{self.path}: the compressed file is cut short; reading as far as it goes")
                self._warned = True

    def lines(self, skip: int) -> Iterator[str]:
        lines, (column, text) = self._file_lines(), self._only
        try:
            lines = islice(self.export.rewrite(lines) if self.export.rewrite else lines, skip, None)
            if text:
                lines = (line if self._cell_of(line, column) == text else "\n" for line in lines)
            yield from lines
        except InputError as error:
            raise InputError(f"{self.path}: {str(error).removeprefix(f'{self.path}: ')}") from error

    def _cell_of(self, line: str, column: int) -> str:
        is_plain = self.layout.delimiter != " " and self.layout.quote not in line
        row = line.split(self.layout.delimiter) if is_plain else next(self.layout.reader([line]), [])
        return cells.folded(row[column].strip()) if column < len(row) else ""

    def split(self, lines: Iterable[str], first_line: int) -> Iterator[Numbered]:
        """The rows that hold anything."""
        reader = self.layout.reader("\n" if _NOT_DATA.match(line) else line for line in lines)
        line = first_line
        try:
            for row in reader:
                if any(row := [cell.strip() for cell in row]):
                    yield line, row
                line = first_line + reader.line_num
        except csv.Error as error:
            raise self.error(line, "a quote is never closed; close or remove it") from error

    def rows(self) -> Iterator[Numbered]:
        return self.split(self.lines(self.layout.first_line - 1), self.layout.first_line)

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}: row {line}: {message}")

    def number(self, text: str, line: int, column: str) -> float | None:
        try:
            return cells.number(text, None if "," in text and not self._comma_is_clear else self.decimal)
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
    path: str | PathLike[str], columns: Sequence[str], required: Sequence[str] = ()
) -> Iterator[Row]:
    """The rows of a table with named columns, in any order, case and spelling; others are kept apart."""
    table = Table(path, [*columns, *required])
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
        if any(row[len(table.titles) :]):
            raise table.error(
                line,
                f"{len(row)} cells under {len(table.titles)} titles; quote any cell that holds a separator",
            )
        row += [""] * (len(table.titles) - len(row))
        asked, others = ({name: row[at] for name, at in found.items()} for found in (places, unasked))
        yield Row(table, line, asked, others)
