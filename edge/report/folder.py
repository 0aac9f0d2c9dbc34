"""Reads the folder that `analyze` or `export` wrote."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.events.alarms import Action
from edge.events.minutes import Minute
from edge.events.wall_time import Anchor, start_of
from edge.records import Record, open_record
from edge.records.minutes import read_minutes, read_morphology
from edge.records.table import Row, read_rows
from edge.records.tables import COLUMNS, SOURCE_FILE, SOURCE_VERSION
from edge.report.times import Times

_EPISODE_OF = {name: name for name in ("af", "block", "vt", "vf", "asystole")} | {"noisy": "unreadable"}
_ALARM_OUTLASTS_S = 15.0
"""An alarm may go on for this long after its episode has ended."""


class Provenance(msgspec.Struct):
    """source.json: where the waveform is, and whose it is."""

    version: int = SOURCE_VERSION
    record: str | None = None
    leads: str | None = None
    fs: float | None = None
    units: str | None = None
    beats: str | None = None
    duration_s: float = 0.0
    from_s: float = 0.0
    started: str | None = None
    clock: tuple[Anchor, ...] = ()
    """The times of day, if the start is known."""
    dated: bool = True
    """False if the clock's date means nothing, because the record gave only a time of day."""
    stay: str = ""
    replay: bool = False
    name: str = ""
    patient_id: str = ""


class Span(NamedTuple):
    """An alarm or an episode."""

    name: str
    start_s: float
    end_s: float
    priority: str = ""
    text: str = ""
    running_since_s: float | None = None
    """When an alarm was announced, if that was before the first sample."""

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


class Beats(NamedTuple):
    times_s: NDArray[np.float64]
    labels: NDArray[np.str_]
    rr_ms: NDArray[np.float64]
    """NaN for the first beat, and across unreadable time."""
    noisy: NDArray[np.bool_]
    paced: NDArray[np.bool_] | None
    """None if the table does not say."""


class Score(NamedTuple):
    minute: float
    state: str
    score: float | None
    alert: bool
    threshold: float | None
    reasons: str
    model_note: str


