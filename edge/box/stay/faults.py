"""The box's own technical alarms: those that come from its surroundings and not from the ECG."""

from collections.abc import Mapping

from edge.alarms.engine import AlarmEngine
from edge.events.alarms import AlarmChange, Condition, Priority
from edge.settings import Settings

Fault = tuple[str, Priority | None]
"""The detail of a technical alarm, and its priority if that is not the table's."""


class FaultAlarms:
    def __init__(self) -> None:
        self.present: dict[str, Fault] = {}
        self._engine = AlarmEngine(Settings())

    def update(self, faults: Mapping[str, Fault], time_s: float) -> list[AlarmChange]:
        if faults == self.present:
            return []
        changes = []
        for name in sorted({*faults, *self.present}):
            detail, priority = faults.get(name, ("", None))
            changes += self._engine.update(Condition(name, name in faults, time_s, detail, priority=priority))
        self.present = dict(faults)
        return changes
