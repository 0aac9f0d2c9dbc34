"""Ventricular tachycardia and fibrillation, from the beats' classes and from the waveform itself.

Tachycardia is a run of ventricular beats that the waveform does not deny. When the complexes run together
and cannot be counted, the waveform alone decides, unless some lead still shows this patient's normal beats.
"""

from collections import deque
from collections.abc import Callable

from edge.rhythm.ledger import Ledger
from edge.rhythm.waveform import Look

RUN_EVIDENCE = 0.85
"""What a run's mean chance of being ventricular and the waveform's own must add up to."""
LEAST_RUN_CHANCE = 0.15
SEEN, SEEN_NO_MORE = 0.75, 0.35
SEEN_AFTER_S = 2.0
"""How much of the 4 s window a ventricular rhythm fills before it shows."""
WAVE_TACHYCARDIA_S = 1.5
NORMAL_BEATS_VETO = 3


class VentricularWatch:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._run: deque[tuple[float, float]] = deque(maxlen=100)  # each beat's time and chance
        self._counted = False
        self._normal_s: deque[float] = deque([-9.0], maxlen=NORMAL_BEATS_VETO)
        self._seen_s: float | None = None
        self._fibrillation = 0.0

    @property
    def suspicious(self) -> bool:
        return self._counted or self._seen_s is not None

    def beat(
        self, time_s: float, chance: float, normal: bool, look: Callable[[], Look] | None = None
    ) -> None:
        """`chance` is that of a ventricular beat, and 0 for one that must end a run."""
        limits, run = self._ledger.settings.limits, self._run
        if normal:
            self._normal_s.append(time_s)
        if run and (not chance or time_s - run[-1][0] > 1.3 * 60 / limits.vt_bpm):
            self.end_run()
        if not chance:
            return
        run.append((time_s, chance))
        if len(run) < limits.vt_beats:
            return
        latest = list(run)[-limits.vt_beats :]
        rate_bpm = 60 * (len(latest) - 1) / max(time_s - latest[0][0], 1e-3)
        if self._counted:
            if rate_bpm < 0.9 * limits.vt_bpm:
                self.end_run()
        elif rate_bpm > limits.vt_bpm and self._confirmed([chance for _, chance in latest], look):
            self._counted = True
            if "vf" not in self._ledger.present:
                self._ledger.begin("vt", latest[0][0])
                self._ledger.set("vt", True, f"{rate_bpm:.0f} bpm")

    def wait(self, judged_s: float) -> None:
        if self._run and judged_s - self._run[-1][0] > 1.3 * 60 / self._ledger.settings.limits.vt_bpm:
            self.end_run()

    def see(self, look: Look, slow: bool, uncounted: bool) -> None:
        """`slow` says that the beats can be counted, and are too slow for tachycardia."""
        ledger = self._ledger
        now_s = ledger.now_s
        fast = self._normal_s[-1] - self._normal_s[0] < 0.4 * (NORMAL_BEATS_VETO - 1)  # flutter repeats too
        vetoed = len(self._normal_s) == NORMAL_BEATS_VETO and now_s - self._normal_s[0] < 3.5 and not fast
        if vetoed or look.ventricular < SEEN_NO_MORE:
            if self._seen_s is not None:
                self._end_wave(now_s - SEEN_AFTER_S)
            return
        if self._seen_s is None:
            if look.ventricular < SEEN:
                return
            self._seen_s, self._fibrillation = now_s, look.fibrillation
        self._fibrillation += 0.3 * (look.fibrillation - self._fibrillation)
        if look.ventricular < SEEN:
            return
        onset_s = max(self._seen_s - SEEN_AFTER_S, 0.0)
        if self._fibrillation > 0.5:
            if now_s - onset_s >= ledger.settings.limits.vf_s and "vf" not in ledger.present:
                ledger.end("vt", onset_s)
                ledger.begin("vf", onset_s)
                ledger.set("vf", True)
                ledger.set("vt", False)
        elif (
            now_s - self._seen_s >= WAVE_TACHYCARDIA_S * (not uncounted)
            and not slow
            and "vt" not in ledger.present
        ):
            if "vf" in ledger.present and self._fibrillation > 0.1:
                return
            ledger.begin("vt", now_s if "vf" in ledger.present else onset_s)
            ledger.set("vt", True)
            ledger.end("vf", now_s)
            ledger.set("vf", False)

    def end_run(self) -> None:
        if self._counted and self._seen_s is None:
            self._ledger.end("vt", self._run[-1][0])
            self._ledger.set("vt", False)
        self._run.clear()
        self._counted = False

    def interrupt(self) -> None:
        self.end_run()
        self._end_wave(self._ledger.now_s)

    def _end_wave(self, end_s: float) -> None:
        ledger, self._seen_s = self._ledger, None
        ledger.end("vf", end_s)
        ledger.set("vf", False)
        if self._counted:
            ledger.begin("vt", end_s)
        else:
            ledger.end("vt", end_s)
        if not (self._counted and "vt" in ledger.present):
            ledger.set("vt", self._counted)

    @staticmethod
    def _confirmed(chances: list[float], look: Callable[[], Look] | None) -> bool:
        chance = sum(chances) / len(chances)
        if look is None or chance < LEAST_RUN_CHANCE:
            return chance > 0.5
        seen = look()
        return chance + seen.ventricular > RUN_EVIDENCE + 0.15 * seen.noisy_leads.bit_count()
