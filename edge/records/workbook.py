"""An Excel workbook's table as lines of CSV, so that it is read like any other."""

import csv
import io
import warnings
from collections.abc import Sequence
from contextlib import closing
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.records import cells

MAX_CELLS = 5_000_000
_TITLE_ROWS = 60
_NEVER_COMPUTED = "#UNCOMPUTED!"
"""Stands for a formula that was saved without its value. An empty cell could turn a case into a control."""


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() in (".xlsx", ".xlsm") and file.read(4) == b"PK\3\4"


def _text(cell: Any, written: Any) -> str:
    value = cell.value
    if value is None:
        return _NEVER_COMPUTED if written.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, datetime):
        return (value + timedelta(microseconds=500)).isoformat(" ", "milliseconds").removesuffix(".000")
    if isinstance(value, float):
        return f"{value:.15g}"
    return " ".join(str(value).split())


def _lines(values: Any, formulas: Any, known: Sequence[str]) -> list[str]:
    keys = set(map(cells.key, known))

    def fit(sheet: Any) -> int:
        sheet.reset_dimensions()  # some programs state a wrong size
        head = islice(sheet.iter_rows(values_only=True), _TITLE_ROWS)
        return max((len(keys & {cells.key(str(value)) for value in row}) for row in head), default=0)

    sheet, text, n_cells = max(values.worksheets, key=fit), io.StringIO(), 0
    (as_written := formulas[sheet.title]).reset_dimensions()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row, written in zip(sheet.iter_rows(), as_written.iter_rows(), strict=True):
        if (n_cells := n_cells + len(row) + 1) > MAX_CELLS:
            raise ValueError(f"it has over {MAX_CELLS:,} cells")
        writer.writerow(map(_text, row, written))
    return text.getvalue().splitlines(keepends=True)


def workbook_lines(path: Path, known: Sequence[str]) -> list[str]:
    """The lines of the sheet whose header has most of these column names, one for each of its rows."""
    try:
        from openpyxl import load_workbook
    except ImportError as error:
        raise InputError(
            f"{path}: reading a workbook needs openpyxl; run `pip install openpyxl`, or save it as CSV"
        ) from error
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            closing(load_workbook(path, read_only=True, data_only=True)) as values,
            closing(load_workbook(path, read_only=True)) as formulas,
        ):
            return _lines(values, formulas, known)
    except Exception as error:  # zip and XML errors share no narrower base
        raise InputError(
            f"{path}: the workbook cannot be read ({error}); save it again, or as CSV"
        ) from error
