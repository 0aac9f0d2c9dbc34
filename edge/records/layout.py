"""Where a table's titles, units and data stand, and what parts its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.records import cells
from edge.records.notes import is_note

Numbered = tuple[int, list[str]]
"""A line's number, from 1, and its cells."""

ONE_COLUMN = "\x1f"
"""A delimiter that no text holds."""
_DELIMITERS = "\t;|, "
_TITLE_LINES = 60
_UNIT = re.compile(
    r"[(\[]?([muµμn]?[vs]|m?sec|\w*seconds|\w*volts?|min(utes)?|bpm|ms\^?[2²]|%|mmhg|counts|h?h:mm:ss\S*|-?)"
    r"[)\]]?",
    re.I,
)
_SPACED_TITLE = re.compile(
    r"(?:(?:lead|elapsed|sample) )?[^\s#%]\S*(?<![)\]])(?: [(\[]\S*)?|[^\s#%]\S*", re.I
)
"""Where spaces part the columns, `Lead II (mV)` is still one title."""


@dataclass
class Layout:
    delimiter: str
    """A space stands for any run of blanks."""
    quote: str
    first_line: int = 1
    """Where the data begin."""
    titles: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)

    def reader(self, lines: Iterable[str]) -> Any:
        lines = (" ".join(line.split()) if self.delimiter == " " else line for line in lines)
        return csv.reader(lines, delimiter=self.delimiter, quotechar=self.quote, skipinitialspace=True)

    def split(self, line: str) -> list[str]:
        """One line by itself, so that a stray quote in a title swallows nothing."""
        return [cell.strip() for cell in next(self.reader([line.replace("\0", "")]), [])]

    def each_line(self, head: Sequence[str]) -> list[Numbered]:
        return [(number, row) for number, line in enumerate(head, 1) if line and any(row := self.split(line))]


def _quote(head: Sequence[str]) -> str:
    quoted = (re.search(r"(^|[,;|\t ])'[^']*'\s*([,;|\t ]|$)", line) and '"' not in line for line in head)
    return "'" if any(quoted) else '"'


def _is_units(row: list[str]) -> bool:
    matches = [bool(_UNIT.fullmatch(cell)) for cell in row if cell]
    return 2 * sum(matches) > len(matches) and row != ["V"] and not any(map(cells.is_value, row))


def named_layout(head: Sequence[str], names: Iterable[str]) -> Layout:
    """The header is the row that holds most of these column names."""
    known, quote = set(map(cells.key, names)), _quote(head[:_TITLE_LINES])

    def fit(layout: Layout) -> tuple[int, float]:
        matches = len(known & set(map(cells.key, layout.titles)))
        return matches, matches / sum(map(bool, layout.titles))

    candidates = (
        Layout(delimiter if len(row) > 1 else ONE_COLUMN, quote, line + 1, row)
        for delimiter in _DELIMITERS
        for line, row in Layout(delimiter, quote).each_line(head[:_TITLE_LINES])
    )
    layout = max(candidates, key=fit, default=Layout(ONE_COLUMN, quote))
    below = [each for each in layout.each_line(head[: layout.first_line + 9]) if each[0] >= layout.first_line]
    if below and _is_units(below[0][1]):
        layout.first_line, layout.units = below[0][0] + 1, below.pop(0)[1]
    if below and len(row := below[0][1]) == len(layout.titles) + 1 and row[0] in ("0", "1") and row[-1]:
        layout.titles.insert(0, "")  # R writes no title over its row numbers
    return layout


def numeric_layout(head: Sequence[str], decimal: str | None) -> Layout:
    """The layout of a table of numbers. Its header, if it has one, is the text just above them."""
    quote = _quote(head[:_TITLE_LINES])
    last = [line for line in head if re.search(r"^\W*(\d|nan\b)|[,;|\t]\W{0,9}\d", line, re.I)][-40:]
    marks = Counter(_delimiter(re.sub(f"{quote}.*?{quote}", "0", line).strip()) for line in last)
    layout = Layout(max(marks, key=marks.__getitem__, default=ONE_COLUMN), quote)
    rows = layout.each_line(head)
    if not any(_is_data(row) for _, row in rows):
        raise InputError("no rows of numbers; give a WFDB, EDF or BDF record, or a table of samples")
    first = _first_data(rows)
    if layout.delimiter == "," and _has_decimal_commas(rows, first, decimal):
        layout.delimiter = ONE_COLUMN
        first = _first_data(rows := layout.each_line(head))
    layout.first_line, data = rows[first]
    above: list[list[str]] = []
    for line, row in rows[max(first - 4, 0) : first]:
        row = _SPACED_TITLE.findall(" ".join(row)) or [""] if layout.delimiter == " " else row
        # Any line above a single column could pass for its title, so there a note ends the search.
        above = [*above, row] if not is_note(head[line - 1]) else above if len(data) > 1 else []
    if len(data) == 1 and above and _is_like(above[-1][0].rpartition(" ")[2], data[0]):
        layout.first_line = rows[first - 1][0]  # a first value with a word before it is no title
        above.pop()
    if above and _is_units(above[-1]):
        layout.units = [unit.strip("()[]") for unit in _fitted(above.pop(), data)]
    # A row that says the same of every column, as Shimmer's `CAL` does, names none.
    while len(above) > 1 and len(set(filter(None, above[-1]))) == 1 < len(data) <= min(map(len, above[-2:])):
        above.pop()
    if above:
        titles = [above[-1][0].lstrip("#%/ "), *above[-1][1:]]
        # Rows may leave out their last cells, which hold something only now and then.
        is_longer = layout.delimiter != " " and len(data) > 1 and any(titles[len(data) :])
        layout.titles = (
            titles if is_longer and not any(map(cells.is_value, titles)) else _fitted(titles, data)
        )
    return layout


