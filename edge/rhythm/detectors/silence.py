"""Time without a believed beat: a pause, and then asystole. Only observed time counts."""

from edge.rhythm.arrest import HELD_S
from edge.rhythm.evidence import BeatEvidence, SignalState
from edge.rhythm.findings import Detector, Findings

QRS_HALF_S = 0.05
"""A beat whose R peak lies this near the limit has begun, and been seen to."""
UNSURE_S = 2.0
"""The detector stops claiming a pause or an asystole once the waveform has not borne it out for this long."""


class SilenceDetector(Detector):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._since_s, self._after_beat = findings.now_s, False
        self._unsure_s = 0.0

    def beat(self, beat: BeatEvidence) -> None:
        if beat.doubted:
            return
        findings = self.findings
        if (
            beat.rr_s
            and not beat.crowded
            and findings.settings.limits.pause_s < beat.rr_s
            and not findings.running
        ):
            findings.begin("pause", beat.time_s - beat.rr_s)  # it ended between two moments
            findings.set("pause", True)
        elif findings.running:
            self._close(beat.time_s if findings.present else self._since_s)
        self._since_s, self._after_beat = beat.time_s, True

    def state(self, state: SignalState) -> None:
        findings, limits = self.findings, self.findings.settings.limits
        if findings.running.get("pause", self._since_s) < self._since_s:
            self._close(self._since_s)
        if state.noisy and not state.observed_s:
            self._after_beat = False  # a pause runs from one beat that was seen to the next
        if not state.still:
            self._unsure_s += state.observed_s
            if findings.running:
                self._doubt(state)
            return
        self._unsure_s = 0.0
        start_s = max(self._since_s, state.judged_s - state.silent_s - 1, 0)  # unseen time is no part of it
        if state.silent_s >= limits.asystole_s - QRS_HALF_S:
            # A pause was the asystole's beginning, and no episode of its own.
            findings.close("pause", self._since_s)
            findings.begin("asystole", start_s)
            findings.set("asystole", True)
        elif state.silent_s > limits.pause_s and self._after_beat:
            findings.begin("pause", start_s)
            findings.set("pause", True)

    def _doubt(self, state: SignalState) -> None:
        """An asystole's episode outlasts its claim, so that a few unclear seconds do not cut it in two."""
        findings, blind = self.findings, not state.observed_s and state.noisy
        if findings.present and (blind or self._unsure_s >= UNSURE_S):
            self._since_s, self._after_beat = state.judged_s, False
            findings.close("pause", state.judged_s)
            findings.set("asystole", False)
        if blind or self._unsure_s >= HELD_S:
            self._close(self._since_s)

    def _close(self, time_s: float) -> None:
        for kind in ("pause", "asystole"):
            self.findings.close(kind, time_s)
