"""Works out from a table's first lines how it is laid out: delimiter, quotes, header and units."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from edge.records import cells
from edge.records.notes import is_note

Numbered = tuple[int, list[str]]
"""A line's number, from 1, and its cells."""

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SINGLE_QUOTED = re.compile(r"(^|[,;\t ])'[^']*'\s*([,;\t ]|$)")
_TITLE_LINES = 60
_UNIT = re.compile(
    r"[(\[]?([muµμn]?[vs]|m?sec|\w*seconds|\w*volts?|min(utes)?|bpm|ms\^?[2²]|%|mmhg|counts|h?h:mm:ss\S*|-?)"
    r"[)\]]?",
    re.I,
)


@dataclass
class Layout:
    delimiter: str | None
    """None for a single column; a space stands for any run of blanks."""
    quote: str
    first_line: int = 1
    """Where the data begin."""
    titles: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)

    def reader(self, lines: Iterable[str]) -> Any:
        if self.delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        delimiter = self.delimiter or "\x1f"
        lines = (line.replace("\0", "") for line in lines)
        return csv.reader(lines, delimiter=delimiter, quotechar=self.quote, skipinitialspace=True)

    def each_line(self, head: Sequence[str]) -> list[Numbered]:
        """Line by line, so that a stray quote in a title swallows nothing."""
        rows = ([cell.strip() for cell in next(self.reader([line]), [])] for line in head)
        return [(number, row) for number, row in enumerate(rows, 1) if any(row)]


def _quote(head: Sequence[str]) -> str:
    return (
        "'" if any(_SINGLE_QUOTED.search(line) and '"' not in line for line in head[:_TITLE_LINES]) else '"'
    )


def named_layout(head: Sequence[str], names: Iterable[str]) -> Layout:
    """The header is the row that holds most of these column names."""
    known, quote = {cells.key(name) for name in names}, _quote(head)

    def fit(layout: Layout) -> tuple[int, float]:
        matches = len(known & {cells.key(title) for title in layout.titles})
        return matches, matches / sum(map(bool, layout.titles))

    candidates = (
        Layout(delimiter if len(row) > 1 else None, quote, line + 1, row)
        for delimiter in _DELIMITERS
        for line, row in Layout(delimiter, quote).each_line(head[:_TITLE_LINES])
    )
    layout = max(candidates, key=fit, default=Layout(None, quote))
    below = [
        (line, row)
        for line, row in layout.each_line(head[: layout.first_line + 9])
        if line >= layout.first_line
    ]
    if below and _is_units(below[0][1]):
        line, layout.units = below.pop(0)
        layout.first_line = line + 1
    row = below[0][1] if below else []
    if len(row) == len(layout.titles) + 1 and row[0] in ("0", "1") and row[-1]:
        layout.titles.insert(0, "")  # R writes no title over its row numbers
    return layout


def numeric_layout(head: Sequence[str]) -> Layout | None:
    """The layout of a table of numbers. Its header, if it has one, is the text just above them."""
    quote = _quote(head)
    scores = {
        delimiter: _clean_rows(Layout(delimiter, quote), head[-40:]) for delimiter in (*_DELIMITERS, None)
    }
    layout = Layout(max(scores, key=scores.__getitem__), quote)
    if not scores[layout.delimiter]:
        return None
    if (
        layout.delimiter == ","
        and scores[None] == scores[","]
        and _has_decimal_commas(layout.each_line(head))
    ):
        layout.delimiter = None
    rows = layout.each_line(head)
    first = _first_data(rows)
    layout.first_line, data = rows[first]
    titled: list[list[str]] = []
    for line, row in rows[max(first - 4, 0) : first]:
        # Any line above a single column could pass for its title, so there a note ends the search.
        titled = [*titled, row] if not is_note(head[line - 1]) else titled if len(data) > 1 else []
    above = [_joined(row) if layout.delimiter == " " else row for row in titled]
    n_values = sum(map(cells.is_value, above[-1])) if above and len(above[-1]) == len(data) else 0
    if n_values and (len(above) > 1 or n_values > 0.7 * len(data)):
        layout.first_line = rows[first - 1][0]  # a first row with a bad cell is still data
        above.pop()
    if above and _is_units(above[-1]):
        layout.units = [unit.strip("()[]") for unit in _fitted(above.pop(), data)]
    # A row that says the same of every column, as Shimmer's `CAL` does, names none.
    while len(above) > 1 and len(set(filter(None, above[-1]))) == 1 < len(data) <= min(map(len, above[-2:])):
        above.pop()
    if above:
        titles = [above[-1][0].lstrip("#%/ "), *above[-1][1:]]
        # Rows may leave out their last cells, which hold something only now and then.
        is_longer = (
            layout.delimiter != " " and len(titles) > len(data) and not any(map(cells.is_value, titles))
        )
        layout.titles = (
            titles if is_longer and any(titles[len(data) :]) and len(data) > 1 else _fitted(titles, data)
        )
    elif first == 0 and _counts_columns(data, rows[1:2]):
        layout.first_line = rows[1][0]
    return layout


