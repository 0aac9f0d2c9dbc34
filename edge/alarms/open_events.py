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
AFTER_VF_S = 900.0
"""Compressions and shocks give minutes with a rate. So an arrest with VF stays open this long after its last
high alarm."""
LETHAL_BREAK_S = 300.0
"""After a longer break the team may have left, so a lethal alarm sounds at once."""
LETHAL, LETHAL_GRACE_S, RETURN_GRACE_S = ("vt", "asystole", "vf"), 15.0, 60.0
"""An arrest that returns in that time sounds once a lethal alarm has lasted for the first figure, or any high
alarm for the second."""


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
        self._last_high_s, self._break_s = -math.inf, math.inf
        self._returned_s: float | None = None
        """When the arrest came back after a break, until someone answers it again."""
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
        if _is_of_arrest(change) and (active or self._gravest >= 0 or name == "vf"):
            self._returned_s = None
            self._gravest = max(self._gravest, ARREST.index(name))
            self._arrest_acknowledged, self._arrest_quiet_s = acknowledged, quiet_s

    def follow(self, change: AlarmChange, now_s: float) -> Cover | None:
        """Takes every change. For an active alarm, says whether an event that was answered covers it."""
        self._follow_arrest(change, now_s)
        offered = []
        for answered in self._answered.values():
            if change.active and self._is_open(answered, now_s) and is_no_graver(change, answered.change):
                answered.members.add(change.alarm)
                alarm = ALARMS[change.alarm]
                # A rate that returns no further past its limit is no more urgent than if it had gone on.
                the_same = change.alarm == answered.change.alarm and alarm.worse_by < math.inf
                offered.append(Cover(answered.acknowledged, math.inf if the_same else alarm.grace_s))
            elif change.alarm in answered.members:
                answered.members.remove(change.alarm)
                answered.closes_s = now_s + ALARMS[answered.change.alarm].rests_s
        found = max(offered, key=lambda cover: (cover.acknowledged, cover.grace_s), default=None)
        if not _is_of_arrest(change) or ARREST.index(change.alarm) > self._gravest:
            return found
        if self._returned_s is not None:
            if change.alarm in LETHAL and self._break_s > LETHAL_BREAK_S:
                return None
            left_s = max(self._returned_s + RETURN_GRACE_S - now_s, 0)
            return Cover(
                self._arrest_acknowledged, min(left_s, LETHAL_GRACE_S) if change.alarm in LETHAL else left_s
            )
        return (
            Cover(self._arrest_acknowledged, self._arrest_quiet_s - now_s)
            if now_s < self._arrest_quiet_s
            else found
        )

    def reopen(self) -> None:
        """Whatever comes next is news."""
        self._answered.clear()
        self._gravest = -1

    def _follow_arrest(self, change: AlarmChange, now_s: float) -> None:
        if not self._in_arrest and now_s > self._last_high_s + ARREST_BREAK_S:
            self._returned_s, self._break_s = now_s, now_s - self._last_high_s
            if self._gravest != ARREST.index("vf") or now_s > self._last_high_s + AFTER_VF_S:
                self._gravest = -1
        if _is_of_arrest(change):
            self._in_arrest.add(change.alarm)
        elif change.alarm in self._in_arrest:
            self._in_arrest.remove(change.alarm)
            self._last_high_s = now_s

    @staticmethod
    def _is_open(answered: _Answered, now_s: float) -> bool:
        return now_s < answered.expires_s and (bool(answered.members) or now_s < answered.closes_s)


def _is_of_arrest(change: AlarmChange) -> bool:
    return change.active and change.priority == "high" and change.alarm in ARREST
