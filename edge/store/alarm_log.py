"""A stay's alarms as spans, put together from their stored changes."""

from collections.abc import Iterable

import msgspec

from edge.alarms.table import ADVISORIES, ALARMS
from edge.events.alarms import Action, AlarmChange, Priority
from edge.events.wall_time import WallClock
from edge.store.database import Reader, time_of
from edge.store.stay import Entry

_OF_THE_BOX = frozenset(name for name, alarm in ALARMS.items() if alarm.advice)


class AlarmSpan(msgspec.Struct):
    alarm: str
    priority: Priority
    text: str
    start_s: float
    end_s: float | None = None
    """None while it lasts."""
    wall_s: float = 0.0
    """When it was announced."""
    lasted_s: float | None = None
    changes: list[tuple[int, AlarmChange]] = []
    """Its start, restatements and end, each with the id that gives their order among all alarms."""


def wall_of(entry: Entry, clock: WallClock) -> float:
    """Actions and the box's own faults go on while the sample clock stands still, so they keep their own."""
    event, time_s = entry.event, time_of(entry.event)
    if isinstance(event, Action) or (isinstance(event, AlarmChange) and event.alarm in _OF_THE_BOX):
        return entry.wall_s + clock.anchor_at(time_s).corrected_s
    return clock.wall_s(time_s)


def read_alarms(reader: Reader, clock: WallClock, blind: bool) -> list[AlarmSpan]:
    """The stay's alarms in the order in which they began. A `blind` list has no advisories."""
    spans = _spans(reader.every_entry(AlarmChange), clock)
    return [span for span in spans if not (blind and span.alarm in ADVISORIES)]


def _spans(entries: Iterable[Entry], clock: WallClock) -> list[AlarmSpan]:
    """As in alarms.csv, a change of priority ends one span and begins another."""
    spans: list[AlarmSpan] = []
    lasting: dict[str, AlarmSpan] = {}
    for entry in entries:
        change, wall_s = entry.event, wall_of(entry, clock)
        assert isinstance(change, AlarmChange)
        span = lasting.get(change.alarm)
        if span and not (change.active and change.priority == span.priority):
            del lasting[change.alarm]
            span.end_s = max(change.time_s, span.start_s)
            if not change.active:
                span.changes.append((entry.id, change))
            if change.alarm == "pause" and change.text:  # its length is known only at its end
                span.text = change.text
            # Before the first sample the stay's clock stands at 0.
            span.lasted_s = (
                span.end_s - span.start_s if span.start_s else max(wall_s - span.wall_s, span.end_s)
            )
        if change.active and change.alarm not in lasting:
            lasting[change.alarm] = AlarmSpan(
                change.alarm, change.priority, change.text, change.time_s, None, wall_s
            )
            spans.append(lasting[change.alarm])
        if change.active:
            lasting[change.alarm].changes.append((entry.id, change))
    return sorted(spans, key=lambda span: span.start_s)
