"""Ventricular tachycardia and fibrillation, from the beats' classes and from the waveform itself.

Tachycardia is a run of ventricular beats that the waveform bears out. When the complexes run together and
cannot be counted, the waveform alone decides, unless some lead still shows this patient's ordinary beats.
"""

from collections import deque
from itertools import pairwise

from edge.rhythm.detectors.runs import SLOWED, Run
from edge.rhythm.evidence import BeatEvidence, SignalState
from edge.rhythm.findings import Detector, Findings

MIN_PROBABILITY = 0.35
"""Below this probability of a ventricular rhythm, evidence is lost."""
FULL_PROBABILITY = 0.7
"""At this one, each second is a second of evidence."""
SEEN_AFTER_S = 1.8
"""How long a ventricular rhythm has lasted when the waveform first shows it."""
TACHYCARDIA_S = 1.5
"""The evidence that the waveform alone must give of a tachycardia."""
NOISY_S = 2.0
"""How much more it must give in noise."""
MOST_EVIDENCE_S = 3.0
"""Evidence beyond the limit is kept up to this."""
FADES = 2.0
"""Evidence is lost at most this many times as fast as it was gained."""
FLUTTER_BPM = 220
FIBRILLATING = 0.35
"""Fibrillation's share of a ventricular rhythm, for it to be called so. In doubt it is the graver name."""
STILL_FIBRILLATING = 0.15
"""The share at which it stays so."""
UNCOUNTED_S = 3.0
"""A ventricular rhythm with no beat for this long is flutter, which the vf alarm includes."""
COUNTED_BEATS = 6
EVEN_SCATTER = 0.15
RECENT_S = 1.5
VETO_BEATS = 3
"""This many of the patient's ordinary beats overrule the waveform."""
VETO_WITHIN_S = 3.5


class VentricularDetector(Detector):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._run = Run()
        self._beats_s = deque([findings.now_s], maxlen=COUNTED_BEATS)
        self._ordinary_s: deque[float] = deque(maxlen=VETO_BEATS)
        self._believed_s: deque[float] = deque(maxlen=24)
        self._evidence_s, self._seen_s, self._fibrillation = 0.0, 0.0, 0.0
        self._organised_s = findings.now_s
        """When the waveform last showed a tachycardia rather than fibrillation."""
        self._wave: str | None = None

    def beat(self, beat: BeatEvidence) -> None:
        self._beats_s.append(beat.time_s)
        if beat.ordinary:
            self._ordinary_s.append(beat.time_s)
        if not beat.doubted:
            self._believed_s.append(beat.time_s)
        self._run.beat(beat, self.findings.settings.limits)
        if self._run or self.findings.present:
            self._report_run()

    def state(self, state: SignalState) -> None:
        chance = state.tachycardia + state.fibrillation
        if self._run:
            self._run.state(state.judged_s, state.silent_s, chance, self.findings.settings.limits)
            self._report_run()
        if (self._evidence_s or chance > MIN_PROBABILITY) and state.observed_s:
            self._weigh(state, chance)

    def forget(self) -> None:
        """Someone has said that this rhythm is the patient's normal one. Fibrillation never is."""
        self._run.clear()
        if self._wave != "vf":
            self._wave, self._evidence_s = None, 0.0
        self._report(self.findings.now_s)

    def _weigh(self, state: SignalState, chance: float) -> None:
        limits, now_s = self.findings.settings.limits, self.findings.now_s
        vf_after_s = max(limits.vf_s - SEEN_AFTER_S, 0.5)
        vetoed = len(self._ordinary_s) == VETO_BEATS and now_s - self._ordinary_s[0] < VETO_WITHIN_S
        if chance <= MIN_PROBABILITY or (vetoed and now_s - self._ordinary_s[-1] < VETO_WITHIN_S / 2):
            lost_s = FADES * state.observed_s * (1 if vetoed else 1 - chance / MIN_PROBABILITY)
            self._evidence_s = max(self._evidence_s - lost_s, 0)
            if self._wave and self._evidence_s < min(vf_after_s, TACHYCARDIA_S) / 2:
                self._wave, self._evidence_s = None, 0.0
                self._report(now_s - SEEN_AFTER_S)
            return
        believed_bpm = _counted_bpm(self._believed_s, now_s)
        counted_bpm = believed_bpm or _counted_bpm(self._beats_s, now_s)
        share = 0.0 if believed_bpm and believed_bpm < FLUTTER_BPM else state.fibrillation / chance
        if not self._evidence_s:
            self._seen_s, self._fibrillation = max(now_s - SEEN_AFTER_S, 0), share
        gained_s = min(state.observed_s, 0.5) * min(
            (chance - MIN_PROBABILITY) / (FULL_PROBABILITY - MIN_PROBABILITY), 1
        )
        self._evidence_s = min(self._evidence_s + gained_s, vf_after_s + MOST_EVIDENCE_S)
        self._fibrillation += gained_s * (
            (1.0 if min(state.silent_s, now_s - self._beats_s[-1]) > UNCOUNTED_S else share)
            - self._fibrillation
        )
        if self._fibrillation <= FIBRILLATING:
            self._organised_s = now_s
        if self._fibrillation > (STILL_FIBRILLATING if self._wave == "vf" else FIBRILLATING):
            if self._evidence_s >= vf_after_s:
                self._wave = "vf"
        elif self._evidence_s >= TACHYCARDIA_S + NOISY_S * state.noisy and self._meets_limits(counted_bpm):
            self._wave = "vt"
        elif counted_bpm and counted_bpm < SLOWED * limits.vt_bpm:
            self._wave = None
        running = self.findings.running
        if "vt" in running and self._wave == "vf":
            self._report(max(self._organised_s - SEEN_AFTER_S, running["vt"]))
        else:
            self._report(now_s if running else self._seen_s)

    def _meets_limits(self, counted_bpm: float | None) -> bool:
        """Where beats cannot be counted, the time that the limit's beats would take at a typical 150 a
        minute."""
        limits = self.findings.settings.limits
        if counted_bpm is None:
            return self.findings.now_s - self._seen_s >= 0.4 * limits.vt_beats + TACHYCARDIA_S
        start_s = max(self._seen_s, max(self._ordinary_s, default=0.0))
        count = (self._beats_s[-1] - start_s) * counted_bpm / 60
        return counted_bpm > limits.vt_bpm and count >= limits.vt_beats

    def _report_run(self) -> None:
        run = self._run
        if run.start_s is not None:
            self._report(run.start_s, f"{run.rate_bpm:.0f} bpm" if run.rate_bpm else "")
        elif self.findings.present:
            self._report(run.last_s)

    def _report(self, time_s: float, detail: str = "") -> None:
        """`time_s` is when the rhythm turned, if it has."""
        findings = self.findings
        name = self._wave or ("vt" if self._run.start_s is not None else None)
        for other in ("vf", "vt"):
            if other != name and other in findings.present:
                findings.close(other, time_s)
        if name and name not in findings.present:
            findings.begin(name, time_s)
            findings.set(name, True, detail)


def _counted_bpm(beats_s: deque[float], now_s: float) -> float | None:
    """The rate of the last few beats, if they are recent and most are evenly spaced."""
    intervals_s = sorted(later - earlier for earlier, later in pairwise(list(beats_s)[-COUNTED_BEATS:]))
    if len(intervals_s) < 3 or now_s - beats_s[-1] > RECENT_S:
        return None
    usual_s = max(intervals_s[len(intervals_s) // 2], 0.1)
    return 60 / usual_s if sum(abs(each / usual_s - 1) < EVEN_SCATTER for each in intervals_s) >= 3 else None
