"""The one reader of tables as people save them: ECG files, per-minute tables and manifests."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from os import PathLike
from pathlib import Path

from edge.errors import InputError
from edge.records import cells
from edge.records.text import open_text

MAX_LINE_CHARS = 65_536
_SAMPLE_LINES = 400
_DELIMITERS = ("\t", ";", ",", "|", " ")
_NOT_DATA = re.compile(r"```|#(\s|#|$)|(totals?|sum|mean|average)\s*([,;\t|]|$)", re.I)
_UNIT = re.compile(
    r"[(\[]?([muµμn]?[vs]|m?sec|\w*seconds|\w*volts?|min(utes)?|bpm|ms\^?[2²]|%|mmhg|counts|h?h:mm:ss\S*|-?)"
    r"[)\]]?",
    re.I,
)
_YES, _NO = {"true", "yes", "y", "t"}, {"false", "no", "n", "f"}

Numbered = tuple[int, list[str]]
"""A line's number, from 1, and its cells."""


class Table:
    """Finds a table's encoding, delimiter, quotes, header and decimal mark from its first lines.

    With `known` column names the header is the row that holds most of them. Without, the table is
    taken to be mostly numbers, and the header to be the text just above them, if there is any.
    """

    def __init__(self, path: str | PathLike[str], known: Sequence[str] = ()) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise InputError(f"{self.path}: no such file; check the path")
        head = list(islice(self.lines(0), _SAMPLE_LINES))
        if not any(line.strip() for line in head):
            raise InputError(f"{self.path}: the file is empty; check how it was saved")
        quoted = re.compile(r"(^|[,;\t ])'[^']*'\s*([,;\t ]|$)")
        self.quote = "'" if any(quoted.search(line) and '"' not in line for line in head[:50]) else '"'
        self.delimiter: str | None = None
        self.titles: list[str] = []
        self.units: list[str] = []
        self.first_line = 1
        """Where the data begin."""
        if known:
            self._find_known(head, {cells.key(name) for name in known})
        else:
            self._find_numbers(head)
        self.notes = head[: self.first_line - 1]
        """The lines above the data."""
        self.sample = [row for _, row in self.split(head[self.first_line - 1 :], self.first_line)]
        found = cells.decimal_mark(cell for row in self.sample for cell in row)
        self.decimal = found or (None if self.delimiter == ";" else ".")
        self._comma_is_clear = found is not None

    def lines(self, skip: int) -> Iterator[str]:
        with open_text(self.path) as file:
            for count, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARS + 1), ""), 1):
                if len(line) > MAX_LINE_CHARS:
                    raise InputError(
                        f"{self.path}: line {count} is over the limit of {MAX_LINE_CHARS:,} characters; "
                        "save the table with one row a line"
                    )
                if count > skip:
                    yield line

    def split(self, lines: Iterable[str], first_line: int, keep_notes: bool = False) -> Iterator[Numbered]:
        """The rows that hold anything."""
        cleaned = (
            "\n" if not keep_notes and _NOT_DATA.match(line) else line.replace("\0", "") for line in lines
        )
        if self.delimiter == " ":
            cleaned = (line.replace("\t", " ").strip() + "\n" for line in cleaned)
        reader = csv.reader(
            cleaned, delimiter=self.delimiter or "\x1f", quotechar=self.quote, skipinitialspace=True
        )
        line = first_line
        try:
            for row in reader:
                if any(row := [cell.strip() for cell in row]):
                    yield line, row
                line = first_line + reader.line_num
        except csv.Error as error:
            raise self.error(line, "a quote is never closed; close or remove it") from error

    def rows(self) -> Iterator[Numbered]:
        return self.split(self.lines(self.first_line - 1), self.first_line)

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}: row {line}: {message}")

    def number(self, text: str, line: int, column: str) -> float | None:
        try:
            return cells.number(text, None if "," in text and not self._comma_is_clear else self.decimal)
        except ValueError as error:
            raise self.error(line, f"{text[:40]!r} under {column} {error}") from error

    def _each_line(self, head: list[str], delimiter: str | None) -> list[Numbered]:
        """Line by line, so that a stray quote in a title swallows nothing."""
        self.delimiter = delimiter
        return [row for i, line in enumerate(head, 1) for row in self.split([line], i, keep_notes=True)]

    def _find_known(self, head: list[str], known: set[str]) -> None:
        def score(row: Numbered) -> int:
            return len(known & {cells.key(cell) for cell in row[1]})

        options = [(row, mark) for mark in _DELIMITERS for row in self._each_line(head[:60], mark)]
        header, delimiter = max(
            options,
            key=lambda option: (score(option[0]), len(option[0][1]) > 1 and option[1] != " ", -option[0][0]),
        )
        self.delimiter = delimiter if len(header[1]) > 1 else None
        self.titles, self.first_line = header[1], header[0] + 1
        below = list(islice(self.split(head[header[0] :], self.first_line), 2))
        if below and _is_units(below[0][1]):
            self.units, self.first_line = below[0][1], below[0][0] + 1
            below = below[1:]
        if (
            below
            and len(below[0][1]) == len(self.titles) + 1
            and below[0][1][0] in ("0", "1")
            and below[0][1][-1]
        ):
            self.titles = ["", *self.titles]  # R writes no title over its row numbers

    def _find_numbers(self, head: list[str]) -> None:
        def score(delimiter: str | None) -> tuple[float, int]:
            rows = [row for _, row in self._each_line(head[-40:], delimiter) if _is_data(row)]
            if not rows:
                return 0, 0
            width, count = Counter(map(len, rows)).most_common(1)[0]
            filled = [cell for row in rows for cell in row if not cells.is_missing(cell)]
            whole = delimiter is not None or all(cells.is_number(cell) and " " not in cell for cell in filled)
            return round(count * sum(map(cells.is_value, filled)) / len(filled)) * (
                whole and (width > 1) == bool(delimiter)
            ), -width * (delimiter == " ")

        scores = {delimiter: score(delimiter) for delimiter in (*_DELIMITERS, None)}
        best = max(scores, key=scores.__getitem__)
        if not scores[best][0]:
            raise InputError(
                f"{self.path}: no rows of numbers; give a WFDB, EDF or BDF record, or a table of samples"
            )
        rows = self._each_line(head, best)
        if best == "," and scores[None] == scores[best] and _has_decimal_commas(rows):
            rows = self._each_line(head, None)
        width = Counter(len(row) for _, row in rows if _is_data(row)).most_common(1)[0][0]
        is_data = [len(row) >= width - 1 and _is_data(row) for _, row in rows]
        # A title row such as "Rate,250" may hold a number, but not where the rows below hold theirs.
        words = [
            i
            for i, cell in enumerate(rows[len(rows) - 1 - is_data[::-1].index(True)][1])
            if not _is_data([cell])
        ]
        for i, (_, row) in enumerate(rows):
            is_data[i] &= all(
                k in words or cells.is_missing(c) or cells.is_value(c) for k, c in enumerate(row[:1])
            )
        first = next((i for i in range(len(rows)) if all(is_data[i : i + 3])), is_data.index(True))
        self.first_line = rows[first][0]
        above = [_joined(row) if self.delimiter == " " else row for _, row in rows[max(first - 3, 0) : first]]
        if above and any(map(cells.is_value, above[-1])) and len(above) > 1 and len(above[-1]) == width:
            self.first_line = rows[first - 1][0]  # a first row with a bad cell is still data
            above.pop()
        if above and _is_units(above[-1]):
            self.units = [unit.strip("()[]") for unit in _fitted(above.pop(), rows[first][1])]
        if above:
            self.titles = _fitted([above[-1][0].lstrip("#%/ "), *above[-1][1:]], rows[first][1])
        elif not self.units and first == 0 and _counts_columns(rows[0][1], rows[1:2]):
            self.first_line = rows[1][0]


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if not cells.is_missing(cell)]
    return bool(filled) and 4 * sum(map(cells.is_value, filled)) >= len(filled)


