"""Writes a stay, or a part of one, as tables and a WFDB or EDF+ record. The box may be running."""

import logging
import math
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from edge.alarms.table import ADVISORIES
from edge.alarms.wording import words_of
from edge.errors import InputError
from edge.events import Event
from edge.events.alarms import Action
from edge.events.labels import CORRECTIONS, WHOLE_STAY, Label
from edge.events.minutes import Minute
from edge.events.warnings import Morphology, Rearrest, Risk, Trend
from edge.results.annotation_writer import AnnotationWriter
from edge.results.baseline import baseline_of
from edge.results.corrections import CORRECTED_BEATS, CORRECTED_EPISODES, Beats
from edge.results.edf_writer import Note, write_edf
from edge.results.source import SOURCE_FILE, VERSION, Chart, Source, write_source
from edge.results.tables import COLUMNS, TableWriter, write_table
from edge.results.wfdb_writer import WfdbWriter
from edge.samples import Counts
from edge.site_key import SiteKey
from edge.store import database, waveform
from edge.store.alarm_log import AlarmSpan, read_alarms, wall_of
from edge.store.chart import chart_of
from edge.store.folder import DataFolder
from edge.store.labels import read_labels
from edge.store.masks import Anonymous, Mask
from edge.store.recorded import read_corrected, recorded_episodes
from edge.store.stay import Checkpoint, Stay

RECORD = "ecg"
_ALARM_LOG = (
    "wall_time",
    "zone",
    "clock_doubtful",
    "alarm",
    "priority",
    "detail",
    "lasted_s",
    "already_running",
    "start_s",
)
_LABEL_COLUMNS = (
    *(
        "kind",
        "time_s",
        "end_s",
        "rhythm",
        "alarm",
        "true_alarm",
        "age_years",
        "sex",
        "dnr",
        "outcome",
        "text",
    ),
    *("by", "replaces", "id", "who", "wall_s", "given", "episode", "becomes", "clears", "n_beats"),
)
_WAVEFORM_FILES = (".hea", ".dat", ".alarms", ".edf")
_FILE_STEMS = (*COLUMNS, RECORD, "rearrest")
_LEAST_MISSING_S = 1.0
"""A frame or two that the link lost is not worth a word."""
_SPAN_S = 6 * 3600
"""Tables are read this much at a time, so that a long stay needs no more memory than a short one."""

E = TypeVar("E", bound=Event)


def find_stay(folder: DataFolder, wanted: str | None) -> Stay:
    """Finds a stay by its id or number. The default is the latest that has an ECG."""
    folder.check_versions()
    stays = folder.stays()
    if not stays and os.path.isdir(folder.path) and not os.access(folder.path, os.R_OK | os.X_OK):
        raise InputError(f"{folder.path} is another user's; run this as the box's user, or with sudo")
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


def check_export(
    folder: DataFolder, stay: Stay, start_s: float, end_s: float, for_study: bool
) -> tuple[Checkpoint, Chart]:
    """Refuses what cannot be exported, and returns what it read to decide that."""
    if stay.info is None or not (checkpoint := folder.checkpoint(stay)).n_samples:
        raise InputError(
            f"stay {stay.id} has no ECG yet; wait for the front end, or choose another with --stay"
        )
    chart = chart_of(folder, folder.with_clock(stay))
    if chart.withheld and for_study:
        raise InputError(
            f"stay {stay.id} may go to no study: {chart.withheld}; ask the patient, and label it"
        )
    length_s = checkpoint.n_samples / stay.info.rate_hz
    if not 0 <= start_s < min(end_s, length_s):
        raise InputError(f"that span is empty; stay {stay.id} runs from 0 to {length_s:.0f} s")
    return checkpoint, chart


