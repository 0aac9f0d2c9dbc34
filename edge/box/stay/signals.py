"""Puts on record when an alarm is latched, acknowledged or paused, so that the ward can be told."""

from collections.abc import Callable, Iterable

from edge.alarms.annunciator import Annunciator
from edge.events.alarms import AlarmChange, AlarmSignal, SignalFlags


class Signals:
    def __init__(self, annunciator: Annunciator, record: Callable[[AlarmSignal], None]) -> None:
        self._annunciator, self._record = annunciator, record
        self._recorded: dict[str, SignalFlags | None] = {}
        """Of each alarm that is active or latched. None where it is not known."""
        self._active: set[str] = set()

    def resume(self, latched: Iterable[AlarmChange], time_s: float) -> None:
        """A restart keeps what was latched, and ends any silence."""
        self._recorded = {change.alarm: None for change in latched}
        self.follow(time_s)

    def before(self, change: AlarmChange) -> None:
        """Call it before a change is recorded. An alarm that returns while latched begins anew."""
        self.follow(change.time_s)
        if not change.active:
            self._active.discard(change.alarm)
        elif change.alarm not in self._active:
            if change.alarm in self._recorded:
                self._record(AlarmSignal(change.alarm, change.time_s))
            self._active.add(change.alarm)
            self._recorded[change.alarm] = SignalFlags()

    def follow(self, time_s: float) -> None:
        for alarm, recorded in list(self._recorded.items()):
            flags = self._annunciator.flags_of(alarm)
            if flags != recorded:
                self._record(AlarmSignal(alarm, time_s, *flags))
            self._recorded[alarm] = flags
            if alarm not in self._active and not flags.latching:
                del self._recorded[alarm]

    def end(self, time_s: float) -> None:
        """The stay is over, and no one can answer its alarms any more."""
        for alarm, flags in self._recorded.items():
            if flags != SignalFlags():
                self._record(AlarmSignal(alarm, time_s))
        self._recorded = {}
