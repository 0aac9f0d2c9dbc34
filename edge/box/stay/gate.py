"""Holds alarms back in standby, and while the patient is unconfirmed, without forgetting them."""

import msgspec

from edge.alarms.table import ALARMS
from edge.events.alarms import AlarmChange
from edge.store.stay import Stay


def held_during(stay: Stay) -> frozenset[str]:
    """The alarms that the stay's state holds back, by the alarm table."""
    return frozenset(
        name
        for name, alarm in ALARMS.items()
        if (stay.standby and not alarm.sounds_in_standby) or (alarm.rests_on_past and not stay.confirmed)
    )


class AlarmGate:
    def __init__(self) -> None:
        self.passed: dict[str, AlarmChange] = {}
        """The active alarms that were let through."""
        self.raised: dict[str, AlarmChange] = {}
        self._held: frozenset[str] = frozenset()

    def offer(self, change: AlarmChange) -> list[AlarmChange]:
        if change.active:
            self.raised[change.alarm] = change
            return [] if change.alarm in self._held else [self._pass(change)]
        self.raised.pop(change.alarm, None)
        return [self._pass(change)] if change.alarm in self.passed else []

    def hold(self, names: frozenset[str], time_s: float) -> list[AlarmChange]:
        """Ends those that are now held, and announces those that no longer are."""
        self._held = names
        return [
            self._pass(msgspec.structs.replace(change, active=name not in names, time_s=time_s, worse=False))
            for name, change in self.raised.items()
            if (name in names) == (name in self.passed)
        ]

    def _pass(self, change: AlarmChange) -> AlarmChange:
        if change.active:
            self.passed[change.alarm] = change
            return change
        began = self.passed.pop(change.alarm)
        return msgspec.structs.replace(change, time_s=max(change.time_s, began.time_s))
