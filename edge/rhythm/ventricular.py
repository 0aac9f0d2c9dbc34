"""Ventricular tachycardia and fibrillation, from the beats' classes and from the waveform itself."""

from collections import deque

from edge.rhythm.ledger import Ledger


class VentricularWatch:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._run_s: deque[float] = deque(maxlen=100)

    def beat(self, time_s: float, ventricular: bool) -> None:
        ledger, limits, run_s = self._ledger, self._ledger.settings.limits, self._run_s
        if run_s and (not ventricular or time_s - run_s[-1] > 1.3 * 60 / limits.vt_bpm):
            self.interrupt()
        if ventricular:
            run_s.append(time_s)
            if len(run_s) >= limits.vt_beats and 60 * (len(run_s) - 1) / (time_s - run_s[0]) > limits.vt_bpm:
                ledger.set("vt", True)
                ledger.begin("vt", run_s[0])

    def interrupt(self) -> None:
        if self._run_s:
            self._ledger.end("vt", self._run_s[-1])
            self._ledger.set("vt", False)
            self._run_s.clear()
