"""The result tables: events in, CSV files out."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self, TextIO

import msgspec

from edge.alarms.rows import alarm_rows
from edge.events import Event
from edge.events.alarms import AlarmChange
from edge.events.beats import ST_BEAT_MS, Beat, Episode, Vitals
from edge.events.minutes import Minute
from edge.events.warnings import FEATURES, Morphology, Rearrest, Risk, Trend
from edge.files import write_atomically
from edge.results.marks import MarkWriter
from edge.settings.advisories import Advisories

_RISK_EXTRAS = ("reasons", "threshold", "logistic_score", "model", "model_note")
_CANDIDATE = ("candidate", "candidate_score", "candidate_threshold", "candidate_alert")
COLUMNS: dict[str, tuple[str, ...]] = {
    "beats": ("time_s", "label", "rr_ms", "paced", "noisy"),
    "minutes": Minute.__struct_fields__,
    "episodes": ("kind", "start_s", "end_s", "lead", "peak_s", "peak_uv"),
    "alarms": ("alarm", "priority", "start_s", "end_s", "text", "running_since_s", "announced"),
    "risk": ("minute", "state", "score", "alert", *FEATURES, *_RISK_EXTRAS, *_CANDIDATE, "standing_score"),
    "trends": Trend.__struct_fields__,
    "morphology": Morphology.__struct_fields__,
}
_PLAIN_ROWS = {Minute: "minutes", Trend: "trends", Morphology: "morphology"}
_REARREST_COLUMNS = ("time_s", "rosc_s", "length_s", "state", "score", "alert", "threshold", "model_note")


class StBeatPoint(msgspec.Struct, frozen=True):
    """A row of st_beats.csv: one instant of an ST episode's reference beat, and of the beat at its peak."""

    peak_s: float
    at_ms: float
    reference_uv: float
    peak_uv: float


def cell(value: object) -> str:
    """A value as CSV text. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, float):
        if -100 < value < 100:
            return f"{value:.6g}" if value else "0"
        return f"{value:.3f}".rstrip("0").rstrip(".") if math.isfinite(value) else ""
    if value is None:
        return ""
    if isinstance(value, str):
        return f"'{value}" if _is_formula(value) else value
    return str(int(value)) if isinstance(value, bool) else str(value)


def uncell(text: str) -> str:
    return text[1:] if text[0] == "'" and _is_formula(text[1:]) else text


def _is_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r")


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """A table that is small enough to be made in memory."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *(map(cell, row) for row in rows)])
    write_atomically(path, text.getvalue().encode())


class TableWriter:
    """Writes rows as their events come. Use it in a `with`: episodes and alarms are sorted at the end.

    `name` and `rate_hz` are those of the record that `<name>.fb` annotates; `only` limits the tables.
    `advisories` says which of those would sound.
    """

    def __init__(
        self,
        folder: Path,
        name: str = "ecg",
        rate_hz: float = 1000.0,
        only: Sequence[str] = tuple(COLUMNS),
        advisories: Advisories | None = None,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._files = ExitStack()
        self._texts = {table: self._open(table, COLUMNS[table]) for table in only}
        self._episodes: list[Episode] = []
        self._annotations = None
        if "beats" in only:
            self._annotations = MarkWriter(folder / f"{name}.fb", rate_hz, self._episodes)
            self._files.callback(self._annotations.close)
            (folder / "rearrest.csv").unlink(missing_ok=True)
        self._rearrests: list[Rearrest] = []
        self._advisories, self._changes = advisories, list[AlarmChange]()
        self.end_s = 0.0
        """Where an alarm ends that is still active at the close. It follows the events, and may be set."""

    def _open(self, table: str, columns: Sequence[str]) -> TextIO:
        text = self._files.enter_context(
            (self._folder / f"{table}.csv").open("w", encoding="utf-8", newline="")
        )
        csv.writer(text, lineterminator="\n").writerow(columns)
        return text

    def _row(self, table: str, values: Iterable[object]) -> None:
        if table in self._texts:
            csv.writer(self._texts[table], lineterminator="\n").writerow(map(cell, values))

    def write(self, events: Iterable[Event]) -> None:
        """Events that belong in no table are passed over."""
        beats = []
        for event in events:
            if type(event) is Beat:
                beats.append(event)
            elif type(event) is Vitals:
                if event.time_s > self.end_s:
                    self.end_s = event.time_s
            elif isinstance(event, (Minute, Trend, Morphology)):
                self._row(_PLAIN_ROWS[type(event)], msgspec.structs.astuple(event))
            elif isinstance(event, Risk):
                self._risk(event)
            elif isinstance(event, Episode):
                self._episodes.append(event)
            elif isinstance(event, AlarmChange):
                self.end_s = max(self.end_s, event.time_s)
                self._changes.append(event)
            elif isinstance(event, Rearrest):
                self._rearrests.append(event)
        self._beats(beats)

    def _beats(self, beats: list[Beat]) -> None:
        if self._annotations:
            # No cell of a beat needs quotes, and the csv module would take twice as long.
            lines = [
                f"{beat.time_s:.4f},{beat.label},{'' if beat.rr_ms is None else f'{beat.rr_ms:.1f}'},"
                f"{'1' if beat.paced else '0'},{'1' if beat.noisy else '0'}\n"
                for beat in beats
            ]
            self._texts["beats"].write("".join(lines))
            self._annotations.add([beat.time_s for beat in beats], [beat.label for beat in beats])

    def _risk(self, risk: Risk) -> None:
        model = (f"{risk.model.name} {risk.model.digest}", risk.model.caveat) if risk.model else (None, None)
        extras = ("; ".join(risk.reasons), risk.threshold, risk.logistic_score, *model)
        silent: tuple[object, ...] = (None,) * len(_CANDIDATE)
        if other := risk.candidate:
            silent = (f"{other.model.name} {other.model.digest}", other.score, other.threshold, other.alert)
        first = (risk.minute, risk.state, risk.score, risk.alert)
        self._row("risk", (*first, *risk.features, *extras, *silent, risk.standing_score))

    def _st_beats(self) -> None:
        path, rows = self._folder / "st_beats.csv", list[StBeatPoint]()
        for e in self._episodes:
            points = zip(ST_BEAT_MS, e.reference_beat_uv, e.peak_beat_uv, strict=False)
            rows += [StBeatPoint(e.peak_s or 0.0, *point) for point in points]
        if rows:
            write_table(path, StBeatPoint.__struct_fields__, map(msgspec.structs.astuple, rows))
        else:
            path.unlink(missing_ok=True)

    def close(self) -> None:
        with self._files:
            for episode in sorted(self._episodes, key=lambda e: (e.start_s, e.kind)):
                self._row("episodes", [getattr(episode, column) for column in COLUMNS["episodes"]])
            if "episodes" in self._texts:
                self._st_beats()
            for row in alarm_rows(self._changes, self.end_s, self._advisories):
                # In a part of a stay, an alarm announced before the first sample has a negative time.
                start_s, since_s = (row.start_s, None) if row.start_s >= 0 else (0.0, row.start_s)
                self._row(
                    "alarms", (row.alarm, row.priority, start_s, row.end_s, row.text, since_s, row.announced)
                )
            if self._rearrests:
                features = list(dict.fromkeys(name for event in self._rearrests for name in event.features))
                self._texts["rearrest"] = self._open("rearrest", (*_REARREST_COLUMNS, *features))
                for event in self._rearrests:
                    fields = [getattr(event, column) for column in _REARREST_COLUMNS[:-1]]
                    note = event.model.caveat if event.model else None
                    self._row("rearrest", (*fields, note, *map(event.features.get, features)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
