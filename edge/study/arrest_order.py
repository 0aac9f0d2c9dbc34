"""Which of two arrests came first, as far as a manifest tells. No record is opened."""

import math
from datetime import datetime, timedelta
from itertools import product
from typing import NamedTuple

from edge.study.manifest import Entry

_DAY_S = 86_400


class _Span(NamedTuple):
    """The arrest lies within it."""

    first_s: float
    last_s: float
    zoned: bool = False


def _second(moment: datetime) -> float:
    return (moment.replace(tzinfo=None) - datetime.min - (moment.utcoffset() or timedelta())).total_seconds()


def _spans(entry: Entry) -> list[_Span]:
    """One for each way to read the row's time."""
    if moments := [reading for reading in entry.event_time if isinstance(reading, datetime)]:
        return [_Span(_second(moment), _second(moment), moment.tzinfo is not None) for moment in moments]
    if not (day := dict(entry.traits).get("date")):
        return [_Span(-math.inf, math.inf)]
    # The record began at any hour of that day, and a time with no date may be on any later one.
    day_s = _second(datetime.fromisoformat(day))
    if entry.event_s is None:
        return [_Span(day_s, math.inf)]
    return [_Span(day_s + entry.event_s, day_s + _DAY_S + entry.event_s)]


def came_before(one: Entry, other: Entry) -> bool:
    """True only if both rows have an arrest, and the manifest leaves no doubt."""
    if not (one.case and other.case):
        return False
    if one.path == other.path and one.event_s is not None and other.event_s is not None:
        return one.event_s < other.event_s
    if dict(one.traits).get("date_key") != dict(other.traits).get("date_key"):
        return False  # each site key shifts dates by its own number of years
    ones, others = _spans(one), _spans(other)
    # Whether the day or the month comes first is the same in both rows.
    pairs = zip(ones, others, strict=True) if len(ones) == len(others) else product(ones, others)
    # A time with no zone may be in any.
    return all(a.last_s + _DAY_S * (a.zoned != b.zoned) < b.first_s for a, b in pairs)