def _delimiter(line: str) -> str:
    """A comma may be a decimal mark and a space may be padding, so any other delimiter goes before them."""
    mark = next((mark for mark in _DELIMITERS if mark in line), ONE_COLUMN)
    # A space between numbers parts them, unless a time of day or its zone follows.
    return " " if mark == "," and re.search(r"\d +(?![-+]?\d+:|[-+]\d\d[03]0,)[-+−]?\d", line) else mark


def _is_data(row: list[str]) -> bool:
    """A quarter of its cells hold values, or all say NaN or its like."""
    if filled := [cell for cell in row if not cells.is_missing(cell)]:
        return 4 * sum(map(cells.is_value, filled)) >= len(filled)
    return not {"-", "--", "?"} & set(row)


def _first_data(rows: list[Numbered]) -> int:
    data = [row for _, row in rows if _is_data(row)] or [[""]]
    width, usual = Counter(map(len, data)).most_common(1)[0][0], data[len(data) // 2]

    def fits(row: list[str]) -> bool:
        """`Rate,250` and `Time,1,2` hold numbers too, but begin with a word where the data do not."""
        is_damaged = len(row) == width > 1 and bool(re.search(r"\d", row[0])) and _is_data(row[1:2])
        begins_alike = not _is_data(usual[:1]) or cells.is_missing(row[0]) or cells.is_value(row[0])
        return len(row) >= width - 1 and _is_data(row) and (begins_alike or is_damaged)

    fitting = [fits(row) for _, row in rows]
    first = next((i for i in range(len(rows)) if all(fitting[i : i + 3])), int(np.argmax(fitting)))
    # Unnamed columns are often titled 0, 1, 2 or 1, 2, 3.
    numbers = [cell for cell in rows[first][1] if cells.is_value(cell)]
    counts = any(numbers == [str(n + start) for n in range(len(numbers))] for start in (0, 1))
    is_unlike = len(numbers) > 2 or (numbers != ["1"] and not usual[-1].lstrip("-").isdecimal())
    is_titled = first > 0 and len(rows[first - 1][1]) == width and not is_note(",".join(rows[first - 1][1]))
    return first + bool(numbers and counts and is_unlike and not is_titled and first + 1 < len(rows))


def _has_decimal_commas(rows: list[Numbered], first: int, decimal: str | None) -> bool:
    """Whether lines such as `0,125` are one number each, and not two."""
    data = [row for _, row in rows[first:] if _is_data(row)]
    pairs = [row for row in data if re.fullmatch(r"[-+−]?\d{1,15},\d{1,20}(e[-+]?\d+)?", ",".join(row), re.I)]
    title = rows[first - 1][1] if first else []
    if not pairs or any(len(row) > 1 for row in data if row not in pairs and cells.is_value(row[0])):
        return False
    if decimal or (len(title) == 2 and not is_note(",".join(title))):
        return decimal == ","
    if any(whole in ("-0", "−0") or re.match(r"0\d|.*e", part, re.I) for whole, part in pairs):
        return True
    wholes, parts = np.array([(cells.number(whole, "."), float(f"0.{part}")) for whole, part in pairs]).T
    # A fraction leaps when it carries into the whole number. A second column takes no notice of the first.
    leaps = np.abs(np.diff(parts))[np.diff(wholes) != 0]
    if len(leaps) and not 0.08 < np.median(leaps) < 0.18:
        return bool(np.median(leaps) > 0.1)
    if not len(leaps) and (title or not 0 < abs(wholes[0]) < 10):
        return bool(abs(wholes[0]) < 10)
    raise InputError(
        f"row {rows[first][0]}: {','.join(pairs[0])!r} may be one number or two; "
        "say --decimal comma for one, or --decimal point for two"
    )


def _is_like(text: str, value: str) -> bool:
    """Whether two numbers are written alike, with three digits or more."""
    shapes = {re.sub(r"\d", "0", number.lstrip("-")) for number in (text, value)}
    return len(shapes) == 1 and shapes.pop().count("0") >= 3


def _fitted(titles: list[str], data: list[str]) -> list[str]:
    """The titles over these cells, or none if they are not a header's."""
    if len(titles) == len(data) - 1:
        return ["", *titles] if data[-1] else [*titles, ""]
    return titles[: len(data)] if len(titles) >= len(data) and not any(titles[len(data) :]) else []
