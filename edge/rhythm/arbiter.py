"""Turns the detectors' findings into alarms and episodes, and holds the invariant of docs/safety.md:

either a heart rate from believed beats is shown, or within 10 s a high alarm is active.
"""

import math

from edge.alarms.engine import AlarmEngine
from edge.alarms.table import ALARMS, BLIND
from edge.events import Event
from edge.events.alarms import Condition
from edge.events.beats import Episode
from edge.rhythm.arrest import UNCLEAR, Arrest
from edge.rhythm.findings import Clock, Findings
from edge.rhythm.timeline import GIVES_WAY_TO, Timeline
from edge.settings import Settings

BLIND_S = 8.5
"""From the last beat that gave a rate to a high alarm. Ticks may be a second apart."""
SHOWN_EVERY_S = 1.0
"""A rate that comes and goes between two showings was never seen, and does not count."""
STEADY_RATE_S = 2.0
"""A rate must show for this long to end an arrest or a blindness, since noise can give one for a moment."""

REGAINED_S = BLIND_S
"""Once the leads are back, their alarm goes on until there is a rate, for up to this long."""

RULES_OUT: dict[str, tuple[str, ...]] = {
    kind: tuple(name for name in ALARMS if kind in ALARMS[name].ruled_out_by) for kind in (*ALARMS, BLIND)
}
"""While the first is found, the others cannot be true, whatever their detectors say."""
NAMED = ("vf", "asystole", "vt", "svt", "idioventricular", "bigeminy", "trigeminy", "af", "block", "paced")
"""The rhythm line shows the first of these that is running."""