class Export:
    """A part starts on a whole minute, and its tables count from there, so that they match its record."""

    def __init__(
        self,
        folder: DataFolder,
        stay: Stay,
        start_s: float = 0.0,
        end_s: float = math.inf,
        blind: bool = False,
        key: SiteKey | None = None,
        site: str = "",
    ) -> None:
        """A `blind` export leaves out the advisories and all that they rest on. A `key` hides the patient."""
        checkpoint, chart = check_export(folder, stay, start_s, end_s, for_study=bool(key or site))
        stay = folder.with_clock(stay)
        assert stay.info is not None
        self._mask = Anonymous(key, chart.patient, stay.clock) if key else Mask()
        self._stay, self._chart, self._site = self._mask.stay(stay), self._mask.chart(chart), site
        self._clock, self._true_clock = self._stay.clock, stay.clock
        self._path, self._info, self._blind = folder.of(stay), stay.info, blind
        self._labels = read_labels(folder, stay)
        self._baseline: Minute | None = None
        self.name = self._stay.id
        """The stay's id, or its pseudonym."""
        length_s = checkpoint.n_samples / stay.info.rate_hz
        self.start_s, self.end_s = int(start_s // 60) * 60, min(end_s, length_s)
        self._start, self._stop = stay.info.index_at(self.start_s), round(self.end_s * stay.info.rate_hz)
        self._to_the_end = end_s >= length_s
        self._rhythm = checkpoint.rhythm * self._to_the_end
        if not all(map(self._holds, self._labels.of_kind("arrest"))):
            self._chart = msgspec.structs.replace(self._chart, ruled_out="an arrest lies outside this part")
        self._alarms: list[AlarmSpan] = []
        """The alarms, with the times and text that go into the record's annotations."""
        self._judgeable: set[tuple[str, float]] = set()
        """Their names and starts in the stay, since one may have begun before this part."""
        self._notes: list[Note] = []
        self.missing_s: list[tuple[float, float]] = []
        """After `write`: the stretches of the record for which the box has no waveform."""

    @property
    def missing_words(self) -> str:
        if not self.missing_s:
            return ""
        lost_s, length_s = sum(end_s - from_s for from_s, end_s in self.missing_s), self.end_s - self.start_s
        from_s, to_s = max(self.missing_s, key=lambda span: span[1] - span[0])
        return (
            f"{lost_s:.0f} s of the waveform ({100 * lost_s / length_s:.0f} %) is missing, the longest part "
            f"from second {from_s:.0f} to {to_s:.0f}: it never came, or was deleted under waveform_cap_gb"
        )

    def write(
        self, out: Path, as_edf: bool, progress: Callable[[float], object], tables_only: bool = False
    ) -> list[float]:
        """Returns each lead's step in µV. `progress` is given shares of the whole."""
        (out / SOURCE_FILE).unlink(missing_ok=True)  # written last, it shows that the export is whole
        self.missing_s = [] if tables_only else self._find_missing()
        self._write_tables(out, as_edf)
        self._write_labels(out / "labels.csv")
        for suffix in _WAVEFORM_FILES:
            (out / f"{RECORD}{suffix}").unlink(missing_ok=True)
        stay, started = self._stay, self._clock.moment(self.start_s)
        steps_uv = list(self._info.uv_per_count)
        if tables_only:
            progress(1)
        elif as_edf:
            notes = [(0.0, 0.0, comment) for comment in self._comments()] + self._notes
            notes += [(a.start_s, (a.end_s or 0) - a.start_s, a.text) for a in self._alarms]
            blocks = lambda: self._counts(lambda share: progress(share / 2))  # noqa: E731
            steps_uv = write_edf(
                out / f"{RECORD}.edf", self._info, blocks, notes, started, (stay.name, stay.patient_id)
            )
        else:
            self._write_wfdb(out, progress)
        is_corrected = any(label.kind in ("episode", "shape") for label in self._labels.current)
        source = Source(
            version=VERSION if is_corrected or self._chart.withheld else 1,
            record=f"{RECORD}.edf" if as_edf else RECORD,
            step_uv=tuple(steps_uv),
            from_s=self.start_s,
            duration_s=self.end_s - self.start_s,
            missing_s=tuple(self.missing_s),
            started=started.isoformat(timespec="seconds"),
            clock=self._clock.part(self.start_s, self.end_s).anchors,
            stay=stay.id,
            replay=stay.replay,
            name=stay.name,
            patient_id=stay.patient_id,
            weights=dict(stay.weights),
            stream_leads=self._info.leads,
            anonymous=self._mask.key_id,
            site=self._site,
            chart=self._chart,
            baseline=self._baseline and self._shift(self._baseline),
            rhythm=self._rhythm,
            last_change_id=self._labels.last_change_id,
        )
        write_source(out, source)
        for path in out.iterdir():  # a file that was there before has kept its permissions
            if path.stem in _FILE_STEMS and path.is_file():
                path.chmod(0o600)
        return steps_uv

    def _find_missing(self) -> list[tuple[float, float]]:
        rate_hz = self._info.rate_hz
        return [
            (round((start - self._start) / rate_hz, 3), round((stop - self._start) / rate_hz, 3))
            for start, stop in waveform.missing_spans(self._path, self._start, self._stop)
            if stop - start >= _LEAST_MISSING_S * rate_hz
        ]

    def _comments(self) -> list[str]:
        """What the record's own header says of it. In EDF they are annotations, which may hold any script."""
        stay, anchor = self._stay, self._clock.anchor_at(self.start_s)
        started = f"{self._clock.moment(self.start_s).isoformat(timespec='seconds')}"
        started += " (shifted)" if self._mask.key_id else f" ({anchor.zone})"
        return [
            f"forebeat stay {stay.id} from second {self.start_s}",
            *["replayed data"] * stay.replay,
            *[f"patient: {stay.name}"] * bool(stay.name),
            *[f"patient id: {stay.patient_id}"] * bool(stay.patient_id),
            f"started: {started}" + ", by a clock that no time server had set" * anchor.doubtful,
            *[self.missing_words] * bool(self.missing_s),
        ]

    def _write_wfdb(self, out: Path, progress: Callable[[float], object]) -> None:
        started = self._clock.moment(self.start_s)
        with WfdbWriter(out / RECORD, self._info, comments=self._comments(), started=started) as record:
            for counts in self._counts(progress):
                record.write(counts)
        with closing(AnnotationWriter(out / f"{RECORD}.alarms", self._info.rate_hz)) as marks:
            for span in self._alarms:
                # WFDB readers take a comment at sample 0 for a definition, and leave it out.
                marks.add(max(span.start_s, 1 / self._info.rate_hz), '"', span.text)

    def _counts(self, progress: Callable[[float], object]) -> Iterator[Counts]:
        for counts in waveform.read_usable(self._path, self._info, self._start, self._stop):
            progress(len(counts) / (self._stop - self._start))
            yield counts

    def _write_tables(self, out: Path, notes_beats: bool) -> None:
        with TableWriter(out, RECORD, self._info.rate_hz) as tables:
            try:
                with database.reading(self._path) as reader:
                    self._write_alarms(reader, tables, out / "alarm_log.csv")
                    self._write_actions(reader, out / "actions.csv")
                    for beat in map(self._shift, reader.beats(self.start_s, self.end_s)):
                        tables.write([beat])
                        if notes_beats:
                            self._notes.append((beat.time_s, 0.0, beat.label))
                    self._write_rows(reader, tables)
                    self._write_corrected(reader, out)
                    self._baseline = baseline_of(reader.events(Minute, 0, self.end_s))
                    self._warn_of_unread(reader)
            except sqlite3.Error as error:
                logging.warning(
                    f"{self._path / database.NAME}: {error}; the tables go as far as it can be read"
                )

    def _warn_of_unread(self, reader: database.Reader) -> None:
        path = self._path / database.NAME
        if unknown := reader.unknown_tags():
            logging.warning(f"{path}: events of the kinds {unknown} are left out; update forebeat")
        if reader.n_damaged:
            logging.warning(f"{path}: {reader.n_damaged} damaged events are left out")

    def _write_rows(self, reader: database.Reader, tables: TableWriter) -> None:
        for kind in (Minute, Morphology, *(() if self._blind else (Risk, Trend, Rearrest))):
            for after_s in range(self.start_s, math.ceil(self.end_s), _SPAN_S):
                rows = reader.events(kind, after_s + 1e-6, min(after_s + _SPAN_S, self.end_s))
                tables.write(map(self._shift, rows))
        tables.write(
            msgspec.structs.replace(
                self._shift(episode), start_s=self._clip(episode.start_s), end_s=self._clip(episode.end_s)
            )
            for episode in recorded_episodes(reader, self.start_s, self.end_s)
        )

    def _write_corrected(self, reader: database.Reader, out: Path) -> None:
        """The other tables stay as the box recorded them."""
        paths = [out / f"{table}.csv" for table in (CORRECTED_BEATS, CORRECTED_EPISODES)]
        if not any(label.kind in CORRECTIONS for label in self._labels.current):
            for path in paths:
                path.unlink(missing_ok=True)
            return
        beats = Beats.of_table(reader.beat_table(self.start_s, self.end_s))
        now = read_corrected(reader, self._labels, beats, self.start_s, self.end_s, self._blind)
        changed = now.beats.labels != beats.labels
        times = (round(time_s - self.start_s, 4) for time_s in beats.times_s[changed].tolist())
        write_table(
            paths[0], ("time_s", "label"), zip(times, now.beats.labels[changed].tolist(), strict=True)
        )
        rows = ((e.name, self._clip(e.start_s), self._clip(e.end_s)) for e in now.episodes if not e.dismissed)
        write_table(paths[1], ("kind", "start_s", "end_s"), rows)

    def _write_alarms(self, reader: database.Reader, tables: TableWriter, log: Path) -> None:
        rows, changes = [], []
        for span in map(self._mask.alarm, read_alarms(reader, self._true_clock, self._blind)):
            end_s = math.inf if span.end_s is None else span.end_s
            if end_s < self.start_s or (span.start_s >= self.end_s and not self._to_the_end):
                continue
            self._judgeable.add((span.alarm, span.start_s))
            running, from_s = span.start_s < self.start_s, span.start_s - self.start_s
            for number, change in span.changes:
                at_s = min(max(change.time_s, span.start_s), self.end_s) - self.start_s
                changes.append((number, msgspec.structs.replace(change, time_s=at_s, text=span.text)))
            note = f"{span.alarm} ({span.priority}{', already running' * running})"
            self._alarms.append(
                AlarmSpan(span.alarm, span.priority, note, self._clip(span.start_s), self._clip(end_s))
            )
            title, detail = words_of(span.alarm, span.text)
            when = self._when(span.start_s, span.wall_s)
            rows.append((*when, title, span.priority, detail, span.lasted_s, running, from_s))
        # `announced` comes from playing the changes to an annunciator, so they go in their own order.
        tables.write(change for _, change in sorted(changes, key=lambda numbered: numbered[0]))
        tables.end_s = self.end_s - self.start_s
        write_table(log, _ALARM_LOG, rows)

    def _write_actions(self, reader: database.Reader, path: Path) -> None:
        rows = []
        for entry in reader.every_entry(Action):
            assert isinstance(entry.event, Action)
            time_s = database.time_of(entry.event)
            if self.start_s <= time_s and (time_s <= self.end_s or self._to_the_end):
                when = self._when(time_s, wall_of(entry, self._true_clock))
                rows.append((*msgspec.structs.astuple(self._shift(self._mask.action(entry.event))), *when))
        write_table(path, (*Action.__struct_fields__, *_ALARM_LOG[:3]), rows)

    def _holds(self, label: Label) -> bool:
        if label.time_s is None or label.kind in WHOLE_STAY:
            return True
        if label.kind == "verdict":
            return (label.alarm, label.time_s) in self._judgeable
        return (label.end_s or label.time_s) >= self.start_s and (
            label.time_s <= self.end_s or self._to_the_end
        )

    def _write_labels(self, path: Path) -> None:
        rows = []
        for label in map(self._mask.label, filter(self._holds, self._labels.current)):
            if not (self._blind and label.alarm in ADVISORIES):
                row = msgspec.structs.asdict(label)
                row |= {
                    at: max(row[at] - self.start_s, 0.0) for at in ("time_s", "end_s") if row[at] is not None
                }
                rows.append([row[column] for column in _LABEL_COLUMNS])
        write_table(path, _LABEL_COLUMNS, rows)

    def _when(self, time_s: float, wall_s: float) -> tuple[str, str, bool]:
        anchor = self._clock.anchor_at(time_s)
        return (
            anchor.moment(self._mask.wall_s(wall_s, self._true_clock.anchor_at(time_s))).isoformat(
                timespec="seconds"
            ),
            anchor.zone,
            anchor.doubtful,
        )

    def _clip(self, time_s: float) -> float:
        return float(min(max(time_s, self.start_s), self.end_s) - self.start_s)

    def _shift(self, event: E) -> E:
        if not self.start_s:
            return event
        shifts = {
            "time_s": self.start_s,
            "rosc_s": self.start_s,
            "peak_s": self.start_s,
            "minute": self.start_s // 60,
            "end_minute": self.start_s // 60,
        }
        moved: dict[str, Any] = {
            field: value - shift
            for field, shift in shifts.items()
            if (value := getattr(event, field, None)) is not None
        }
        return msgspec.structs.replace(event, **moved)