class Folder:
    """A table that is absent reads as empty."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_dir():
            raise InputError(f"{path}: no such folder; give one that `forebeat analyze` or `export` wrote")
        if not any((path / f"{table}.csv").is_file() for table in COLUMNS):
            inner = sorted(path.glob("*/minutes.csv"))
            cure = f"try {inner[0].parent}" if inner else "give one that `forebeat analyze` or `export` wrote"
            raise InputError(f"{path}: the folder holds no tables; {cure}")
        self.source = self._source()
        self.beats = self._beats()
        self.minutes: list[Minute] = read_minutes(path / "minutes.csv") if any(self._rows("minutes")) else []
        self.alarms = [_span(row, "alarm") for row in self._rows("alarms")]
        self.episodes = [_span(row, "kind") for row in self._rows("episodes")]
        self.scores = [_score(row) for row in self._rows("risk")]
        self.morphology = read_morphology(path / "morphology.csv") if any(self._rows("morphology")) else []
        self.record, self.no_waveform = self._waveform()
        ends_s = (
            *self.beats.times_s[-1:],
            *(60 * m.minute for m in self.minutes[-1:]),
            *(span.end_s for span in (*self.alarms, *self.episodes)),
        )
        self.duration_s = float(
            max(self.source.duration_s, *ends_s, 60.0 * bool(self.scores) * len(self.scores), 1)
        )
        self.times = Times(*self._clock(), self.duration_s)
        self.actions = self._actions()
        if self.source.started:
            self.episodes += self._unfinished_episodes()

    def _beats(self) -> Beats:
        numbers, labels = [], []
        for row in self._rows("beats"):
            numbers.append(
                (_needed(row, "time_s"), row.number("rr_ms"), row.flag("noisy"), row.flag("paced"))
            )
            labels.append(row.text("label"))
        table = np.array(numbers, float).reshape(-1, 4)
        order = np.argsort(table[:, 0], kind="stable")
        times_s, rr_ms, noisy, paced = table[order].T
        if np.isnan(rr_ms).all():  # another program's table may hold times alone
            rr_ms = 1000 * np.diff(times_s, prepend=np.nan)
        # Beats that were taken from marks were never examined for pacing.
        knows_pacing = not (np.isnan(paced).all() or self.source.beats)
        return Beats(
            times_s, np.array(labels, str)[order], rr_ms, noisy > 0, paced > 0 if knows_pacing else None
        )

    def _clock(self) -> tuple[tuple[Anchor, ...], bool]:
        """An older folder has no anchors, but its `started` or its record's header may still tell."""
        source = self.source
        if source.clock:
            return source.clock, source.dated
        with suppress(ValueError):
            return start_of(datetime.fromisoformat(source.started or ""))
        return start_of(self.record.started if self.record else None)

    def _actions(self) -> list[tuple[Action, datetime | None]]:
        """The actions with their times of day. In a replay those follow from the sample clock instead."""
        file, columns = self.path / "actions.csv", ("time_s", "action", "who", "detail", "wall_time")
        found = []
        for row in read_rows(file, columns, columns[:2]) if file.is_file() else ():
            moment = None
            with suppress(ValueError):
                moment = None if self.source.replay else datetime.fromisoformat(row.text("wall_time"))
            found.append((Action(_needed(row, "time_s"), *map(row.text, columns[1:4])), moment))
        return found

    def _unfinished_episodes(self) -> list[Span]:
        """The box stores an episode as it ends. One that was still running is known by its alarm alone."""
        found = []
        for alarm in self.alarms:
            blind = alarm.name == "lead_off" and alarm.priority == "high"
            if kind := "unreadable" if blind else _EPISODE_OF.get(alarm.name):
                ends_s = [
                    episode.end_s
                    for episode in self.episodes
                    if episode.name == kind
                    and episode.start_s <= alarm.end_s
                    and episode.end_s >= alarm.start_s - _ALARM_OUTLASTS_S
                ]
                if not ends_s or max(ends_s) < alarm.end_s - _ALARM_OUTLASTS_S:
                    found.append(Span(kind, max([alarm.start_s, *ends_s]), alarm.end_s))
        return found

    def _rows(self, table: str) -> Iterator[Row]:
        file = self.path / f"{table}.csv"
        return read_rows(file, COLUMNS[table], COLUMNS[table][:1]) if file.is_file() else iter(())

    def lasted_s(self, span: Span) -> float:
        """A pause is announced only near its end, so its alarm counts for the pause's own length."""
        if span.name == "pause" and span.running_since_s is None:
            for episode in self.episodes:
                if (
                    episode.name in ("pause", "asystole")
                    and episode.start_s < span.start_s <= episode.end_s + 1
                ):
                    return episode.length_s
        return span.length_s

    def _source(self) -> Provenance:
        file = self.path / SOURCE_FILE
        try:
            source = (
                msgspec.json.decode(file.read_bytes(), type=Provenance) if file.is_file() else Provenance()
            )
        except msgspec.DecodeError as error:
            raise InputError(f"{file}: {error}; mend or remove it") from error
        if source.version > SOURCE_VERSION:
            raise InputError(f"{file} is from a newer forebeat; upgrade to read it")
        return source

    def _waveform(self) -> tuple[Record | None, str]:
        source = self.source
        if source.beats:
            return None, "Only beat times were analysed, so there is no waveform."
        try:
            return open_record(
                self.path / (source.record or "ecg"), source.leads, source.fs, source.units
            ), ""
        except (InputError, OSError):
            return (
                None,
                f"The waveform ({Path(source.record or 'ecg').name}) is not where it was when analysed.",
            )


def _needed(row: Row, column: str) -> float:
    if (value := row.number(column)) is None:
        raise row.error(f"{column} is empty; fill it in or remove the row")
    return value


def _span(row: Row, name: str) -> Span:
    times_s = (_needed(row, "start_s"), _needed(row, "end_s"))
    return Span(
        row.text(name), *times_s, row.text("priority"), row.text("text"), row.number("running_since_s")
    )


def _score(row: Row) -> Score:
    numbers = (row.number("score"), bool(row.flag("alert")), row.number("threshold"))
    return Score(
        _needed(row, "minute"), row.text("state"), *numbers, row.text("reasons"), row.text("model_note")
    )


Source = Provenance
"""The name that version 0.1 gave it."""