class Arbiter(Clock):
    def __init__(self, settings: Settings, start_s: float) -> None:
        super().__init__(settings, start_s)
        self.events: list[Event] = []
        self.engine = AlarmEngine(settings)
        self.arrest = Arrest()
        self.claimed: dict[str, Condition] = {}
        """What the detectors find."""
        self._granted: dict[str, Condition] = {}
        """What the engine has been told."""
        self._findings: list[Findings] = []
        self._seen: set[str] = set()
        self._timeline = Timeline()
        self._pause: Episode | None = None
        self._rated_s, self._unrated_s = start_s, start_s
        self._blind, self._cause, self._changed = False, "", False
        self._unplugged_s = -math.inf

    def findings(self) -> Findings:
        """A place for one more detector to report."""
        self._findings.append(Findings(self, self._hear))
        return self._findings[-1]

    def running(self) -> frozenset[str]:
        """The kinds of episode that are under way, and not ruled out."""
        if self.under_way is None:
            kinds = frozenset(kind for each in self._findings for kind in each.running)
            self.under_way = frozenset(k for k in kinds if kinds.isdisjoint(GIVES_WAY_TO.get(k, ())))
        return self.under_way

    def watch(self, rated_s: float | None, beat_s: float, cause: str = "") -> None:
        """`rated_s` is the last beat of the rate that is shown, or None if none is. `cause` is a bad link."""
        shown = rated_s is not None and self.now_s - self._unrated_s > SHOWN_EVERY_S
        calm = not (self.claimed or self._granted or self._changed or cause or self._blind)
        if rated_s is not None and shown and calm:
            self._rated_s = rated_s  # the usual case, in which there is nothing to decide
            return
        if rated_s is None:
            self._unrated_s = self.now_s
        elif shown and not self._blind:
            self._rated_s = rated_s
        steady = self.now_s - self._unrated_s >= STEADY_RATE_S
        blind = not steady if self._blind else self.now_s - self._rated_s >= BLIND_S
        name, claimed = self.arrest.name, self.claimed
        claim = "vf" if "vf" in claimed else "asystole" if "asystole" in claimed else None
        if name or claim:
            self.arrest.step(self.now_s, claim, beat_s, steady)
        unplugged = "lead_off" in claimed and claimed["lead_off"].priority == "high"
        self._unplugged_s = self.now_s if unplugged else self._unplugged_s
        regaining = not unplugged and self.now_s - self._unplugged_s < 2 * REGAINED_S
        if (blind, cause, name) != (self._blind, self._cause, self.arrest.name) or regaining:
            self._blind, self._cause, self._changed = blind, cause, True
            self._rated_s = rated_s if rated_s is not None and shown else self._rated_s
        self.settle()

    def settle(self) -> None:
        """Tells the engine what has changed. Beginnings go first, so that no moment lacks a high alarm."""
        if not self._changed:
            return
        granted, self._changed = self._grant(), False
        for name, condition in granted.items():
            before = self._granted.get(name)
            said = (condition.detail, condition.severity, condition.priority)
            if not before or said != (before.detail, before.severity, before.priority):
                self.events += self.engine.update(Condition(name, True, self.now_s, *said))
        for name in [name for name in self._granted if name not in granted]:
            ended = self._pause if name == "pause" else None
            detail = f"{ended.end_s - ended.start_s:.1f} s" if ended and ended.end_s > self.now_s - 2 else ""
            self.events += self.engine.update(Condition(name, False, self.now_s, detail))
        self._granted = granted

    def configure(self, settings: Settings) -> None:
        self.settings, self._changed = settings, True
        self.engine.configure(settings)

    def take_rhythms(self) -> frozenset[str]:
        """The kinds of episode seen since the last call."""
        seen, self._seen = frozenset(self._seen), set(self.running())
        return seen

    def take_events(self) -> list[Event]:
        events, self.events = self.events, []
        return events

    def finish(self) -> None:
        running = [(start_s, kind, each) for each in self._findings for kind, start_s in each.running.items()]
        for _, kind, each in sorted(running, key=lambda episode: episode[0]):
            each.end(kind, self.now_s)
        self.events += self.engine.finish(self.now_s)

    def _grant(self) -> dict[str, Condition]:
        name, granted = self.arrest.name, dict(self.claimed)
        for kind in ("asystole", "vf"):
            if name == kind:
                granted.setdefault(kind, self._granted.get(kind) or Condition(kind, True, self.now_s))
            else:
                granted.pop(kind, None)
        ruled_out = [other for kind in granted for other in RULES_OUT.get(kind, ())]
        if self._blind:
            ruled_out += RULES_OUT[BLIND]
        granted = {kind: condition for kind, condition in granted.items() if kind not in ruled_out}
        regaining = self._blind and not name and self.now_s - self._unplugged_s < REGAINED_S
        if regaining and "lead_off" in self._granted and not any(map(self._is_high, granted.values())):
            granted["lead_off"] = self._granted["lead_off"]
        if (self._blind or name) and not any(map(self._is_high, granted.values())):
            unclear = "arrest; VF, asystole and compressions cannot be told apart" * (name == UNCLEAR)
            detail = unclear or self._cause or "check the patient and the electrodes"
            granted["noisy"] = Condition("noisy", True, self.now_s, detail, priority="high")
        elif self._cause and not self._blind:
            granted["noisy"] = Condition("noisy", True, self.now_s, self._cause, priority="low")
        return granted

    def _is_high(self, condition: Condition) -> bool:
        priority = condition.priority or ALARMS[condition.alarm].priority
        return priority == "high" and not self.engine.is_off(condition.alarm)

    def _hear(self, finding: Condition | Episode | str) -> None:
        if isinstance(finding, Condition):
            self._changed = True
            if finding.present:
                self.claimed[finding.alarm] = finding
            else:
                del self.claimed[finding.alarm]
        elif isinstance(finding, Episode):
            self._pause = finding if finding.kind == "pause" else self._pause
            running = {kind: start_s for each in self._findings for kind, start_s in each.running.items()}
            if written := self._timeline.end(finding, running):
                self.events += written
                self._seen |= {*(episode.kind for episode in written), *self.running()}
        elif finding in self.running():
            self._seen.add(finding)
