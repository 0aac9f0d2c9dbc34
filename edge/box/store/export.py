"""Writes a stay, or a part of one, as tables and a WFDB or EDF+ record. The box may be running."""

import csv
import logging
import math
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from edge.alarms.table import ADVISORIES
from edge.box.store import database, waveform
from edge.box.store.alarm_log import AlarmSpan, alarm_spans
from edge.box.store.edf import Note, write_edf
from edge.box.store.folder import DataFolder
from edge.box.store.stay import Stay
from edge.errors import InputError
from edge.events import Event
from edge.events.alarms import Action, AlarmChange
from edge.events.beats import Episode
from edge.events.minutes import Minute
from edge.events.warnings import Morphology, Rearrest, Risk, Trend
from edge.records.annotations import AnnotationWriter
from edge.records.tables import SOURCE_FILE, TableWriter, cell
from edge.records.wfdb_writer import WfdbWriter
from edge.samples import Counts

RECORD = "ecg"
_WAVEFORM_FILES = (".hea", ".dat", ".alarms", ".edf")
_SPAN_S = 6 * 3600
"""Tables are read this much at a time, so that a long stay needs no more memory than a short one."""

E = TypeVar("E", bound=Event)


def find_stay(folder: DataFolder, wanted: str | None) -> Stay:
    """By its id or number; by default the latest that has an ECG."""
    folder.check_versions()
    stays = folder.stays()
    if not stays:
        raise InputError(f"{folder.path} holds no stay; give --data the folder of a box that has run")
    if wanted is None:
        return next((stay for stay in reversed(stays) if stay.info), stays[-1])
    for stay in stays:
        if wanted == stay.id or wanted.zfill(6) == stay.id.partition("-")[0]:
            return stay
    raise InputError(
        f"{folder.path} holds no stay {wanted}; `forebeat export --list` shows those that it has"
    )


def wall_text(wall_s: float) -> str:
    return datetime.fromtimestamp(wall_s).astimezone().isoformat(timespec="seconds")


