"""Ventricular tachycardia and fibrillation, from the beats' classes and from the waveform itself.

Tachycardia is a run of ventricular beats that the waveform does not deny. When the complexes run together
and cannot be counted, the waveform alone decides, unless some lead still shows this patient's normal beats.
"""

from collections import deque
from collections.abc import Callable
from itertools import pairwise

from edge.rhythm.evidence import Look
from edge.rhythm.findings import Findings

RUN_EVIDENCE = 0.85
"""What a run's mean chance of being ventricular and the waveform's own must add up to."""
LEAST_RUN_CHANCE = 0.45
RUN_BREAK = 1.5
"""An interval this many times the limit's ends a run."""
SEEN, SEEN_NO_MORE = 0.75, 0.35
SEEN_AFTER_S = 2.0
"""How much of the 4 s window a ventricular rhythm fills before it shows."""
COUNTED_WAVE_S = 1.5
"""While beats can be counted, the waveform must insist this long, or a run of four would be tachycardia."""
FLUTTER_BPM = 220
VETO_BEATS, VETO_WITHIN_S, VETO_BPM = 3, 3.5, 150


class VentricularWatch:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._run: deque[tuple[float, float]] = deque(maxlen=100)  # each beat's time and chance
        self._counted = False
        self._normal_s: deque[float] = deque(maxlen=VETO_BEATS)
        self._seen_s: float | None = None
        self._fibrillation = 0.0

    @property
    def suspicious(self) -> bool:
        return self._counted or self._seen_s is not None

    def beat(
        self, time_s: float, chance: float, normal: bool, look: Callable[[], Look] | None = None
    ) -> None:
        """`chance` is that of a ventricular beat, and 0 for one that must end a run."""
        if normal:
            self._normal_s.append(time_s)
        if self._run:
            self.wait(time_s if chance else float("inf"))
        if not chance:
            return
        self._run.append((time_s, chance))
        limits = self._findings.settings.limits
        if len(self._run) < max(limits.vt_beats - 1, 3):
            return
        times_s, chances = zip(*list(self._run)[-limits.vt_beats :], strict=True)
        intervals_s = sorted(later - earlier for earlier, later in pairwise(times_s))
        # The longest interval is left out: it may be the run's slow start, or hide a beat.
        rate_bpm = 60 * (len(intervals_s) - 1) / max(sum(intervals_s[:-1]), 1e-3)
        if self._counted:
            if rate_bpm < 0.9 * limits.vt_bpm:
                self._end_run()
            return
        if rate_bpm <= limits.vt_bpm:
            return
        if len(times_s) < limits.vt_beats:
            hidden = intervals_s[-1] > 1.7 * intervals_s[0] and min(chances) > 0.5
            self._counted = hidden and look is not None and look().ventricular > SEEN
        else:
            self._counted = _confirmed(sum(chances) / len(chances), look)
        if self._counted and "vf" not in self._findings.present:
            self._findings.begin("vt", times_s[0])
            self._findings.set("vt", True, f"{rate_bpm:.0f} bpm")

    def wait(self, judged_s: float) -> None:
        if self._run and judged_s - self._run[-1][0] > RUN_BREAK * 60 / self._findings.settings.limits.vt_bpm:
            self._end_run()

    def see(self, look: Look, counted_bpm: float | None) -> None:
        """`counted_bpm` is the heart rate, if the beats are distinct enough to be sure of it."""
        findings, limits = self._findings, self._findings.settings.limits
        now_s, in_vf = findings.now_s, "vf" in findings.present
        if look.ventricular < SEEN_NO_MORE or self._vetoed():
            if self._seen_s is not None:
                self._end_wave(now_s - SEEN_AFTER_S)
            return
        fibrillation = 0.0 if counted_bpm and counted_bpm < FLUTTER_BPM else look.fibrillation
        self._fibrillation += (fibrillation - self._fibrillation) * (1 if self._seen_s is None else 0.3)
        if look.ventricular < SEEN:
            return
        if self._seen_s is None:
            self._seen_s = now_s
        onset_s = max(self._seen_s - SEEN_AFTER_S, 0.0)
        if self._fibrillation > (0.1 if in_vf else 0.5):
            if now_s - onset_s >= limits.vf_s and not in_vf:
                self._turn("vt", "vf", max(onset_s, now_s - limits.vf_s))
        elif counted_bpm is None or (counted_bpm > limits.vt_bpm and now_s - self._seen_s >= COUNTED_WAVE_S):
            self._turn("vf", "vt", now_s if in_vf else onset_s)

    def interrupt(self) -> None:
        self._end_run()
        self._end_wave(self._findings.now_s)

    def _vetoed(self) -> bool:
        """Only beats at an ordinary rate veto: flutter repeats too, and may have been learned as normal."""
        normal_s = self._normal_s
        if len(normal_s) < VETO_BEATS or self._findings.now_s - normal_s[0] > VETO_WITHIN_S:
            return False
        return 60 * (VETO_BEATS - 1) / (normal_s[-1] - normal_s[0]) < VETO_BPM

    def _turn(self, old: str, new: str, time_s: float) -> None:
        findings = self._findings
        findings.end(old, time_s)
        findings.begin(new, time_s)
        if new not in findings.present:
            findings.set(new, True)
        findings.set(old, False)

    def _end_run(self) -> None:
        if self._counted and self._seen_s is None:
            self._findings.end("vt", self._run[-1][0])
            self._findings.set("vt", False)
        self._run.clear()
        self._counted = False

    def _end_wave(self, end_s: float) -> None:
        self._seen_s = None
        if self._counted:
            self._turn("vf", "vt", end_s)
            return
        for kind in ("vf", "vt"):
            self._findings.end(kind, end_s)
            self._findings.set(kind, False)


def _confirmed(chance: float, look: Callable[[], Look] | None) -> bool:
    if look is None or chance < LEAST_RUN_CHANCE:
        return chance >= LEAST_RUN_CHANCE
    seen = look()
    return chance + seen.ventricular > RUN_EVIDENCE + 0.15 * seen.noisy_leads.bit_count()
