"""Atrial fibrillation: disordered intervals, in beats with no P wave.

Every few beats give evidence, a logit. The evidence against the present verdict is summed (a CUSUM test),
and the verdict changes when the sum is large. The change is dated to where the sum began.
"""

from collections import deque

from edge.ecg._atria import Atria
from edge.ecg.network_file import Weights
from edge.rhythm.evidence import BeatEvidence
from edge.rhythm.findings import Detector, Findings

HINDSIGHT_BEATS = 8
"""The network speaks of the rhythm this many beats ago, having heard what followed."""
STEP_BEATS = 4
FIRST_BEATS = 16
ONSET_EVIDENCE = 12.0
END_EVIDENCE = 9.0
MOST_EVIDENCE = 4.0
P_BEATS = 21
CLEAR_P = 0.2
"""P waves whose median likeness is better than this speak against fibrillation."""
P_WEIGHT = 20.0
NO_P = 0.15
NO_P_EVIDENCE = 1.5
T_COVERS_P_S = 0.6
"""In a shorter interval the T wave lies where the P wave would, and says nothing either way."""
LONGEST_RR_S = 4.0
OUT_OF_SIGHT_S = 30.0
"""After this long without a beat, the rhythm cannot be said to go on."""


def is_atrial(before: str, label: str) -> bool:
    """Whether the atria set the interval between beats with these labels."""
    return label in "NS" and before not in "VF"


class AfDetector(Detector):
    def __init__(self, findings: Findings, weights: Weights) -> None:
        super().__init__(findings)
        self._weights, self._atria = weights, Atria(weights)
        self._times_s: deque[float] = deque(maxlen=HINDSIGHT_BEATS + 1)
        self._p_waves: deque[float] = deque(maxlen=P_BEATS)
        self._count, self._against, self._turn_s = 0, 0.0, findings.now_s
        self._label, self._skipped, self._last_s = "N", False, findings.now_s

    def beat(self, beat: BeatEvidence, hr_bpm: float | None) -> None:
        before, self._label, self._last_s = self._label, beat.label, beat.time_s
        rr_s = beat.rr_s
        if rr_s is None or rr_s > LONGEST_RR_S or beat.doubted or not is_atrial(before, beat.label):
            self._skipped = True
            return
        logit, self._skipped = self._atria.step(rr_s, beat.early, self._skipped), False
        self._times_s.append(beat.time_s)
        self._p_waves.append(NO_P if beat.p_wave is None or rr_s < T_COVERS_P_S else beat.p_wave)
        self._count += 1
        if self._count % STEP_BEATS or self._count < FIRST_BEATS:
            return
        if logit > -MOST_EVIDENCE:
            p_wave = sorted(self._p_waves)[len(self._p_waves) // 2]
            logit = min(logit, MOST_EVIDENCE) - P_WEIGHT * max(p_wave - CLEAR_P, 0)
            logit += NO_P_EVIDENCE * (p_wave < NO_P)
        self._weigh(max(logit, -MOST_EVIDENCE), hr_bpm or 0)

    def second(self, now_s: float) -> None:
        if self._count and now_s - self._last_s > OUT_OF_SIGHT_S:
            self.findings.close("af", self._last_s)
            self._atria, self._count, self._against, self._turn_s = Atria(self._weights), 0, 0.0, now_s

    def _weigh(self, evidence: float, hr_bpm: float) -> None:
        findings = self.findings
        active = "af" in findings.running
        self._against += -evidence if active else evidence
        turns = self._against > (END_EVIDENCE if active else ONSET_EVIDENCE)
        if turns and active:
            findings.end("af", self._turn_s)
        elif turns:
            findings.begin("af", self._turn_s)
        if turns or self._against <= 0:
            self._against, self._turn_s = 0.0, self._times_s[0]
        if active or turns:
            findings.set("af", active != turns, severity=max(hr_bpm // 10 * 10 - 100, 0))
