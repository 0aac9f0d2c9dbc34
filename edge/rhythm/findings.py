"""What a detector reports: its own conditions and episodes, and nothing of another's."""

from collections.abc import Callable

from edge.events.alarms import Condition, Priority
from edge.events.beats import Episode
from edge.settings import Settings


class Clock:
    """What every detector shares with the arbiter."""

    def __init__(self, settings: Settings, now_s: float) -> None:
        self.settings, self.now_s = settings, now_s
        self.under_way: frozenset[str] | None = None
        """The arbiter's note of the running episodes, which any change to them wipes."""


class Findings:
    def __init__(self, clock: Clock, tell: Callable[[Condition | Episode | str], None]) -> None:
        """`tell` hears each changed condition, each episode that ends, and the kind of each that begins."""
        self._clock, self._tell = clock, tell
        self.present: dict[str, Condition] = {}
        self.running: dict[str, float] = {}
        """The episodes under way, and when each began."""

    @property
    def now_s(self) -> float:
        return self._clock.now_s

    @property
    def settings(self) -> Settings:
        return self._clock.settings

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
            self.present[alarm] = Condition(alarm, True, self.now_s, detail, severity, priority)
            self._tell(self.present[alarm])
        elif before:
            del self.present[alarm]
            self._tell(Condition(alarm, False, self.now_s, detail))

    def begin(self, kind: str, start_s: float) -> None:
        if kind not in self.running:
            self.running[kind], self._clock.under_way = start_s, None
            self._tell(kind)

    def end(self, kind: str, end_s: float) -> None:
        """An episode that ends no later than it began is dropped."""
        if kind in self.running:
            start_s, self._clock.under_way = self.running.pop(kind), None
            if end_s > start_s:
                self._tell(Episode(kind, start_s, end_s))

    def close(self, kind: str, end_s: float, detail: str = "") -> None:
        """Ends both the episode and the condition of this name."""
        self.end(kind, end_s)
        self.set(kind, False, detail)


class Detector:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
