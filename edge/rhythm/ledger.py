"""Where the rhythm detectors report: conditions go to the alarm engine, episodes to the output."""

from edge.alarms.engine import AlarmEngine
from edge.events import Event
from edge.events.alarms import Condition, Priority
from edge.events.beats import Episode
from edge.settings import Settings


class Ledger:
    def __init__(self, settings: Settings, start_s: float) -> None:
        self.settings = settings
        self.now_s = start_s
        self.events: list[Event] = []
        self.present: dict[str, Condition] = {}
        self.running: dict[str, float] = {}
        """The episodes under way, and when each began."""
        self.engine = AlarmEngine(settings)
        self._seen: set[str] = set()

    def set(
        self,
        alarm: str,
        present: bool,
        detail: str = "",
        severity: float = 0.0,
        priority: Priority | None = None,
    ) -> None:
        """Says how a condition stands now. Only a change is passed on."""
        before = self.present.get(alarm)
        if present:
            if before and (before.detail, before.severity, before.priority) == (detail, severity, priority):
                return
            self.present[alarm] = condition = Condition(alarm, True, self.now_s, detail, severity, priority)
        elif before:
            del self.present[alarm]
            condition = Condition(alarm, False, self.now_s)
        else:
            return
        self.events += self.engine.update(condition)

    def begin(self, kind: str, start_s: float) -> None:
        self.running.setdefault(kind, start_s)
        self._seen.add(kind)

    def end(self, kind: str, end_s: float) -> None:
        if (start_s := self.running.pop(kind, None)) is not None and end_s > start_s:
            self.events.append(Episode(kind, start_s, end_s))

    def take_rhythms(self) -> frozenset[str]:
        """The kinds of episode seen since the last call."""
        seen, self._seen = frozenset(self._seen), set(self.running)
        return seen

    def take_events(self) -> list[Event]:
        events, self.events = self.events, []
        return events

    def finish(self) -> None:
        for kind in list(self.running):
            self.end(kind, self.now_s)
        self.events += self.engine.finish(self.now_s)
        self.present.clear()
