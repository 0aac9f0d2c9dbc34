"""The rows of alarms.csv: one for each time that an alarm's condition held at one priority."""

from collections.abc import Sequence
from dataclasses import dataclass

from edge.alarms.nurse import announced
from edge.alarms.table import ALARMS
from edge.events.alarms import AlarmChange, Priority
from edge.settings.advisories import Advisories


@dataclass
class AlarmRow:
    alarm: str
    priority: Priority
    start_s: float
    end_s: float
    text: str
    announced: bool = False


def alarm_rows(
    changes: Sequence[AlarmChange], end_s: float, advisories: Advisories | None = None
) -> list[AlarmRow]:
    """In order of time. An alarm that is still active at the last change ends at `end_s`."""
    heard = set(announced([change for change in changes if change.alarm in ALARMS], advisories))
    rows, active = list[AlarmRow](), dict[str, AlarmRow]()
    for change in changes:
        row = active.get(change.alarm)
        if row and not (change.active and change.priority == row.priority):
            active.pop(change.alarm).end_s = change.time_s
            if change.alarm == "pause" and change.text:  # its length is known only at its end
                row.text = change.text
        if change.active:
            if change.alarm not in active:
                active[change.alarm] = AlarmRow(
                    change.alarm, change.priority, change.time_s, end_s, change.text
                )
                rows.append(active[change.alarm])
            active[change.alarm].announced |= change in heard
    return sorted(rows, key=lambda row: (row.start_s, row.alarm))
