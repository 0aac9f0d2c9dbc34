"""The technical alarms for leads that cannot be read, and for a link that loses samples."""

from collections import deque

from edge.ecg._detector import Tick
from edge.rhythm.findings import Findings
from edge.samples import NO_ELECTRODE, Electrode, StreamInfo

ELECTRODE_S = 1.0
"""How long the front end must report an electrode off. A touch is shorter."""
ALL_LOST_S = 2.0
ONE_LOST_S = 10.0
SETTLED_S = 30.0
SETTLING_S = 1.5
"""A lead that the front end has just got back is not usable yet."""
FLICKERS = 3
"""This many short faults make a loose electrode or a bad link."""
FLICKERS_WITHIN_S = 20.0


class _Flicker:
    def __init__(self) -> None:
        self._times_s: deque[float] = deque(maxlen=FLICKERS)

    def note(self, time_s: float) -> None:
        self._times_s.append(time_s)

    def goes_on(self, now_s: float) -> bool:
        return len(self._times_s) == FLICKERS and now_s - self._times_s[0] < FLICKERS_WITHIN_S


class LeadFaults:
    def __init__(self, info: StreamInfo, findings: Findings) -> None:
        self._info, self._findings = info, findings
        self._all = (1 << len(info.leads)) - 1
        self.electrodes, self._overload, self._spoiled = NO_ELECTRODE, 0, 0
        self._status_s = self._complete_s = self._some_s = findings.now_s
        self._mended_s, self._lost_s = -SETTLING_S, 0.1  # a stream's first samples count as lost
        self._flags, self._gaps, self._loose = _Flicker(), _Flicker(), ""
        self._lately, self._lately_s, self._settled = self._all, findings.now_s, 0
        self.changes = 0
        """Lasting changes of the set of leads, since the reader last cleared this."""

    def status(self, time_s: float, electrodes: Electrode, overload: int, spoiled: int) -> None:
        """What the front end says from this time on."""
        if bool(electrodes) != bool(self.electrodes):
            self._status_s = time_s
        if spoiled & ~self._spoiled:
            self._flags.note(time_s)
            self._loose = (
                f"loose {_names(electrodes)}" if electrodes else f"{self._leads(spoiled)} overloaded"
            )
        if self._spoiled & ~spoiled:
            self._mended_s = time_s
        self.electrodes, self._overload, self._spoiled = electrodes, overload, spoiled

    def loses_samples(self, now_s: float) -> bool:
        return self._gaps.goes_on(now_s) and not self._flags.goes_on(now_s)

    def tick(self, tick: Tick, usable: int) -> None:
        findings, now_s = self._findings, tick.now_s
        if usable != self._lately:
            self._lately, self._lately_s = usable, now_s
        elif usable and usable != self._settled and now_s - self._lately_s >= SETTLED_S:
            self.changes += self._settled != 0
            self._settled = usable
        if usable == self._all:
            self._complete_s = now_s
        if usable:
            self._some_s = now_s
        if tick.lost_s > self._lost_s:
            self._lost_s = tick.lost_s
            if tick.present:
                self._gaps.note(now_s)
        if self._loose or findings.present or usable != self._all:
            cause = self._lost_lead(tick, usable) or (self._loose if self._flags.goes_on(now_s) else "")
            findings.set("lead_off", bool(cause), cause, priority="low" if usable else "high")

    def _lost_lead(self, tick: Tick, usable: int) -> str:
        now_s = tick.now_s
        if self.electrodes:
            return _names(self.electrodes) if now_s - self._status_s >= ELECTRODE_S else ""
        if now_s - self._mended_s < SETTLING_S and not usable:
            before = self._findings.present.get("lead_off")
            return before.detail if before else ""
        if now_s - self._complete_s < ONE_LOST_S and now_s - self._some_s < ALL_LOST_S:
            return ""
        lost = self._all & ~usable
        overloaded = lost & (self._overload | tick.railed)
        humming = lost & ~overloaded & tick.humming
        flat = lost & ~overloaded & ~humming & tick.still
        missing = lost & ~overloaded & ~humming & ~flat if tick.present else 0  # else the link is at fault
        faults = ((overloaded, "overloaded"), (humming, "only hum"), (flat, "flat"), (missing, "missing"))
        return "; ".join(f"{self._leads(leads)} {fault}" for leads, fault in faults if leads)

    def _leads(self, bits: int) -> str:
        return ", ".join(name for i, name in enumerate(self._info.leads) if bits >> i & 1)


def _names(electrodes: Electrode) -> str:
    return ", ".join(str(electrode.name) for electrode in electrodes)
