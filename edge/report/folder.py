"""Reads the folder that `analyze` or `export` wrote."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from edge.errors import InputError
from edge.events.minutes import Minute
from edge.records import Record, open_record
from edge.records.minutes import read_minutes, read_morphology
from edge.records.table import Row, read_rows
from edge.records.tables import COLUMNS, SOURCE_FILE, SOURCE_VERSION


class Source(msgspec.Struct):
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
        beats = [(_needed(row, "time_s"), row.text("label")) for row in self._rows("beats")]
        self.beats_s, self.labels = np.array([b[0] for b in beats]), np.array([b[1] for b in beats], str)
        self.minutes: list[Minute] = read_minutes(path / "minutes.csv") if any(self._rows("minutes")) else []
        self.alarms = [_span(row, "alarm") for row in self._rows("alarms")]
        self.episodes = [_span(row, "kind") for row in self._rows("episodes")]
        self.scores = [_score(row) for row in self._rows("risk")]
        self.morphology = read_morphology(path / "morphology.csv") if any(self._rows("morphology")) else []
        self.record, self.no_waveform = self._waveform()
        ends_s = (
            *self.beats_s[-1:],
            *(60 * m.minute for m in self.minutes[-1:]),
            *(a.end_s for a in self.alarms),
        )
        self.duration_s = float(
            max(self.source.duration_s, *ends_s, 60.0 * bool(self.scores) * len(self.scores), 1)
        )

    def _rows(self, table: str) -> Iterator[Row]:
        file = self.path / f"{table}.csv"
        return read_rows(file, COLUMNS[table], COLUMNS[table][:1]) if file.is_file() else iter(())

    def _source(self) -> Source:
        file = self.path / SOURCE_FILE
        try:
            source = msgspec.json.decode(file.read_bytes(), type=Source) if file.is_file() else Source()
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
    return Span(
        row.text(name), _needed(row, "start_s"), _needed(row, "end_s"), row.text("priority"), row.text("text")
    )


def _score(row: Row) -> Score:
    numbers = (row.number("score"), bool(row.flag("alert")), row.number("threshold"))
    return Score(
        _needed(row, "minute"), row.text("state"), *numbers, row.text("reasons"), row.text("model_note")
    )
