"""A folder of tables, as a report needs it."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
from msgspec import UNSET

from edge.errors import InputError
from edge.events.alarms import Action
from edge.events.beats import Episode
from edge.events.labels import PATIENT_FIELDS, patient_facts
from edge.events.minutes import Minute
from edge.events.wall_time import Anchor, start_of
from edge.events.warnings import Morphology
from edge.records import Record, open_record
from edge.report.recording import Recording
from edge.report.times import Times
from edge.results.baseline import baseline_of
from edge.results.corrections import CORRECTED_BEATS, Beats, Relabelled, Span, correct
from edge.results.reading import ActionRow, AlarmRow, BeatRow, LabelRow, ScoreRow, read_table
from edge.results.source import Source, has_source, read_source
from edge.results.tables import COLUMNS
from edge.samples import StreamInfo


class Folder(Recording):
    """A table that is absent reads as empty."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_dir():
            raise InputError(f"{path}: no such folder; give one that `forebeat analyze` or `export` wrote")
        if not any((path / f"{table}.csv").is_file() for table in COLUMNS):
            inner = sorted(path.glob("*/minutes.csv"))
            cure = f"try {inner[0].parent}" if inner else "give one that `forebeat analyze` or `export` wrote"
            raise InputError(f"{path}: the folder holds no tables; {cure}")
        self.source = read_source(path) if has_source(path) else Source()
        source, beats, minutes = self.source, self._beats(), list(read_table(path, "minutes", Minute))
        alarms = [
            Span(row.alarm, row.start_s, row.end_s, row.priority, row.text, row.running_since_s)
            for row in read_table(path, "alarms", AlarmRow)
        ]
        self.recorded_episodes = list(read_table(path, "episodes", Episode))
        episodes = [Span(e.kind, e.start_s, e.end_s) for e in self.recorded_episodes]
        scores, labels = list(read_table(path, "risk", ScoreRow)), list(read_table(path, "labels", LabelRow))
        self.morphology = list(read_table(path, "morphology", Morphology))
        self.record, self.no_waveform = self._waveform()
        ends_s = (
            *beats.times_s[-1:],
            *(60 * m.minute for m in minutes[-1:]),
            *(span.end_s for span in (*alarms, *episodes)),
        )
        self.duration_s = float(max(source.duration_s, *ends_s, 60.0 * len(scores), 1))
        # The chart's order is the one at the time of an arrest, and a reader needs the present one.
        patient = {field: getattr(source.chart, field) for field in PATIENT_FIELDS}
        if source.chart.last_dnr is not UNSET:
            patient["dnr"] = source.chart.last_dnr
        elif any(label.dnr is not None for label in labels):
            patient["dnr"] = patient_facts(labels)["dnr"]
        leads = self.record.info.leads if self.record else source.stream_leads
        super().__init__(
            start_s=0.0,
            end_s=self.duration_s,
            corrected=correct(beats, episodes, alarms, labels, self._relabelled()),
            times=Times(*self._clock(), self.duration_s),
            minutes=minutes,
            scores=scores,
            labels=labels,
            last_change_id=source.last_change_id,
            patient=patient,
            baseline=source.baseline or baseline_of(minutes),
            leads=StreamInfo.at_rate(250, leads).role_names() if leads else {},
            rhythm=source.rhythm,
        )
        self.actions = self._actions()

    def _relabelled(self) -> list[Relabelled]:
        rows = list(read_table(self.path, CORRECTED_BEATS, BeatRow))
        return [
            (np.array([row.time_s for row in rows if row.label == label]), label)
            for label in sorted({row.label for row in rows})
        ]

    def _beats(self) -> Beats:
        numbers, labels = [], []
        for row in read_table(self.path, "beats", BeatRow):
            numbers.append((row.time_s, row.rr_ms, row.noisy, row.paced))
            labels.append(row.label)
        table = np.array(numbers, float).reshape(-1, 4)
        order = np.argsort(table[:, 0], kind="stable")
        times_s, rr_ms, noisy, paced = table[order].T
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
            return start_of(datetime.fromisoformat(source.started))
        return start_of(self.record.started if self.record else None)

    def _actions(self) -> list[tuple[Action, datetime | None]]:
        """The actions with their times of day. In a replay those follow from the sample clock instead."""
        found = []
        for row in read_table(self.path, "actions", ActionRow):
            moment = None
            with suppress(ValueError):
                moment = None if self.source.replay else datetime.fromisoformat(row.wall_time)
            found.append((Action(row.time_s, row.action, row.who, row.detail), moment))
        return found

    def _waveform(self) -> tuple[Record | None, str]:
        source = self.source
        if source.beats:
            return None, "Only beat times were analysed, so there is no waveform."
        try:
            return open_record(
                self.path / (source.record or "ecg"), source.leads, source.fs, source.units, source.decimal
            ), ""
        except (InputError, OSError):
            return (
                None,
                f"The waveform ({Path(source.record or 'ecg').name}) is not where it was when analysed.",
            )
