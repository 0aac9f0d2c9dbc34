"""A folder of tables, as a report needs it."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.events.alarms import Action
from edge.events.beats import Episode
from edge.events.minutes import Minute
from edge.events.wall_time import Anchor, start_of
from edge.events.warnings import Morphology
from edge.records import Record, open_record
from edge.report.times import Times
from edge.results.reading import ActionRow, AlarmRow, BeatRow, ScoreRow, read_table
from edge.results.source import Source, has_source, read_source
from edge.results.tables import COLUMNS

_EPISODE_OF = {name: name for name in ("af", "block", "vt", "vf", "asystole")} | {"noisy": "unreadable"}
_ALARM_OUTLASTS_S = 15.0
"""An alarm may go on for this long after its episode has ended."""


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
        self.source = read_source(path) if has_source(path) else Source()
        self.beats = self._beats()
        self.minutes = list(read_table(path, "minutes", Minute))
        self.alarms = [
            Span(row.alarm, row.start_s, row.end_s, row.priority, row.text, row.running_since_s)
            for row in read_table(path, "alarms", AlarmRow)
        ]
        self.episodes = [Span(e.kind, e.start_s, e.end_s) for e in read_table(path, "episodes", Episode)]
        self.scores = list(read_table(path, "risk", ScoreRow))
        self.morphology = list(read_table(path, "morphology", Morphology))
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
