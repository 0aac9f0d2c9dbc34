"""Time without a beat: a pause, and then asystole."""

from edge.rhythm.ledger import Ledger

QRS_HALF_S = 0.05
"""A beat whose R peak lies this near the limit has begun, and been seen to."""


class SilenceWatch:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.since_s = ledger.now_s
        """The last beat, or the last moment at which one could have been missed."""
        self._after_beat = False

    def beat(self, time_s: float, watched: bool) -> None:
        """`watched` says that a beat in the time before this one would have been seen."""
        ledger = self._ledger
        if watched and time_s - self.since_s > ledger.settings.limits.pause_s:
            self.wait(time_s)
        if ledger.running:
            self._close(time_s)
        self.since_s, self._after_beat = time_s, True

    def wait(self, judged_s: float) -> None:
        """No beat has come up to this time, in a lead that would show one."""
        ledger, limits = self._ledger, self._ledger.settings.limits
        silent_s = judged_s - self.since_s
        if silent_s >= limits.asystole_s - QRS_HALF_S:
            ledger.set("asystole", True)
            ledger.set("pause", False)
            ledger.running.pop("pause", None)
            ledger.begin("asystole", self.since_s)
        elif silent_s > limits.pause_s and self._after_beat:
            ledger.set("pause", True)
            ledger.begin("pause", self.since_s)

    def interrupt(self, time_s: float) -> None:
        """Something other than a beat ends the silence: the signal is lost, or the heart fibrillates."""
        self._close(time_s)
        self.since_s, self._after_beat = time_s, False

    def _close(self, time_s: float) -> None:
        for kind in ("pause", "asystole"):
            self._ledger.set(kind, False)
            self._ledger.end(kind, time_s)
