"""Dates and times as charts write them, and the second of a record at which one falls."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from dateutil import parser

from edge.errors import InputError
from edge.events.wall_time import Anchor, WallClock

_AFTER_THE_END_S = 3600
"""A charted time may lie somewhat past a record's end. The inclusion rules then say so."""
_BLANKS = (datetime(1904, 1, 1), datetime(1908, 3, 3))
"""What the parser fills in. A part that differs between the two was not in the text."""


def _readings(text: str) -> list[datetime | time]:
    found: list[datetime | time] = []
    for day_first in (False,) if re.match(r"\s*\d{4}", text) else (False, True):
        with suppress(ValueError, OverflowError, Warning), warnings.catch_warnings(action="error"):
            one, other = (parser.parse(text, default=blank, dayfirst=day_first) for blank in _BLANKS)
            if one.utcoffset() is not None:  # a zone's name means one thing only on this computer
                one = (
                    one if re.search(r"(\dZ|UTC|GMT|[-+]\d\d:?(\d\d)?)$", text) else one.replace(tzinfo=None)
                )
            if one.date() == other.date():
                found.append(one)
            elif (one.date(), other.date()) == tuple(blank.date() for blank in _BLANKS):
                found.append(one.time())
    return list(dict.fromkeys(found))


def read_moment(text: str) -> tuple[datetime | time, ...]:
    """Each way to read a time, with or without its date: 03/04 may be March or April. None for other text."""
    return tuple(_readings(text)) if re.search(r"\d:\d\d", text) else ()


def read_date(text: str) -> date | None:
    """The date in a text; None if there is none, or if it can be read in two ways."""
    found = _readings(text)
    return found[0].date() if len(found) == 1 and isinstance(found[0], datetime) else None


def _second_at(moment: datetime, anchors: Sequence[Anchor]) -> float:
    """A moment with no zone is on the record's own clock."""
    if moment.tzinfo and not anchors[0].zone:
        raise InputError("it has a zone and the record's start has none; write it as the record's clock read")
    for anchor in reversed(anchors):
        zoned = moment if moment.tzinfo else moment.replace(tzinfo=anchor.moment(anchor.wall_s).tzinfo)
        if (after_s := zoned.timestamp() - anchor.wall_s) >= 0:
            break
    return anchor.time_s + after_s


def second_of(
    readings: Sequence[datetime | time], anchors: Sequence[Anchor], dated: bool, length_s: float
) -> float | None:
    """The one reading that falls within the record. With no date on either side, any day's will do."""
    if not readings:
        return None
    if not anchors:
        raise InputError("the record does not say when it began; give event_s")
    start = WallClock(anchors).moment(0)
    days = [start.date() + timedelta(days=n) for n in range(int(length_s // 86_400) + 2)]
    moments: list[datetime] = []
    for reading in readings:
        if isinstance(reading, datetime) and dated:
            moments.append(reading)
        else:
            of_day = reading.timetz() if isinstance(reading, datetime) else reading
            moments += [datetime.combine(day, of_day) for day in days]
    seconds = {_second_at(moment, anchors) for moment in moments}
    inside = [at_s for at_s in seconds if 0 < at_s <= length_s + 60] or [
        at_s for at_s in seconds if 0 < at_s <= length_s + _AFTER_THE_END_S
    ]
    began = f"{start:%Y-%m-%d %H:%M:%S}" if dated else f"{start:%H:%M:%S}"
    if not inside:
        raise InputError(f"it lies outside the record, which runs for {length_s / 3600:.1f} h from {began}")
    if len(inside) > 1:
        raise InputError(f"it comes twice in the record, which began at {began}; give event_s")
    return inside[0]
