"""Turns the detectors' findings into alarms and episodes."""

from edge.alarms.engine import AlarmEngine
from edge.events import Event
from edge.events.alarms import Condition
from edge.events.beats import Episode
from edge.rhythm.findings import Clock, Findings
from edge.settings import Settings


class Arbiter(Clock):
    def __init__(self, settings: Settings, start_s: float) -> None:
        super().__init__(settings, start_s)
        self.events: list[Event] = []
        self.present: set[str] = set()
        self.engine = AlarmEngine(settings)
        self._findings: list[Findings] = []
        self._seen: set[str] = set()

    def findings(self) -> Findings:
        """A place for one more detector to report."""
        self._findings.append(Findings(self, self._hear))
        return self._findings[-1]

    def take_rhythms(self) -> frozenset[str]:
        """The kinds of episode seen since the last call."""
        seen, self._seen = frozenset(self._seen), {kind for each in self._findings for kind in each.running}
        return seen

    def take_events(self) -> list[Event]:
        events, self.events = self.events, []
        return events

    def finish(self) -> None:
        running = [(start_s, kind, each) for each in self._findings for kind, start_s in each.running.items()]
        for _, kind, each in sorted(running, key=lambda episode: episode[0]):
            each.end(kind, self.now_s)
        self.events += self.engine.finish(self.now_s)
        self.present.clear()

    def _hear(self, finding: Condition | Episode | str) -> None:
        if isinstance(finding, Condition):
            (self.present.add if finding.present else self.present.discard)(finding.alarm)
            self.events += self.engine.update(finding)
        elif isinstance(finding, Episode):
            self.events.append(finding)
        else:
            self._seen.add(finding)