class Export:
    """A part starts on a whole minute, and its tables count from there, so that they match its record."""

    def __init__(
        self,
        folder: DataFolder,
        stay: Stay,
        start_s: float = 0.0,
        end_s: float = math.inf,
        blind: bool = False,
    ) -> None:
        """A `blind` export leaves out the advisories and all that they rest on."""
        if stay.info is None or not (n_samples := folder.checkpoint(stay).n_samples):
            raise InputError(
                f"stay {stay.id} has no ECG yet; wait for the front end, or choose another with --stay"
            )
        self._path, self._stay, self._info, self._blind = folder.of(stay), stay, stay.info, blind
        length_s = n_samples / stay.info.rate_hz
        if not 0 <= start_s < min(end_s, length_s):
            raise InputError(f"that span is empty; stay {stay.id} runs from 0 to {length_s:.0f} s")
        self.start_s, self.end_s = int(start_s // 60) * 60, min(end_s, length_s)
        self._start, self._stop = stay.info.index_at(self.start_s), round(self.end_s * stay.info.rate_hz)
        self._to_the_end = end_s >= length_s
        self._alarms: list[AlarmSpan] = []
        self._notes: list[Note] = []

    def write(self, out: Path, as_edf: bool, progress: Callable[[float], object]) -> list[float]:
        """Returns each lead's step in µV. `progress` is given shares of the whole."""
        self._write_tables(out, as_edf)
        for suffix in _WAVEFORM_FILES:
            (out / f"{RECORD}{suffix}").unlink(missing_ok=True)
        wall_s = self._stay.opened_wall_s + self.start_s
        if as_edf:
            notes = self._notes + [
                (a.start_s, (a.end_s or 0) - a.start_s, f"{a.alarm} ({a.priority})") for a in self._alarms
            ]
            blocks = lambda: self._counts(lambda share: progress(share / 2))  # noqa: E731
            steps_uv = write_edf(out / f"{RECORD}.edf", self._info, blocks, notes, wall_s)
        else:
            self._write_wfdb(out, progress)
            steps_uv = list(self._info.uv_per_count)
        source = {
            "record": f"{RECORD}.edf" if as_edf else RECORD,
            "step_uv": steps_uv,
            "from_s": self.start_s,
            "started": wall_text(wall_s),
            "stay": self._stay.id,
            **{field: getattr(self._stay, field) for field in ("replay", "name", "patient_id")},
        }
        (out / SOURCE_FILE).write_bytes(msgspec.json.format(msgspec.json.encode(source)))
        return steps_uv

    def _write_wfdb(self, out: Path, progress: Callable[[float], object]) -> None:
        comments = [
            f"forebeat stay {self._stay.id} from second {self.start_s}",
            *["replayed data"] * self._stay.replay,
        ]
        with WfdbWriter(out / RECORD, self._info, comments=comments) as record:
            for counts in self._counts(progress):
                record.write(counts)
        with closing(AnnotationWriter(out / f"{RECORD}.alarms", self._info.rate_hz)) as marks:
            for span in self._alarms:
                marks.add(span.start_s, '"', f"{span.alarm} ({span.priority})")

    def _counts(self, progress: Callable[[float], object]) -> Iterator[Counts]:
        for counts in waveform.read_usable(self._path, self._info, self._start, self._stop):
            progress(len(counts) / (self._stop - self._start))
            yield counts

    def _write_tables(self, out: Path, notes_beats: bool) -> None:
        with TableWriter(out, RECORD, self._info.rate_hz) as tables:
            try:
                with database.reading(self._path) as reader:
                    self._write_alarms(reader, tables)
                    self._write_actions(reader, out / "actions.csv")
                    for beat in map(self._shift, reader.beats(self.start_s, self.end_s)):
                        tables.write([beat])
                        if notes_beats:
                            self._notes.append((beat.time_s, 0.0, beat.label))
                    self._write_rows(reader, tables)
            except sqlite3.Error as error:
                logging.warning(
                    f"{self._path / database.NAME}: {error}; the tables go as far as it can be read"
                )

    def _write_rows(self, reader: database.Reader, tables: TableWriter) -> None:
        for kind in (Minute, Morphology, *(() if self._blind else (Risk, Trend, Rearrest))):
            for after_s in range(self.start_s, math.ceil(self.end_s), _SPAN_S):
                rows = reader.events(kind, after_s + 1e-6, min(after_s + _SPAN_S, self.end_s))
                tables.write(map(self._shift, rows))
        episodes = (
            episode for episode in reader.events(Episode, self.start_s) if episode.start_s < self.end_s
        )
        tables.write(Episode(e.kind, self._clip(e.start_s), self._clip(e.end_s)) for e in episodes)

    def _write_alarms(self, reader: database.Reader, tables: TableWriter) -> None:
        for span in alarm_spans(reader.events(AlarmChange)):
            end_s = math.inf if span.end_s is None else span.end_s
            inside = end_s >= self.start_s and (span.start_s < self.end_s or self._to_the_end)
            if inside and not (self._blind and span.alarm in ADVISORIES):
                span.start_s, span.end_s = self._clip(span.start_s), self._clip(end_s)
                self._alarms.append(span)
                times = ((True, span.start_s), (False, span.end_s))
                tables.write(
                    AlarmChange(span.alarm, span.priority, active, at_s, span.text) for active, at_s in times
                )

    def _write_actions(self, reader: database.Reader, path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow((*Action.__struct_fields__, "wall_time"))
            after_id = 0
            while entries := reader.entries([Action], after_id):
                after_id = entries[-1].id
                for entry in entries:
                    if self.start_s <= database.time_of(entry.event) <= self.end_s:
                        values = msgspec.structs.astuple(self._shift(entry.event))
                        table.writerow(map(cell, (*values, wall_text(entry.wall_s))))

    def _clip(self, time_s: float) -> float:
        return float(min(max(time_s, self.start_s), self.end_s) - self.start_s)

    def _shift(self, event: E) -> E:
        if not self.start_s:
            return event
        shifts = {
            "time_s": self.start_s,
            "rosc_s": self.start_s,
            "minute": self.start_s // 60,
            "end_minute": self.start_s // 60,
        }
        moved: dict[str, Any] = {
            field: value - shift
            for field, shift in shifts.items()
            if (value := getattr(event, field, None)) is not None
        }
        return msgspec.structs.replace(event, **moved)
