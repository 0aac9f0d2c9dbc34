"""How a report writes a time: as the time of day where the start is known, and else as time elapsed."""

import math
from collections.abc import Sequence
from datetime import datetime

from edge.events import clock_text
from edge.events.wall_time import Anchor, WallClock

_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 604800)


class Times:
    def __init__(
        self, anchors: Sequence[Anchor], dated: bool, duration_s: float, elapsed: bool = False
    ) -> None:
        """No `anchors` means an unknown start. Some headers give a time of day that is not `dated`.

        With `elapsed`, the anchors only give the zone in which labels were made.
        """
        self.known, self._dated, self._duration_s = bool(anchors) and not elapsed, dated, duration_s
        self._clock = WallClock(anchors or [Anchor(0, 0)])
        self._zones = list(dict.fromkeys(map(_zone, self._clock.anchors)))
        self._doubts = {anchor.doubtful for anchor in anchors}

    @property
    def heading(self) -> str:
        return "Time" if self.known else "Elapsed"

    @property
    def period(self) -> str:
        """From when to when, for the top of each page."""
        if not self.known:
            return "Start not recorded: times are elapsed, as h:mm:ss"
        first, last = self._clock.moment(0), self._clock.moment(self._duration_s)
        start = f"{first.day} {first:%b %Y, %H:%M:%S}" if self._dated else f"{first:%H:%M:%S}"
        end = f"{last.day} {last:%b %Y, %H:%M:%S}" if self._dated else f"{self._day(last)}, {last:%H:%M:%S}"
        end = f"{last:%H:%M:%S}" if last.date() == first.date() else end
        zone = ", then ".join(self._zones)
        missing = " and ".join(["date"] * (not self._dated) + ["zone"] * (not zone))
        return f"{start} to {end} {zone or f'({missing} not recorded)'}" + ", clock unchecked" * (
            self._doubts == {True}
        )

    @property
    def caution(self) -> str:
        if True not in self._doubts:
            return ""
        which = "Times marked ? are" if False in self._doubts else "Times are"
        return f"{which} by the box's own clock, which no time server had set, and may be wrong."

    def at(self, time_s: float, seconds: bool = True) -> str:
        if not self.known:
            return f"{clock_text(max(time_s, 0))} elapsed"
        return self.short(time_s, seconds, day=self._dated or self._spans_days)

    def cell(self, time_s: float, seconds: bool = True) -> str:
        """A time as a table's cell, for a column that has `heading` above it."""
        return self.at(time_s, seconds) if self.known else clock_text(max(time_s, 0))

    def brief(self, time_s: float) -> str:
        """To the minute, with the day only where the span has several."""
        return self.short(time_s, False, day=self._spans_days)

    def made(self, wall_s: float) -> str:
        """When a label was made, which may be long after the stay."""
        anchor = self._clock.anchor_of(wall_s)
        moment = anchor.moment(wall_s)
        return f"{moment.day} {moment:%b %Y, %H:%M} {anchor.zone}".strip()

    def cell_of(self, time_s: float, moment: datetime | None) -> str:
        """A cell for an event with its own `moment`, since the sample clock may have stood still then."""
        if not (self.known and moment and moment.tzinfo):
            return self.cell(time_s)
        return self.short(time_s, True, True, self._clock.anchor_at(time_s).moment(moment.timestamp()))

    def short(self, time_s: float, seconds: bool, day: bool = False, moment: datetime | None = None) -> str:
        anchor, moment = self._clock.anchor_at(time_s), moment or self._clock.moment(time_s + 1e-3)
        if not self.known:
            return clock_text(time_s)
        text = f"{self._day(moment)} " * day + moment.strftime("%H:%M:%S" if seconds else "%H:%M")
        return (
            text
            + f" {anchor.zone}" * (len(self._zones) > 1)
            + "?" * (anchor.doubtful and False in self._doubts)
        )

    def round_times(self, step_s: float) -> list[float]:
        """Each second of the record at which the clock shows a multiple of the step."""
        anchors, found = self._clock.anchors, list[float]()
        for anchor, end_s in zip(
            anchors, [*(a.time_s for a in anchors[1:]), self._duration_s + 1e-6], strict=True
        ):
            lead_s = anchor.wall_s + anchor.utc_offset_s - anchor.time_s
            counts = range(math.ceil((anchor.time_s + lead_s) / step_s), math.ceil((end_s + lead_s) / step_s))
            found += [count * step_s - lead_s for count in counts]
        return found

    def ticks(self, most: int) -> tuple[list[float], list[str]]:
        step_s = next((step for step in _STEPS_S if self._duration_s / step <= most), _STEPS_S[-1])
        places_s = self.round_times(step_s)
        new_day = [self.known and f"{self._clock.moment(at + 1e-3):%H%M%S}" == "000000" for at in places_s]
        return places_s, [
            self._day(self._clock.moment(at + 1e-3)) if midnight else self.short(at, step_s < 60)
            for at, midnight in zip(places_s, new_day, strict=True)
        ]

    @property
    def _spans_days(self) -> bool:
        return self._clock.moment(0).date() != self._clock.moment(self._duration_s).date()

    def _day(self, moment: datetime) -> str:
        if self._dated:
            return f"{moment.day} {moment:%b}"
        return f"day {(moment.date() - self._clock.moment(0).date()).days + 1}"


def _zone(anchor: Anchor) -> str:
    if not anchor.zone or anchor.zone.startswith("UTC"):
        return anchor.zone
    offset = f"{anchor.moment(anchor.wall_s):%z}"
    in_hours = f"UTC{offset[:3]}:{offset[3:5]}"
    return f"{anchor.zone} ({in_hours})" if anchor.zone.isalpha() else in_hours
