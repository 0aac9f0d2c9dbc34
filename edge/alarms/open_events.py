"""Remembers what the nurse has already been told, so that one event is announced once."""

import math
from dataclasses import dataclass

from edge.alarms.table import ALARMS, ARREST, RANK, covers
from edge.events.alarms import AlarmChange

LONGEST_S = 3600.0
"""However often an alarm returns, it is news again this long after someone answered it, or after its own
rest."""
ARREST_BREAK_S = 2.0
"""A break this short between high alarms is a change of name, and not the end of an arrest."""


@dataclass
class _Answered:
    change: AlarmChange
    acknowledged: bool
    """False if only the audio was paused."""
    expires_s: float
    members: set[str]
    """The alarms of this event that are active."""
    closes_s: float


@dataclass(frozen=True)
class Cover:
    """The terms on which an alarm joins an event without a sound."""

    acknowledged: bool
    grace_s: float
    """It sounds after all if it lasts this long."""


def is_no_graver(change: AlarmChange, told: AlarmChange) -> bool:
    """Whether it belongs to the event of the alarm that was told, and adds nothing to it."""
    worse = change.alarm == told.alarm and change.severity >= told.severity + ALARMS[told.alarm].worse_by
    return covers(told.alarm, change.alarm) and RANK[change.priority] <= RANK[told.priority] and not worse


class OpenEvents:
    def __init__(self) -> None:
        self._answered: dict[str, _Answered] = {}
        self._in_arrest: set[str] = set()
        self._arrest_ends_s = -math.inf
        self._gravest, self._arrest_acknowledged, self._arrest_quiet_s = -1, False, -math.inf
        """The place in ARREST of the gravest alarm that was answered in this arrest; how; and until when."""

    def answer(
        self, change: AlarmChange, active: bool, acknowledged: bool, now_s: float, quiet_s: float
    ) -> None:
        """Someone has acknowledged this alarm, or paused its audio. `quiet_s` is when that pause ends."""
        name, rests_s = change.alarm, ALARMS[change.alarm].rests_s
        before = self._answered.get(name)
        if before and self._is_open(before, now_s) and is_no_graver(change, before.change):
            change, acknowledged = before.change, acknowledged or before.acknowledged
        expires_s = now_s + max(LONGEST_S, rests_s) if acknowledged else quiet_s
        self._answered[name] = _Answered(
            change, acknowledged, expires_s, {name} if active else set(), now_s + rests_s
        )
        if _is_of_arrest(change) and self._in_arrest and (active or self._gravest >= 0):
            self._gravest = max(self._gravest, ARREST.index(name))
            self._arrest_acknowledged, self._arrest_quiet_s = acknowledged, quiet_s

    def follow(self, change: AlarmChange, now_s: float) -> Cover | None:
        """Takes every change. For an active alarm, says whether an event that was answered covers it."""
        self._follow_arrest(change, now_s)
        found = None
        for answered in self._answered.values():
            if change.active and self._is_open(answered, now_s) and is_no_graver(change, answered.change):
                answered.members.add(change.alarm)
                found = Cover(
                    answered.acknowledged or bool(found and found.acknowledged), ALARMS[change.alarm].grace_s
                )
            elif change.alarm in answered.members:
                answered.members.remove(change.alarm)
                answered.closes_s = now_s + ALARMS[answered.change.alarm].rests_s
        if (
            _is_of_arrest(change)
            and ARREST.index(change.alarm) <= self._gravest
            and now_s < self._arrest_quiet_s
        ):
            return Cover(self._arrest_acknowledged, self._arrest_quiet_s - now_s)
        return found

    def reopen(self) -> None:
        """Whatever comes next is news."""
        self._answered.clear()
        self._gravest = -1

    def _follow_arrest(self, change: AlarmChange, now_s: float) -> None:
        if not self._in_arrest and now_s > self._arrest_ends_s:
            self._gravest = -1
        if _is_of_arrest(change):
            self._in_arrest.add(change.alarm)
        elif change.alarm in self._in_arrest:
            self._in_arrest.remove(change.alarm)
            self._arrest_ends_s = now_s + ARREST_BREAK_S

    @staticmethod
    def _is_open(answered: _Answered, now_s: float) -> bool:
        return now_s < answered.expires_s and (bool(answered.members) or now_s < answered.closes_s)


def _is_of_arrest(change: AlarmChange) -> bool:
    return change.active and change.priority == "high" and change.alarm in ARREST
