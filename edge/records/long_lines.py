"""Text with a whole lead, or a whole strip, on each line."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.records import cells
from edge.records.arrays import FEWEST_SAMPLES, MAX_CHANNELS, Arrays, from_variables
from edge.records.columns import MAX_COLUMNS
from edge.records.leads import is_lead
from edge.records.notes import Notes
from edge.records.text import open_text, read_text

MAX_BYTES = 100_000_000
_FIRST_LINES = 40
_FIRST_CHARS = 40_000
_LIST_CELL = re.compile(rf"[\[\"'] *([-+.\d][^\[\]\"']{{{2 * FEWEST_SAMPLES},}}+)")


def _long(lines: list[str]) -> dict[int, str]:
    """The lines, by number, with more values than a table has columns, or than this one has rows."""
    least = MAX_COLUMNS if len(lines) >= _FIRST_LINES else FEWEST_SAMPLES

    def is_long(start: str) -> bool:
        found = re.findall(r'[^\s,;"]+', start) if "{" not in start else []
        return len(found) > least and sum(map(cells.is_number, found[: 2 * least])) > least

    return {number: line for number, line in enumerate(lines, 1) if is_long(line[:_FIRST_CHARS])}


def has_long_lines(path: Path) -> bool:
    with open_text(path) as file:
        return bool(_long(list(islice(iter(lambda: file.readline(_FIRST_CHARS), ""), _FIRST_LINES))))


def read(path: Path, wanted: Sequence[str], decimal: str | None) -> Arrays:
    """Of separate strips it gives the one whose number is `wanted`."""
    lines = read_text(path, MAX_BYTES).splitlines()
    long = _long(lines)
    if len(long) > MAX_CHANNELS and not wanted:
        raise _strips(path, len(long))
    notes = Notes(line for number, line in enumerate(lines[:60], 1) if number not in long)
    rows = [_row(path, number, line, decimal) for number, line in long.items()]
    titles = [next(filter(is_lead, words), " ".join(words)) for words, _ in rows]
    named, strip = list(filter(None, titles)), 0
    is_dated = any(any(map(cells.is_value, words)) and not any(map(is_lead, words)) for words, _ in rows)
    is_uneven = len({len(values) for _, values in rows}) > 1 or len(rows) > MAX_CHANNELS
    if len(rows) > 1 and (is_dated or is_uneven or len(set(named)) < len(named)):
        if len(wanted) != 1 or not wanted[0].isdecimal() or not 0 < (strip := int(wanted[0])) <= len(rows):
            raise _strips(path, len(rows))
        rows, titles = [rows[strip - 1]], [titles[strip - 1]]
    titles = [title * (not is_dated) or notes.lead * (len(rows) == 1) for title in titles]
    variables = {f"{i}.{title}": row[1] for i, (title, row) in enumerate(zip(titles, rows, strict=True))}
    arrays = from_variables(path, variables, notes.rate_hz or notes.likely_rate_hz, notes.unit)
    arrays.channels = [
        msgspec.structs.replace(channel, file_column=strip or None) for channel in arrays.channels
    ]
    return arrays


def _strips(path: Path, n_rows: int) -> InputError:
    return InputError(
        f"{path}: its {n_rows} rows seem to be separate strips, and not leads of one recording; "
        f"choose one with --leads and its number, from 1 to {n_rows}"
    )


def _row(path: Path, number: int, line: str, decimal: str | None) -> tuple[list[str], NDArray[np.float64]]:
    """The cells that describe a line, and its numbers, which may be a list within one cell."""
    words = []
    if listed := _LIST_CELL.search(line):
        if _LIST_CELL.search(line, listed.end() + 1):
            raise InputError(f"{path}: row {number} holds several lists of samples; save one lead a line")
        around = f"{line[: listed.start()]},{line[listed.end() :]}"
        words, line = re.findall(r"[^,;\t\"'\[\]]*\w[^,;\t\"'\[\]]*", around), listed[1]
    line = re.sub(r"[\[\]\"']", " ", line)
    # Where semicolons, tabs or bare spaces part the cells, a comma is a decimal mark.
    is_spaced = not re.search(r",\s", line) and line.count(" ") >= FEWEST_SAMPLES
    texts = line.strip().rstrip(",;").split(next((m for m in ";\t" if m in line), None if is_spaced else ","))
    n_words = next(
        (i for i, text in enumerate(texts[:5]) if cells.is_number(text) or text.lower() == "nan"), 0
    )
    words, texts = [word.strip(": ") for word in (*words, *texts[:n_words])], texts[n_words:]
    if texts and texts[-1].strip().isalpha() and not cells.is_missing(texts[-1]):
        texts.pop()  # a strip's class
    decimal = decimal or cells.decimal_mark([texts[:2000]]) or "."
    values = {}
    for text in dict.fromkeys(texts):
        try:
            values[text] = cells.number(text, decimal)
        except ValueError as error:
            place = f"row {number}: {text[:40]!r}, its number {texts.index(text) + 1}"
            raise InputError(f"{path}: {place}, {error}") from error
    return words, np.array([values[text] for text in texts], float)
