"""The rhythms that staff know by name, as silent episodes: groups of ventricular beats, SVT and pacing."""

from collections import deque

from edge.rhythm.evidence import BeatEvidence
from edge.rhythm.findings import Detector, Findings

GROUPED = {1: "bigeminy", 2: "trigeminy"}
"""By the number of other beats between single ventricular ones."""
LEAST_REPEATS = 2
"""V N V N V is the shortest bigeminy."""
PACED_BEATS = 3
SVT_BEATS = 3
SVT_LONGEST_S = 0.6
"""100 a minute."""
SVT_ONSET = 0.78
"""Its intervals drop at once to this share of those before."""
SVT_END = 0.85
"""It ends when they return to this share."""
SVT_SCATTER = 1.2
"""SVT is regular: an interval this many times its cycle ends it."""
CYCLE_PULL = 0.25
WARMING_SCATTER = 1.5
"""Its first beats differ more, since an atrial focus speeds up as it starts."""
P_LEADS_S = 0.2
"""It begins with the P wave of its first beat."""
BEFORE_BEATS = 9
STEADY_BEATS = 6
"""Of those, that must lie near their median for the rhythm to be steady."""
STEADY_SCATTER = 0.1
LONG_SVT_BEATS = 12
"""A few quick beats of AF would pass for an onset, so an unsteady rhythm needs this many."""
LONG_SVT_SCATTER = 1.15


class PatternDetector(Detector):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._run_s: list[float] = []
        self._run_beats = 0
        self._between, self._spacing, self._repeats = 0, 0, 0
        self._single_s: float | None = None
        self._first_s = self._last_s = self._group_end_s = 0.0
        self._paced, self._paced_s, self._paced_last_s = 0, 0.0, 0.0
        self._before_s: deque[float] = deque(maxlen=BEFORE_BEATS)
        self._fast: deque[BeatEvidence] = deque(maxlen=LONG_SVT_BEATS)
        self._steady, self._cycle_s = False, 0.0
        self._usual_s, self._after_ventricular = 0.0, False

    def beat(self, beat: BeatEvidence) -> None:
        in_run = beat.label == "V" and self._run_beats and not beat.crowded
        if (beat.doubted and not in_run) or (beat.rr_s is None and beat.time_s - self._last_s > 3):
            self.interrupt()
        elif beat.label == "V":
            self._run_s = [self._run_s[0] if self._run_s else beat.time_s, beat.time_s]
            self._run_beats += 1
            self._ventricular_beat()
        elif self._run_beats or self._single_s is not None:
            self._other_beat(beat.time_s)
        if beat.paced or self._paced:
            self._pace(beat)
        if not beat.doubted:
            self._atria(beat)
        self._last_s = beat.time_s

    def second(self, now_s: float) -> None:
        if self.findings.running and now_s - self._last_s > 5:
            self.interrupt()
            self._paced = 0
            for kind in ("svt", "paced"):
                self.findings.end(kind, self._last_s)

    def interrupt(self) -> None:
        self._end_run()
        self._end_group()
        self._single_s = None

    def _is_slow_run(self) -> bool:
        run_s = self._run_s[-1] - self._run_s[0]
        return 60 * (self._run_beats - 1) <= self.findings.settings.limits.vt_bpm * run_s

    def _ventricular_beat(self) -> None:
        if self._run_beats == 2:
            self._end_group()
            self._single_s = None
        elif self._run_beats > 2 and self._is_slow_run():
            self.findings.begin("idioventricular", self._run_s[0])

    def _other_beat(self, time_s: float) -> None:
        if self._run_beats == 1:
            self._single(self._run_s[0], time_s)
        self._end_run()
        self._between += 1
        if self._between > (self._spacing if self._repeats >= LEAST_REPEATS else max(GROUPED)):
            self._end_group()
        if self._between > max(GROUPED):
            self._single_s = None

    def _single(self, time_s: float, next_s: float) -> None:
        if self._single_s is not None:
            if self._between != self._spacing or not self._repeats:
                self._end_group()
                self._spacing, self._first_s = self._between, self._single_s
            self._repeats += 1
            if self._repeats >= LEAST_REPEATS:
                self.findings.begin(GROUPED[self._spacing], self._first_s)
        self._single_s, self._between, self._group_end_s = time_s, 0, next_s

    def _end_group(self) -> None:
        self._repeats = 0
        for kind in GROUPED.values():
            self.findings.end(kind, self._group_end_s)

    def _end_run(self) -> None:
        if self._run_beats > 1:
            kind = "couplet" if self._run_beats == 2 else "v_run"
            kind = "idioventricular" if "idioventricular" in self.findings.running else kind
            self.findings.begin(kind, self._run_s[0])
            self.findings.end(kind, self._run_s[-1])
        self._run_s, self._run_beats = [], 0

    def _pace(self, beat: BeatEvidence) -> None:
        """A count that paced beats raise and others lower, so that one odd beat changes nothing."""
        if beat.paced:
            self._paced_s, self._paced_last_s = self._paced_s if self._paced else beat.time_s, beat.time_s
        self._paced = min(self._paced + (1 if beat.paced else -1), PACED_BEATS)
        if self._paced == PACED_BEATS:
            self.findings.begin("paced", self._paced_s)
        elif not self._paced:
            self.findings.end("paced", self._paced_last_s)

    def _atria(self, beat: BeatEvidence) -> None:
        rr_s, findings, conducted = beat.rr_s, self.findings, beat.label in "NS"
        after_ventricular, self._after_ventricular = self._after_ventricular, not conducted
        if rr_s is None or not conducted or after_ventricular:
            self._fast.clear()
        elif "svt" in findings.running:
            if rr_s > min(SVT_END * self._usual_s, 1.1 * SVT_LONGEST_S, SVT_SCATTER * self._cycle_s):
                findings.end("svt", beat.time_s - rr_s + self._cycle_s)  # when its next beat failed to come
            self._cycle_s += CYCLE_PULL * (rr_s - self._cycle_s)
        elif rr_s < SVT_LONGEST_S and len(self._before_s) == BEFORE_BEATS and self._is_sudden(rr_s):
            self._fast.append(beat)
            count, scatter = (
                (SVT_BEATS, WARMING_SCATTER) if self._steady else (LONG_SVT_BEATS, LONG_SVT_SCATTER)
            )
            intervals_s = [each.rr_s or 0 for each in self._fast][-count:]
            if len(intervals_s) == count and max(intervals_s) < scatter * min(intervals_s):
                findings.begin("svt", self._fast[-count].time_s - P_LEADS_S)
                self._cycle_s = sum(intervals_s) / count
                self._fast.clear()
        else:
            self._before_s.append(rr_s)
            if self._fast:
                self._fast.clear()

    def _is_sudden(self, rr_s: float) -> bool:
        if not self._fast:
            before_s = sorted(self._before_s)
            usual_s = before_s[BEFORE_BEATS // 2]
            self._steady = sum(abs(each / usual_s - 1) < STEADY_SCATTER for each in before_s) >= STEADY_BEATS
            # Premature beats often lead into SVT, and then the longer intervals are the sinus node's.
            self._usual_s = usual_s if self._steady else before_s[2 * BEFORE_BEATS // 3]
            return rr_s < SVT_ONSET * self._usual_s and rr_s < SVT_END * self._before_s[-1]
        return rr_s < SVT_END * self._usual_s
