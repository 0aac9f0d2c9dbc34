"""The time of day that belongs to each second of the sample clock, and times and durations in words."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, timezone

import msgspec


class Anchor(msgspec.Struct, frozen=True):
    """Ties one second of the sample clock to the wall clock. It holds until the next anchor."""

    time_s: float
    wall_s: float
    """Seconds since 1970, UTC."""
    utc_offset_s: int = 0
    zone: str = ""
    """The zone's short name, such as CET. Empty where a record does not state its zone."""
    doubtful: bool = False
    """No time server had set the box's clock."""
    corrected_s: float = 0.0
    """What was added to `wall_s` once a time server had shown how wrong the clock was."""

    @classmethod
    def local(cls, time_s: float, wall_s: float, doubtful: bool = False) -> "Anchor":
        """An anchor in this computer's time zone."""
        return cls.of(time_s, datetime.fromtimestamp(wall_s).astimezone(), doubtful)

    @classmethod
    def of(cls, time_s: float, moment: datetime, doubtful: bool = False) -> "Anchor":
        """A moment with no zone is kept as it reads, whatever zone this computer is in."""
        offset = moment.utcoffset() or timedelta()
        wall_s = moment.replace(tzinfo=timezone(offset)).timestamp()
        return cls(time_s, wall_s, round(offset.total_seconds()), moment.tzname() or "", doubtful)

    def moment(self, wall_s: float) -> datetime:
        """A wall time in this anchor's zone."""
        return datetime.fromtimestamp(wall_s, timezone(timedelta(seconds=self.utc_offset_s)))


def start_of(started: datetime | time | None) -> tuple[tuple[Anchor, ...], bool]:
    """The anchors of a record whose header gives this start, and whether their date means anything."""
    if started is None:
        return (), False
    if isinstance(started, datetime):
        return (Anchor.of(0.0, started),), True
    return (Anchor.of(0.0, datetime.combine(date(2000, 1, 1), started)),), False


class WallClock:
    """A stay's or a record's anchors, in order. There is at least one."""

    def __init__(self, anchors: Sequence[Anchor]) -> None:
        self.anchors = tuple(anchors)

    def anchor_at(self, time_s: float) -> Anchor:
        place = bisect_right(self.anchors, time_s, key=lambda anchor: anchor.time_s)
        return self.anchors[max(place - 1, 0)]

    def anchor_of(self, wall_s: float) -> Anchor:
        """The anchor that held at this wall time."""
        return next((anchor for anchor in reversed(self.anchors) if anchor.wall_s <= wall_s), self.anchors[0])

    def wall_s(self, time_s: float) -> float:
        anchor = self.anchor_at(time_s)
        return anchor.wall_s + time_s - anchor.time_s

    def moment(self, time_s: float) -> datetime:
        return self.anchor_at(time_s).moment(self.wall_s(time_s))

    def part(self, start_s: float, end_s: float) -> "WallClock":
        """The clock of a span that counts from its own start."""
        first = msgspec.structs.replace(self.anchor_at(start_s), time_s=0.0, wall_s=self.wall_s(start_s))
        later = [anchor for anchor in self.anchors if start_s < anchor.time_s <= end_s]
        return WallClock([first, *(msgspec.structs.replace(a, time_s=a.time_s - start_s) for a in later)])


def duration_text(seconds: float) -> str:
    """The two largest units, such as "1 h 52 min". Under 10 s a tenth matters, as in a pause."""
    if round(seconds, 1) < 10:
        return f"{round(seconds, 1):g} s"
    if (whole := round(seconds)) < 3600:
        parts = zip(divmod(whole, 60), ("min", "s"), strict=True)
    else:
        parts = zip(divmod(round(whole / 60), 60), ("h", "min"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count)
