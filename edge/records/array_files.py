"""MATLAB and NumPy files, and text with a whole lead on each line."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.records import cells
from edge.records.arrays import FEWEST_SAMPLES, MAX_CHANNELS, Arrays, from_variables
from edge.records.csv import MAX_COLUMNS
from edge.records.notes import Notes
from edge.records.text import UNPACKING_ERRORS, open_text, read_text

MAX_ROWS_BYTES = 100_000_000
_MOST_NESTED = 4
_FIRST_LINES = 40
_FIRST_CHARS = 40_000
_CELL = re.compile(r"[^\s,;]+")


def _flattened(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, NDArray[Any]]]:
    """The arrays in a variable that may be a structure or a list of cells."""
    if depth > _MOST_NESTED:
        return
    if isinstance(value, dict):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _flattened(f"{name}.{key}".lstrip("."), inner, depth + 1)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        yield from _flattened(name, {key: value[key] for key in value.dtype.names}, depth)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = list(value.flat if isinstance(value, np.ndarray) else value)
        if all(isinstance(item, str) for item in items):
            yield name, np.array(items, str)
        elif len(items) == 1:
            yield from _flattened(name, items[0], depth + 1)
    elif isinstance(value, np.ndarray | np.generic | str | int | float):
        yield name, np.asanyarray(value)


def read_mat(path: Path) -> Arrays:
    from scipy.io import loadmat

    try:
        variables = dict(_flattened("", loadmat(path, simplify_cells=True)))
    except Exception as error:  # scipy raises whatever a damaged file leads it into
        raise InputError(f"{path}: not a MATLAB file, or a damaged one ({error}); save it again") from error
    if "datastart" in variables:
        raise InputError(
            f"{path}: this is LabChart's MATLAB export, which joins its channels; export it as text"
        )
    return from_variables(path, variables)


def read_numpy(path: Path) -> Arrays:
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        variables = dict(_flattened("", loaded if isinstance(loaded, np.ndarray) else dict(loaded)))
    except Exception as error:  # a damaged header or archive has errors of its own
        raise InputError(
            f"{path}: this NumPy file is damaged, or holds Python objects, which are never loaded; "
            "save a plain array of numbers"
        ) from error
    return from_variables(path, variables)


def _long_lines(lines: list[str]) -> dict[int, str]:
    """The lines, by number, with more values than a table has columns, or than this one has rows."""
    least = MAX_COLUMNS if len(lines) >= _FIRST_LINES else FEWEST_SAMPLES
    cells_of = (
        _CELL.findall(line[:_FIRST_CHARS].replace('"', " ")) if "{" not in line else [] for line in lines
    )
    counts = (
        len(found) > least and sum(map(cells.is_number, found[: 2 * least])) > least for found in cells_of
    )
    return {
        number: line for number, (line, is_long) in enumerate(zip(lines, counts, strict=True), 1) if is_long
    }


def has_leads_in_rows(path: Path) -> bool:
    with open_text(path) as file, suppress(*UNPACKING_ERRORS):  # reading it as a table tells of that
        return bool(_long_lines(list(islice(iter(lambda: file.readline(_FIRST_CHARS), ""), _FIRST_LINES))))
    return False


def read_rows_of_samples(path: Path) -> Arrays:
    try:
        lines = read_text(path, MAX_ROWS_BYTES).splitlines()
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error
    long = _long_lines(lines)
    if len(long) > MAX_CHANNELS:
        raise InputError(
            f"{path}: over {MAX_COLUMNS} columns and over {MAX_CHANNELS} rows; "
            "save one recording, with one column a lead and one row a sample"
        )
    rows = [_row(path, number, line) for number, line in long.items()]
    if len({len(values) for _, values in rows}) > 1:
        raise InputError(f"{path}: its rows differ in length; save one recording, with one lead a row")
    notes = Notes(line for number, line in enumerate(lines[:60], 1) if number not in long)
    variables = {
        f"{i}.{title or (notes.lead if len(rows) == 1 else '')}": row for i, (title, row) in enumerate(rows)
    }
    return from_variables(path, variables, notes.rate_hz or notes.likely_rate_hz, notes.unit)


def _row(path: Path, number: int, line: str) -> tuple[str, NDArray[np.float64]]:
    """A line's title, if it begins with one, and its numbers."""
    line = re.sub(r"[\[\]\"']", " ", line) if line.lstrip()[:1] in "[\"'" else line
    # Where semicolons, tabs or bare spaces part the cells, a comma is a decimal mark.
    is_spaced = not re.search(r",\s", line) and line.count(" ") >= FEWEST_SAMPLES
    delimiter = next((mark for mark in ";\t" if mark in line), None if is_spaced else ",")
    texts = line.strip().rstrip(",;").split(delimiter)
    n_words = next(
        (i for i, text in enumerate(texts[:5]) if cells.is_number(text) or text.lower() == "nan"), 0
    )
    title, texts = " ".join(texts[:n_words]).strip(": "), texts[n_words:]
    try:
        return title, np.array(texts, np.float64)
    except ValueError:
        decimal = cells.decimal_mark(texts[:2000]) or "."
    values = np.empty(len(texts))
    for i, text in enumerate(texts):
        try:
            values[i] = cells.number(text, decimal) if text.strip() != "!" else None
        except ValueError as error:
            raise InputError(f"{path}: row {number}: {text[:40]!r}, its number {i + 1}, {error}") from error
    return title, values
