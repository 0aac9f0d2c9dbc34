"""Plays a record through the fast stage, and keeps what the evaluation looks at."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from edge.events import Event
from edge.events.alarms import AlarmChange
from edge.events.beats import Beat, Episode, Vitals
from edge.events.minutes import Minute
from edge.fast_stage import FastStage, MarkedStage
from edge.monitor import Monitor
from edge.records import open_record
from edge.records.annotations import read_beats
from edge.settings import Settings
from tools.datasets.folds import held_out_weights
from tools.datasets.reference import Span, Times
from tools.evaluation.plots import Excerpt


@dataclass
class Played:
    duration_s: float = 0.0
    beats: list[Beat] = field(default_factory=list)
    vitals: list[Vitals] = field(default_factory=list)
    episodes: list[Episode] = field(default_factory=list)
    changes: list[AlarmChange] = field(default_factory=list)
    minutes: list[Minute] = field(default_factory=list)

    def add(self, events: list[Event]) -> None:
        kept: dict[type, list] = {
            Beat: self.beats,
            Vitals: self.vitals,
            Episode: self.episodes,
            AlarmChange: self.changes,
            Minute: self.minutes,
        }
        for event in events:
            kept.get(type(event), []).append(event)

    @property
    def beats_s(self) -> Times:
        return np.array([beat.time_s for beat in self.beats])

    def spans(self, kind: str) -> list[Span]:
        return [(episode.start_s, episode.end_s) for episode in self.episodes if episode.kind == kind]

    def alarms(self, *names: str, priority: str | None = None) -> list[Span]:
        """When these alarms, or any of this priority, were active."""
        since_s: dict[str, float] = {}
        spans = []
        for change in self.changes:
            if change.active and (change.alarm in names or change.priority == priority):
                since_s.setdefault(change.alarm, change.time_s)
            elif change.alarm in since_s:
                spans.append((since_s.pop(change.alarm), change.time_s))
        return sorted(spans)


def play(path: Path, held_out: bool = True, whole: bool = False) -> Played:
    """With `held_out`, the networks' weights are those that were trained without this record's patient.

    With `whole`, the slow stage runs too, and raises its alarms.
    """
    record, weights = open_record(path), held_out_weights(path.name) if held_out else None
    stage = (Monitor if whole else FastStage)(record.info, Settings(), weights=weights)
    played = Played()
    for block in record.blocks():
        played.add(stage.feed(block))
    played.add(stage.finish())
    played.duration_s = stage.time_s
    return played


def excerpt(path: Path, played: Played, start_s: float, title: str) -> Excerpt:
    """Sixteen seconds with our beats. A doubted one has a small letter."""
    marks = [
        (beat.time_s, beat.label.lower() if beat.noisy else beat.label)
        for beat in played.beats
        if start_s <= beat.time_s <= start_s + 18
    ]
    return Excerpt(path, start_s, start_s + 16, title, marks)


def play_marks(path: Path, annotator: str) -> Played:
    stage, played = MarkedStage(Settings(), held_out_weights(path.name)), Played()
    played.add(stage.feed_beats(*read_beats(path, annotator)) + stage.finish())
    played.duration_s = stage.time_s
    return played
