"""Reads per-minute and morphology tables, this program's or another's."""

from collections.abc import Iterator
from os import PathLike
from typing import Any

import msgspec

from edge.errors import InputError
from edge.events.minutes import Minute
from edge.events.warnings import Morphology
from edge.records.csv import Row, read_rows

MAX_MINUTE = 1_000_000
_FIELDS = msgspec.structs.fields(Minute)
_MEASURES = tuple(field.name for field in _FIELDS if field.type == float | None)
_FLAGS = tuple(field.name for field in _FIELDS if field.type in (bool, bool | None))
_COUNTS = tuple(field.name for field in _FIELDS if field.type == int | None)
_USUAL_MS = {"rr_ms": 150, "pr_ms": 20, "p_ms": 10, "qrs_ms": 10, "qt_ms": 50, "qtc_ms": 50}
"""No heart has intervals below these, so a column that is mostly below them is in another unit."""


def _whole(row: Row, column: str) -> int | None:
    value = row.number(column)
    if value is not None and not (0 <= value <= MAX_MINUTE and value == int(value)):
        raise row.error(f"{column} is {value:g}; write a whole number from 0 to {MAX_MINUTE:,}")
    return None if value is None else int(value)


def _minutes(path: str | PathLike[str], decimal: str | None) -> Iterator[tuple[Row, Minute]]:
    epoch = 0
    for row in read_rows(path, Minute.__struct_fields__, ["minute"], decimal):
        if (minute := _whole(row, "minute")) is None:
            raise row.error("the minute is empty; number every row")
        values: dict[str, Any] = {name: row.number(name) for name in _MEASURES if row.has(name)}
        if not values.keys() - {"quality"}:
            raise InputError(f"{path}: no column is a measurement; name them as minutes.csv does, like rr_ms")
        if not row.has("rr_ms") and (values.get("hr_bpm") or 0) > 0:
            values["rr_ms"] = 60_000 / values["hr_bpm"]
        values |= {name: flag for name in _FLAGS if row.has(name) and (flag := row.flag(name)) is not None}
        values |= {name: _whole(row, name) for name in _COUNTS if row.has(name)}
        epoch = epoch if (stated := _whole(row, "epoch")) is None else stated
        yield row, Minute(minute, epoch=epoch, **values)


def read_minutes(path: str | PathLike[str], decimal: str | None = None) -> list[Minute]:
    """The minutes in order of time. Absent columns, empty cells and skipped minutes are missing data."""
    found: dict[int, Minute] = {}
    for row, minute in _minutes(path, decimal):
        if found.setdefault(minute.minute, minute) != minute:
            raise row.error(
                f"minute {minute.minute} comes twice, with other values; keep one patient to a table"
            )
    if not found:
        raise InputError(f"{path}: the table has no rows; check how it was saved")
    for column, least_ms in _USUAL_MS.items():
        values = [value for minute in found.values() if (value := getattr(minute, column))]
        if 2 * sum(0 < value < least_ms / 10 for value in values) > len(values):
            raise InputError(f"{path}: {column} seems to be in seconds; give it in milliseconds")
    return [found[number] for number in sorted(found)]


def read_morphology(path: str | PathLike[str]) -> list[Morphology]:
    """The rows of morphology.csv, in order of time."""
    rows = []
    for row in read_rows(path, Morphology.__struct_fields__, required=["time_s"]):
        time_s, *features = map(row.number, Morphology.__struct_fields__)
        if time_s is None:
            raise row.error("time_s is empty; give every row its time")
        rows.append(Morphology(time_s, *features))
    return sorted(rows, key=lambda row: row.time_s)
