"""Second-degree block: a beat is dropped while the atria go on."""

from collections import deque

from edge.rhythm.evidence import BeatEvidence
from edge.rhythm.findings import Detector, Findings

SAME_P = 0.7
"""How like the conducted P wave a wave in mid-interval must be."""
SUSTAINED_SAME_P = 0.85
"""The same, when no sudden halving of the rate backs it up."""
SUSTAINED_BEATS = 4
SUSTAINED_S = 1.2
"""In a shorter interval, the T wave lies where a blocked P wave would."""
BEYOND_LONGEST = 1.4
"""Of the intervals before. A beat that was marked early makes the next interval long, but not this long."""
END_BEATS = 3
OUT_OF_SIGHT_S = 5.0


class BlockDetector(Detector):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._conducted_s: deque[float] = deque(maxlen=3)
        self._blocked = self._unblocked = 0
        self._first_s = self._last_s = self._beat_s = 0.0
        self._after_normal = False

    def beat(self, beat: BeatEvidence) -> None:
        findings, conducted_s, normal = self.findings, self._conducted_s, beat.label == "N"
        time_s = self._beat_s = beat.time_s
        rr_s = None if beat.doubted or beat.crowded else beat.rr_s
        between_normals, self._after_normal = normal and self._after_normal, normal
        active = "block" in findings.running
        dropped = hidden = False
        if rr_s is not None and between_normals:
            if conducted_s and rr_s > 1.5 * conducted_s[-1]:
                dropped = self._is_dropped(rr_s, beat.p_wave is not None, active)
            if beat.p_wave is not None:
                seen = min(beat.p_wave, beat.p_midway) > (SAME_P - 0.2 if active else SAME_P)
                sustained = rr_s > SUSTAINED_S and beat.p_midway > SUSTAINED_SAME_P
                hidden, dropped = seen and (active or sustained), dropped and (seen or active)
        if rr_s is not None and (dropped or hidden):
            if not self._blocked:
                self._first_s = time_s - rr_s
            self._blocked, self._unblocked, self._last_s = self._blocked + 1, 0, time_s
            if dropped or self._blocked >= SUSTAINED_BEATS:
                findings.begin("block", self._first_s)
                findings.set("block", True)
            return
        if rr_s is not None and between_normals:
            conducted_s.append(rr_s)
        else:
            conducted_s.clear()
        self._blocked, self._unblocked = 0, self._unblocked + 1
        if active and self._unblocked >= END_BEATS:
            self._end()

    def second(self, now_s: float) -> None:
        if (self._blocked or self.findings.running) and now_s - self._beat_s > OUT_OF_SIGHT_S:
            self._end()

    def _end(self) -> None:
        self.findings.close("block", self._last_s)
        self._blocked = 0

    def _is_dropped(self, rr_s: float, p_known: bool, active: bool) -> bool:
        """Twice the interval of a steady rhythm. Wenckebach's pause is shorter, and needs its P wave seen."""
        conducted_s = self._conducted_s
        if len(conducted_s) < (2 if p_known or active else 3):
            return False
        if rr_s < BEYOND_LONGEST * max(conducted_s):
            return False
        ratio, spread = rr_s / conducted_s[-1], max(conducted_s) / min(conducted_s)
        return ratio < 2.3 and spread < 1.25 if p_known else 1.8 < ratio < 2.15 and spread < 1.1
