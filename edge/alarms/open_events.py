"""Remembers what the nurse has acknowledged, so that the medium and low alarms of one event sound once."""

from dataclasses import dataclass

from edge.alarms.table import ALARMS, is_no_graver
from edge.events.alarms import AlarmChange

LONGEST_S = 3600.0
"""However often an alarm returns, it is news again this long after it was acknowledged, or after its rest."""
AFTER_HIGH_S = 300.0
"""For this long after a high alarm, the milder alarms of its event are its aftermath."""


@dataclass
class _Event:
    told: AlarmChange
    expires_s: float
    members: set[str]
    """The alarms of this event that are active."""
    closes_s: float

    def is_open(self, now_s: float) -> bool:
        return now_s < self.expires_s and (bool(self.members) or now_s < self.closes_s)


class OpenEvents:
    def __init__(self) -> None:
        self._events: dict[str, _Event] = {}

    def acknowledge(self, change: AlarmChange, active: bool, now_s: float) -> None:
        before = self._events.get(change.alarm)
        if before and before.is_open(now_s) and is_no_graver(change, before.told):
            change = before.told
        rest_s, members = _rest_s(change), {change.alarm} if active else set()
        self._events[change.alarm] = _Event(change, now_s + max(LONGEST_S, rest_s), members, now_s + rest_s)

    def follow(self, change: AlarmChange, now_s: float) -> bool:
        """Takes every change, and returns whether it joins an open event. A high alarm never does."""
        joins = False
        for event in self._events.values():
            if change.active and event.is_open(now_s) and is_no_graver(change, event.told):
                event.members.add(change.alarm)
                joins = True
            elif change.alarm in event.members:
                event.members.remove(change.alarm)
                event.closes_s = now_s + _rest_s(event.told)
        return joins and change.priority != "high"

    def close_all(self) -> None:
        self._events.clear()


def _rest_s(told: AlarmChange) -> float:
    return AFTER_HIGH_S if told.priority == "high" else ALARMS[told.alarm].rests_s