def _is_units(row: list[str]) -> bool:
    matches = [bool(_UNIT.fullmatch(cell)) for cell in row if cell]
    return 2 * sum(matches) > len(matches) and row != ["V"] and not any(map(cells.is_value, row))


def _has_decimal_commas(rows: list[Numbered]) -> bool:
    """Whether lines such as `0,125` are one number each, and not two."""
    above = [row for _, row in rows if not _is_data(row)]
    if above and len(above[-1]) == 2:
        return False
    return bool(above) or any(re.fullmatch(r"-0,\d+|-?\d+,0\d+", ",".join(row)) for _, row in rows)


def _counts_columns(row: list[str], following: list[Numbered]) -> bool:
    """pandas titles unnamed columns 0, 1, 2."""
    titles = row[1:] if not row[0] else row
    return titles == list(map(str, range(len(titles)))) and any(
        "." in cell for _, below in following for cell in below[-1:]
    )


def _joined(words: list[str]) -> list[str]:
    """Where spaces part the columns, `Lead II (mV)` is still one title."""
    titles: list[str] = []
    for word in words:
        if titles and (
            (word[:1] in "([" and titles[-1][:1] not in "([")
            or titles[-1].lower() in ("lead", "elapsed", "sample")
        ):
            titles[-1] += f" {word}"
        elif word not in ("#", "%"):
            titles.append(word)
    return titles or [""]


def _fitted(titles: list[str], data: list[str]) -> list[str]:
    """The titles over these cells, or none if they are not a header's."""
    if len(titles) == len(data) - 1:
        return ["", *titles] if data[-1] else [*titles, ""]
    return titles[: len(data)] if len(titles) >= len(data) and not any(titles[len(data) :]) else []


@dataclass(frozen=True)
class Row:
    """A row read by column name. An absent column reads as an empty cell."""

    table: Table
    line: int
    _cells: dict[str, str]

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
    """The rows of a table with named columns, in any order, case and spelling; others are passed over."""
    table = Table(path, [*columns, *required])
    names = {cells.key(name): name for name in (*columns, *required)}
    places: dict[str, int] = {}
    for place, title in enumerate(table.titles):
        unit = table.units[place] if place < len(table.units) else ""
        name = names.get(cells.key(title)) or (names.get(cells.key(title + unit)) if title else None)
        if name and places.setdefault(name, place) != place:
            raise InputError(f"{table.path}: two columns are named {name}; remove one")
    if absent := [name for name in required if name not in places] or ([] if places else list(columns[:3])):
        raise InputError(f"{table.path}: no column named {', '.join(absent)}; add a header row that names it")
    for line, row in table.rows():
        if any(row[len(table.titles) :]):
            raise table.error(
                line,
                f"{len(row)} cells under {len(table.titles)} titles; quote any cell that holds a separator",
            )
        yield Row(
            table, line, {name: row[place] if place < len(row) else "" for name, place in places.items()}
        )
