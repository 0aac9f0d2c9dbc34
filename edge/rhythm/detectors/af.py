"""Atrial fibrillation: disordered intervals, in beats with no P wave.

Every few beats give evidence, a logit. The evidence against the present verdict is summed (a CUSUM test),
and the verdict changes when the sum is large. The change is dated to where the sum began.
"""

from collections import deque
from math import log

import numpy as np

from edge.ecg.detector import Weights
from edge.rhythm.detectors.disorder import SPAN, WINDOW, Disorder, is_atrial
from edge.rhythm.findings import Findings

STEP_BEATS = 6
ONSET_EVIDENCE, END_EVIDENCE = 14.0, 12.0
MOST_EVIDENCE = 5.0
STEADY = 0.04
"""Intervals that mostly change by less than this fraction need no second look."""
CLEAR_P, P_WEIGHT = 0.25, 30.0
"""P waves that repeat better than this speak against fibrillation."""
LONGEST_RR_S = 4.0


class AfWatch:
    def __init__(self, findings: Findings, weights: Weights) -> None:
        self._findings, self._disorder = findings, Disorder(weights)
        self._log_rr: deque[float] = deque(maxlen=SPAN)
        self._times_s: deque[float] = deque(maxlen=SPAN)
        self._p_waves: deque[float] = deque(maxlen=WINDOW)
        self._changes: deque[bool] = deque(maxlen=WINDOW)
        self._count, self._against, self._turn_s = 0, 0.0, findings.now_s
        self._label = "N"

    def beat(
        self, time_s: float, rr_s: float | None, label: str, p_wave: float, hr_bpm: float | None
    ) -> None:
        before, self._label = self._label, label
        if rr_s is None or rr_s > LONGEST_RR_S or not is_atrial(before, label):
            return
        log_rr = log(rr_s)
        self._changes.append(bool(self._log_rr) and abs(log_rr - self._log_rr[-1]) > STEADY)
        self._log_rr.append(log_rr)
        self._times_s.append(time_s)
        self._p_waves.append(p_wave)
        self._count += 1
        if self._count % STEP_BEATS == 0 and len(self._log_rr) == SPAN:
            self._weigh(self._evidence(), hr_bpm or 0)

    def interrupt(self, time_s: float) -> None:
        """The rhythm has been out of sight for too long to say that it goes on."""
        self._findings.end("af", time_s)
        self._findings.set("af", False)
        self._log_rr.clear()
        self._against, self._turn_s = 0.0, self._findings.now_s

    def _evidence(self) -> float:
        if sum(self._changes) < WINDOW // 5:
            return -MOST_EVIDENCE
        clear_p = max(sorted(self._p_waves)[WINDOW // 2] - CLEAR_P, 0)
        if P_WEIGHT * clear_p >= 2 * MOST_EVIDENCE:
            return -MOST_EVIDENCE
        logit = min(self._disorder.logit(np.array(self._log_rr)), MOST_EVIDENCE) - P_WEIGHT * clear_p
        return max(logit, -MOST_EVIDENCE)

    def _weigh(self, evidence: float, hr_bpm: float) -> None:
        findings = self._findings
        active = "af" in findings.running
        self._against += -evidence if active else evidence
        turns = self._against > (END_EVIDENCE if active else ONSET_EVIDENCE)
        if turns:
            (findings.end if active else findings.begin)("af", self._turn_s)
        if turns or self._against <= 0:
            self._against, self._turn_s = 0.0, self._times_s[(STEP_BEATS - WINDOW) // 2]
        findings.set("af", active != turns, severity=max(hr_bpm // 10 * 10 - 100, 0))
