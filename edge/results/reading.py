"""Reads our own tables back, strictly. Nothing is guessed: a table that is not as we wrote it is refused."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

import msgspec

from edge.errors import InputError
from edge.events.alarms import Priority
from edge.events.labels import Label, Statement
from edge.results.tables import uncell

R = TypeVar("R", bound=msgspec.Struct)


class BeatRow(msgspec.Struct, gc=False):
    time_s: float
    label: str
    rr_ms: float | None = None
    paced: bool | None = None
    """None in a table from before the column was added."""
    noisy: bool = False


class AlarmRow(msgspec.Struct):
    alarm: str
    priority: Priority
    start_s: float
    end_s: float
    text: str = ""
    running_since_s: float | None = None


class ScoreRow(msgspec.Struct):
    minute: int
    state: str
    score: float | None = None
    alert: bool = False
    threshold: float | None = None
    reasons: str = ""
    model_note: str = ""


class ActionRow(msgspec.Struct):
    time_s: float
    action: str
    who: str = ""
    detail: str = ""
    wall_time: str = ""


class LabelRow(Label, frozen=True, kw_only=True):
    id: int = 0
    who: str = ""
    wall_s: float = 0.0
    version: int = 1


def read_table(folder: Path, table: str, row_type: type[R]) -> Iterator[R]:
    """The rows of `table`.csv, which has none if it is absent.

    An empty cell or an absent column takes its field's default, and a column with no field is passed over:
    tables gain columns from one release to the next.
    """
    if not (path := folder / f"{table}.csv").is_file():
        return
    needed = [field.name for field in msgspec.structs.fields(row_type) if field.required]
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = csv.reader(file, strict=True)
        try:
            if absent := set(needed).difference(header := next(rows, [])):
                raise ValueError(f"no column is named {min(absent)}")
            for row in filter(any, rows):
                if len(row) != len(header):
                    raise ValueError(f"{len(row)} cells stand under {len(header)} titles")
                cells = {title: uncell(text) for title, text in zip(header, row, strict=True) if text}
                yield msgspec.convert(cells, row_type, strict=False)
        except (ValueError, csv.Error) as error:
            raise InputError(
                f"{path}: row {max(rows.line_num, 1)}: {str(error)[:200]}; it is not as forebeat wrote it, "
                "so run `analyze` or `export` again"
            ) from error


def read_marks(folder: Path, kind: str) -> list[Statement]:
    """The labels of one kind, in order of time."""
    marks = (mark for mark in read_table(folder, "labels", Statement) if mark.kind == kind)
    return sorted(marks, key=lambda mark: mark.time_s or 0)
