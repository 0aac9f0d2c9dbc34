"""A stay's labels: an append-only file of JSON lines beside its tables, which they never touch.

The box and the command line may both write, so each append takes a lock on the file.
"""

import fcntl
import math
import os
import sqlite3
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from edge.alarms.wording import RHYTHM_WORDS
from edge.errors import InputError, suggest
from edge.events.alarms import Action
from edge.events.labels import KINDS, REJECTED, Label, Labels, Statement, patient_facts
from edge.files import check_version, open_private, sync_folder, version_of
from edge.settings import Person
from edge.store import database
from edge.store.alarm_log import read_alarms
from edge.store.folder import DataFolder
from edge.store.recorded import pack_times, recorded_episodes
from edge.store.reserve import with_reserve
from edge.store.shapes import shape_at
from edge.store.stay import Stay

NAME = "labels.jsonl"
VERSION = 2
EPISODE_NAMES = (REJECTED, *(kind for kind in RHYTHM_WORDS if kind != "sinus"), "atrial_flutter")
"""What an episode may become."""
COMMAND_LINE = "command line"
"""How `who` begins in a label that `forebeat label` made."""
_NEVER_NOW = ("verdict", "episode", "patient")
"""The kinds of label whose times, when left out, do not mean the present."""
_SLACK_S = 1.0
"""A time that was read off a screen or a table may be rounded by this much."""


class OutdatedError(InputError):
    """The label that was to be replaced no longer stands."""


def read_labels(folder: DataFolder, stay: Stay) -> Labels:
    return Labels(_parse(folder.of(stay) / NAME))


def in_parts(stays: Iterable[Stay]) -> list[list[Stay]]:
    """Groups the stays that follow one another only because the leads changed, oldest first."""
    first: dict[str, str] = {}
    groups: dict[str, list[Stay]] = {}
    for name, stay in sorted({stay.id: stay for stay in stays}.items()):
        first[name] = first.get(stay.follows, name)
        groups.setdefault(first[name], []).append(stay)
    return list(groups.values())


def parts_of(stay: Stay, stays: Sequence[Stay]) -> list[Stay]:
    return next(parts for parts in in_parts([*stays, stay]) if stay in parts)


def patient_of(folder: DataFolder, stay: Stay) -> dict[str, Any]:
    """Age, sex and DNR order. A stay that new leads opened takes them from the stay that it follows."""
    said = read_labels(folder, stay).about_patient
    while "" < stay.follows < stay.id and (before := folder.find(stay.follows)):
        stay, said = before, read_labels(folder, before).about_patient + said
    return patient_facts(said)


def person_of(folder: DataFolder, stay: Stay) -> Person:
    """No one, if the labels cannot be read: the model then imputes."""
    with suppress(OSError, InputError):
        facts = patient_of(folder, stay)
        return Person(facts["age_years"], facts["sex"] if facts["sex"] in ("female", "male") else None)
    return Person()


def reach_s(folder: DataFolder, stay: Stay, length_s: float) -> float:
    """How far a label's time may reach. The stay's clock ran on after its last sample, while staff acted."""
    last = None
    with suppress(sqlite3.Error), database.reading_so_far(folder.of(stay)) as reader:
        last = reader.nearest(Action, math.inf)
    marked_s = (label.time_s or 0 for label in read_labels(folder, stay).history)
    return max(length_s, last.time_s if last else 0.0, *marked_s)


def placed(statement: Statement, length_s: float, is_over: bool, reach_s: float = 0.0) -> Statement:
    """Checks the statement, and makes its times that were left out now. A stay that `is_over` has no now."""
    statement.check()
    times = {}
    for field in ("time_s", "end_s"):
        time_s = getattr(statement, field)
        if time_s is None and field in KINDS[statement.kind].fields and statement.kind not in _NEVER_NOW:
            if is_over and field == "time_s" and statement.kind not in ("note", "sign"):
                raise InputError(f"that stay is over; say when, from second 0 to {length_s:.0f}")
            times[field] = round(length_s, 3)
        elif time_s is not None and time_s > max(length_s, reach_s) + _SLACK_S:
            raise InputError(
                f"{field} lies beyond the stay; keep it from 0 to {max(length_s, reach_s):.0f} s"
            )
    statement = msgspec.structs.replace(statement, **times)
    statement.check()
    return statement


def add_label(folder: DataFolder, stay: Stay, statement: Statement, who: str) -> Label:
    """Stores a statement that `placed` has passed. It is on the disk when this returns."""
    if statement.kind == "verdict":
        statement = msgspec.structs.replace(statement, time_s=_alarm_start_s(folder, stay, statement))
    elif statement.kind == "episode":
        statement = _on_its_episode(folder, stay, statement)
    found: dict[str, Any] = {}
    if statement.kind == "shape":
        times_s = shape_at(folder, stay, statement.time_s or 0.0, statement.end_s or math.inf)
        found = {"n_beats": len(times_s), "beats": pack_times(times_s)}
    return with_reserve(folder.path, lambda: _append(folder.of(stay) / NAME, statement, who, found))


def _append(path: Path, statement: Statement, who: str, found: dict[str, Any]) -> Label:
    with open(path, "a+b", opener=open_private) as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        labels = Labels(_parse(path))
        if statement.replaces not in (None, *(label.id for label in labels.current)):
            raise OutdatedError(f"no label {statement.replaces} stands in this stay; list its labels again")
        file.seek(0)
        stored = file.read()
        torn = bool(stored) and not stored.endswith(b"\n")
        # Damaged lines are counted too, so that no id is ever given twice.
        number = stored.count(b"\n") + torn + 1
        said = {field: getattr(statement, field) for field in Statement.__struct_fields__}
        version = VERSION if statement.clears else KINDS[statement.kind].version
        label = Label(**said, **found, id=number, who=who, wall_s=round(time.time(), 3), version=version)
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


def _on_its_episode(folder: DataFolder, stay: Stay, correction: Statement) -> Statement:
    """The correction with the start and the end of the episode that it means."""
    if correction.becomes not in EPISODE_NAMES:
        name = f"{correction.becomes!s:.40}"
        raise InputError(f"an episode cannot become {name}; {suggest(name, EPISODE_NAMES)}")
    at_s = correction.time_s or 0.0
    with database.reading_so_far(folder.of(stay)) as reader:
        near = recorded_episodes(reader, at_s - _SLACK_S, at_s + _SLACK_S)
    if not (own := [episode for episode in near if episode.kind == correction.episode]):
        raise InputError(
            f"this stay had no episode {correction.episode!s:.40} at {at_s:g} s; see episodes.csv"
        )
    episode = min(own, key=lambda episode: abs(episode.start_s - at_s))
    return msgspec.structs.replace(correction, time_s=episode.start_s, end_s=episode.end_s)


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
