"""Time without a beat: a pause, and then asystole."""

from edge.rhythm.findings import Findings

QRS_HALF_S = 0.05
"""A beat whose R peak lies this near the limit has begun, and been seen to."""


class SilenceWatch:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.since_s = findings.now_s
        """The last beat, or the last moment at which one could have been missed."""
        self._after_beat = False

    def beat(self, time_s: float, watched: bool) -> None:
        """`watched` says that a beat in the time before this one would have been seen."""
        findings = self._findings
        if watched and time_s - self.since_s > findings.settings.limits.pause_s:
            self.wait(time_s)
        if findings.running:
            self._close(time_s)
        self.since_s, self._after_beat = time_s, True

    def wait(self, judged_s: float) -> None:
        """No beat has come up to this time, in a lead that would show one."""
        findings, limits = self._findings, self._findings.settings.limits
        silent_s = judged_s - self.since_s
        if silent_s >= limits.asystole_s - QRS_HALF_S:
            findings.set("asystole", True)
            findings.set("pause", False)
            findings.running.pop("pause", None)
            findings.begin("asystole", self.since_s)
        elif silent_s > limits.pause_s and self._after_beat:
            findings.set("pause", True)
            findings.begin("pause", self.since_s)

    def interrupt(self, time_s: float) -> None:
        """Something other than a beat ends the silence: the signal is lost, or the heart fibrillates."""
        self._close(time_s)
        self.since_s, self._after_beat = time_s, False

    def _close(self, time_s: float) -> None:
        for kind in ("pause", "asystole"):
            self._findings.set(kind, False)
            self._findings.end(kind, time_s)
