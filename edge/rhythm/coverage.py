"""Which leads can be read, and the technical alarms for those that cannot."""

from edge.ecg._detector import Tick
from edge.rhythm.findings import Findings
from edge.samples import NO_ELECTRODE, Electrode, StreamInfo

ELECTRODE_S = 1.0
"""How long the front end must report an electrode off. A touch is shorter."""
ALL_LOST_S = 2.0
ONE_LOST_S = 10.0
NOISY_S = 10.0
BLIND_S = 20.0
NO_BEAT_S = 8.0
SETTLED_S = 30.0
SETTLING_S = 1.5
"""A lead that the front end has just got back is not usable yet."""


class LeadWatch:
    def __init__(self, info: StreamInfo, findings: Findings) -> None:
        self._info, self._findings = info, findings
        self._all = (1 << len(info.leads)) - 1
        self.electrodes, self._overload, self._spoiled = NO_ELECTRODE, 0, 0
        self._status_s = self._tick_s = self._complete_s = self._some_s = findings.now_s
        self._blind_s, self._mended_s = 0.0, -SETTLING_S
        self._alive = 0
        self._lately, self._lately_s, self._settled = self._all, findings.now_s, 0
        self.changes = 0
        """Lasting changes of the set of leads, since the reader last cleared this."""

    def status(self, time_s: float, electrodes: Electrode, overload: int, spoiled: int) -> None:
        """What the front end says from this time on."""
        if bool(electrodes) != bool(self.electrodes):
            self._status_s = time_s
        if self._spoiled & ~spoiled:
            self._mended_s = time_s
        self.electrodes, self._overload, self._spoiled = electrodes, overload, spoiled

    def usable(self, tick: Tick, beating: bool) -> int:
        """The leads that carry signal. A constant one does only if it had beats until all fell silent."""
        usable = tick.whole & ~tick.railed & ~self._spoiled
        if beating:
            self._alive = usable & ~tick.still or self._alive
        return usable & (~tick.still | self._alive)

    def tick(self, tick: Tick, usable: int, blind: bool, beatless_s: float) -> None:
        """`blind` says that the rhythm cannot be told now, whatever the cause."""
        findings, now_s = self._findings, tick.now_s
        step_s, self._tick_s = now_s - self._tick_s, now_s
        if usable != self._lately:
            self._lately, self._lately_s = usable, now_s
        elif usable and usable != self._settled and now_s - self._lately_s >= SETTLED_S:
            self.changes += self._settled != 0
            self._settled = usable
        if usable == self._all:
            self._complete_s = now_s
        if usable:
            self._some_s = now_s
        if blind:
            findings.begin("unreadable", max(now_s - max(min(beatless_s, 4.0), step_s), 0.0))
        elif "unreadable" in findings.running:
            findings.end("unreadable", now_s)
        if not (blind or self._blind_s or self.electrodes or findings.present) and usable == self._all:
            return
        # A glimpse of rhythm now and then does not start the count anew.
        self._blind_s = min(self._blind_s + step_s, BLIND_S) if blind else max(self._blind_s - 4 * step_s, 0)
        cause = self._lost_lead(tick, usable)
        findings.set("lead_off", bool(cause), cause, priority="low" if usable else "high")
        if blind and (self._blind_s >= NOISY_S or (usable and beatless_s >= NO_BEAT_S)):
            urgent = self._blind_s >= BLIND_S or beatless_s >= NO_BEAT_S
            if urgent or "noisy" not in findings.present:
                detail = "check the patient and the electrodes" if tick.whole else "samples are missing"
                findings.set("noisy", usable != 0 or not cause, detail, priority="high" if urgent else "low")
        elif not self._blind_s:
            findings.set("noisy", False)

    def _lost_lead(self, tick: Tick, usable: int) -> str:
        now_s = tick.now_s
        if self.electrodes:
            announced = "lead_off" in self._findings.present or now_s - self._status_s >= ELECTRODE_S
            return ", ".join(str(electrode.name) for electrode in self.electrodes) if announced else ""
        if now_s - self._mended_s < SETTLING_S:
            before = self._findings.present.get("lead_off")
            return before.detail if before and usable != self._all else ""
        if now_s - self._complete_s < ONE_LOST_S and now_s - self._some_s < ALL_LOST_S:
            return ""
        lost = self._all & ~usable
        overloaded = lost & (self._overload | tick.railed)
        flat = lost & ~overloaded & tick.still
        missing = lost & ~overloaded & ~flat if tick.whole else 0  # with none at all, the link is at fault
        return "; ".join(
            f"{', '.join(name for i, name in enumerate(self._info.leads) if leads >> i & 1)} {fault}"
            for leads, fault in ((overloaded, "overloaded"), (flat, "flat"), (missing, "missing"))
            if leads
        )
