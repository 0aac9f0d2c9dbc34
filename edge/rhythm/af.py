"""Atrial fibrillation: intervals that nothing before them predicts, in beats with no P wave.

Each beat gives evidence, a log likelihood ratio. The evidence against the present verdict is summed
(a CUSUM test), and the verdict changes when the sum is large; the change is dated to where the sum began.
"""

from collections import deque
from math import exp, log

from edge.rhythm.ledger import Ledger

ONSET_EVIDENCE = 14.0
END_EVIDENCE = 14.0
REPEAT_SPREAD = 0.022
"""How closely an interval of an ordered rhythm repeats an earlier one, as a fraction of itself."""
RECALL = (0.45, 0.22, 0.12, 0.08, 0.05, 0.04, 0.04)
"""How often it is the last interval that repeats, the one before, and so on: ectopy makes patterns."""
AF_DENSITY = 1.5
"""The density of the log of an interval in fibrillation, near its middle."""
SURPRISE = 0.25
"""The same for an ordered rhythm's interval that repeats none."""
BIAS = 0.1


class AfWatch:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._logs: deque[float] = deque(maxlen=len(RECALL))  # the latest first
        self._against = 0.0
        self._turn_s = ledger.now_s
        self._after_ectopic = False

    def beat(
        self, time_s: float, rr_s: float | None, label: str, p_wave: float | None, hr_bpm: float | None
    ) -> None:
        ledger = self._ledger
        explained, self._after_ectopic = self._after_ectopic or label in "VFQ", label in "VF"
        if rr_s is None or explained:
            return
        evidence = self._evidence(log(rr_s), p_wave)
        active = "af" in ledger.running
        self._against += -evidence if active else evidence
        if self._against <= 0:
            self._against, self._turn_s = 0.0, time_s
        elif self._against > (END_EVIDENCE if active else ONSET_EVIDENCE):
            (ledger.end if active else ledger.begin)("af", self._turn_s)
            self._against, self._turn_s, active = 0.0, time_s, not active
            ledger.set("af", active)
        if active and hr_bpm:
            ledger.set("af", True, severity=max(hr_bpm // 10 * 10 - 100, 0))

    def interrupt(self, time_s: float) -> None:
        """The rhythm has been out of sight for too long to say that it goes on."""
        self._ledger.end("af", time_s)
        self._ledger.set("af", False)
        self._logs.clear()
        self._against, self._turn_s = 0.0, self._ledger.now_s

    def _evidence(self, log_rr: float, p_wave: float | None) -> float:
        ordered = SURPRISE
        for share, earlier in zip(RECALL, self._logs, strict=False):
            ordered += share / (2 * REPEAT_SPREAD) * exp(-abs(log_rr - earlier) / REPEAT_SPREAD)
        self._logs.appendleft(log_rr)
        evidence = log(AF_DENSITY / ordered) + BIAS
        return evidence if p_wave is None else evidence + min(2.5 * (0.6 - p_wave), 0.5)
