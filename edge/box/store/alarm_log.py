"""A stay's alarms as spans, put together from their stored changes."""

from collections.abc import Iterable

import msgspec

from edge.events.alarms import AlarmChange, Priority


class AlarmSpan(msgspec.Struct):
    alarm: str
    priority: Priority
    text: str
    start_s: float
    end_s: float | None = None
    """None while it lasts."""


def alarm_spans(changes: Iterable[AlarmChange]) -> list[AlarmSpan]:
    """By start. As in alarms.csv, a change of priority ends one span and begins another."""
    spans: list[AlarmSpan] = []
    lasting: dict[str, AlarmSpan] = {}
    for change in changes:
        span = lasting.get(change.alarm)
        if span and not (change.active and change.priority == span.priority):
            lasting.pop(change.alarm).end_s = max(change.time_s, span.start_s)
        if change.active and change.alarm not in lasting:
            lasting[change.alarm] = AlarmSpan(change.alarm, change.priority, change.text, change.time_s)
            spans.append(lasting[change.alarm])
    return sorted(spans, key=lambda span: span.start_s)