def _is_data(row: list[str]) -> bool:
    """A quarter of its cells hold values, or all say NaN or its like."""
    filled = [cell for cell in row if not cells.is_missing(cell)]
    if not filled:
        return all(cell.lower() in ("nan", "na", "") for cell in row)
    return 4 * sum(map(cells.is_value, filled)) >= len(filled)


def _clean_rows(layout: Layout, lines: Sequence[str]) -> int:
    """How many of these lines' worth this delimiter cuts into values, in rows of one width."""
    rows = [row for _, row in layout.each_line(lines) if _is_data(row)]
    if not rows:
        return 0
    width, count = Counter(map(len, rows)).most_common(1)[0]
    filled = [cell for row in rows for cell in row if not cells.is_missing(cell)]
    if layout.delimiter is None:
        return count * all(cells.is_number(cell) and " " not in cell for cell in filled)
    share = sum(map(cells.is_value, filled)) / len(filled) if filled else 1
    return round(count * share) * (width > 1)


def _first_data(rows: list[Numbered]) -> int:
    """A title such as `Rate,250` holds a number too, but begins with a word where the data do not."""
    data = [row for _, row in rows if _is_data(row)]
    width = Counter(map(len, data)).most_common(1)[0][0]
    labelled = not _is_data(data[len(data) // 2][:1])
    fits = [
        len(row) >= width - 1
        and _is_data(row)
        and (labelled or cells.is_missing(row[0]) or cells.is_value(row[0]))
        for _, row in rows
    ]
    return next((i for i in range(len(rows)) if all(fits[i : i + 3])), fits.index(True) if any(fits) else 0)


def _is_units(row: list[str]) -> bool:
    matches = [bool(_UNIT.fullmatch(cell)) for cell in row if cell]
    return 2 * sum(matches) > len(matches) and row != ["V"] and not any(map(cells.is_value, row))


def _has_decimal_commas(rows: list[Numbered]) -> bool:
    """Whether lines such as `0,125` are one number each, and not two."""
    above = list(takewhile(lambda row: not _is_data(row), (row for _, row in rows)))
    if above and len(above[-1]) == 2 and not is_note(above[-1][0]):
        return False
    pairs = [row for _, row in rows if re.fullmatch(r"-?\d{1,15},\d{1,15}", ",".join(row))]
    if any(whole == "-0" or re.match(r"0\d", part) for whole, part in pairs):
        return True
    if len(pairs) < 3:
        return bool(above) and all(len(row) < 3 for _, row in rows[len(above) :])
    wholes, parts = np.array([(float(whole), float(f"0.{part}")) for whole, part in pairs]).T
    # A fraction leaps when it carries into the whole number. A second column takes no notice of the first.
    leaps = np.abs(np.diff(parts))[np.diff(wholes) != 0]
    return bool(np.median(leaps) > 0.15) if len(leaps) else bool(above) and abs(wholes[0]) < 10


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
