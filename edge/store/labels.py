"""A stay's labels: an append-only file of JSON lines beside its tables, which they never touch.

The box and the command line may both write, so each append takes a lock on the file.
"""

import fcntl
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from edge.errors import InputError
from edge.events.labels import KINDS, PATIENT_FIELDS, Label, Labels, Statement
from edge.files import check_version, open_private, sync_folder, version_of
from edge.settings import Person
from edge.store import database
from edge.store.alarm_log import read_alarms
from edge.store.folder import DataFolder
from edge.store.reserve import with_reserve
from edge.store.stay import VERSION, Stay

NAME = "labels.jsonl"
COMMAND_LINE = "command line"
"""How `who` begins in a label that `forebeat label` made."""
_SLACK_S = 1.0
"""A time that was read off a screen or a table may be rounded by this much."""


def read_labels(folder: DataFolder, stay: Stay) -> Labels:
    return Labels(_parse(folder.of(stay) / NAME))


def patient_of(folder: DataFolder, stay: Stay) -> dict[str, float | str | bool | None]:
    """Age, sex and DNR order. A stay that new leads opened takes them from the stay that it follows."""
    facts = read_labels(folder, stay).patient
    if stay.follows < stay.id and (before := folder.find(stay.follows)):
        inherited = patient_of(folder, before)
        return {field: inherited[field] if facts[field] is None else facts[field] for field in PATIENT_FIELDS}
    return facts


def person_of(folder: DataFolder, stay: Stay) -> Person:
    """No one, if the labels cannot be read: the model then imputes."""
    with suppress(OSError, InputError):
        facts: dict[str, Any] = patient_of(folder, stay)
        return Person(facts["age_years"], facts["sex"] if facts["sex"] in ("female", "male") else None)
    return Person()


def placed(statement: Statement, length_s: float, is_over: bool) -> Statement:
    """Checks the statement, and makes its times that were left out now. A stay that `is_over` has no now."""
    statement.check()
    times = {}
    for field in ("time_s", "end_s"):
        time_s = getattr(statement, field)
        if time_s is None and field in KINDS[statement.kind].fields and statement.kind != "verdict":
            if is_over and field == "time_s" and statement.kind != "note":
                raise InputError(f"that stay is over; say when, from second 0 to {length_s:.0f}")
            times[field] = round(length_s, 3)
        elif time_s is not None and time_s > length_s + _SLACK_S:
            raise InputError(f"{field} lies beyond the stay; keep it from 0 to {length_s:.0f} s")
    statement = msgspec.structs.replace(statement, **times)
    statement.check()
    return statement


def add_label(folder: DataFolder, stay: Stay, statement: Statement, who: str) -> Label:
    """Stores a statement that `placed` has passed. It is on the disk when this returns."""
    if statement.kind == "verdict":
        statement = msgspec.structs.replace(statement, time_s=_alarm_start_s(folder, stay, statement))
    return with_reserve(folder.path, lambda: _append(folder.of(stay) / NAME, statement, who))


def _append(path: Path, statement: Statement, who: str) -> Label:
    with open(path, "a+b", opener=open_private) as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        labels = Labels(_parse(path))
        if statement.replaces not in (None, *(label.id for label in labels.current)):
            raise InputError(f"no label {statement.replaces} stands in this stay; list its labels again")
        file.seek(0)
        stored = file.read()
        torn = bool(stored) and not stored.endswith(b"\n")
        # Damaged lines are counted too, so that no id is ever given twice.
        number = stored.count(b"\n") + torn + 1
        said = {field: getattr(statement, field) for field in Statement.__struct_fields__}
        label = Label(**said, id=number, who=who, wall_s=round(time.time(), 3), version=VERSION)
        file.write(b"\n" * torn + msgspec.json.encode(label) + b"\n")
        file.flush()
        os.fsync(file.fileno())
    sync_folder(path.parent)
    return label


def _alarm_start_s(folder: DataFolder, stay: Stay, verdict: Statement) -> float:
    """When the alarm that a verdict means began.

    That is the nearest one that was active at the verdict's time, or else the latest of its name.
    """
    with database.reading_so_far(folder.of(stay)) as reader:
        spans = [span for span in read_alarms(reader, stay.clock, False) if span.alarm == verdict.alarm]
    if (at_s := verdict.time_s) is not None:
        spans = [s for s in spans if s.start_s - _SLACK_S <= at_s <= (s.end_s or at_s) + _SLACK_S]
        spans.sort(key=lambda span: -abs(span.start_s - at_s))
    if not spans:
        when = "" if at_s is None else f" at {at_s:g} s"
        raise InputError(f"this stay had no alarm {verdict.alarm!s:.40}{when}; see its list of alarms")
    return spans[-1].start_s


def _parse(path: Path) -> list[Label]:
    try:
        lines = path.read_bytes().split(b"\n")
    except FileNotFoundError:
        return []
    labels = []
    for line in lines:
        with suppress(msgspec.DecodeError, UnicodeDecodeError):  # a torn line must not hide the rest
            check_version(path, version_of(line), VERSION)
            labels.append(msgspec.json.decode(line, type=Label))
    return labels
