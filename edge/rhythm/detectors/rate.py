"""The heart rate, and the alarms that count beats: the four rate limits and frequent PVCs."""

from bisect import bisect_left, insort
from collections import deque
from itertools import islice

from edge.rhythm.evidence import BeatEvidence
from edge.rhythm.findings import Detector, Findings

AVERAGED = 12
SLOW_S = 1.2
HYSTERESIS_BPM = 3
MAX_COUNTED = 40
MOST_DOUBTED = 0.25
"""The share of doubtful beats above which a rate raises no alarm."""
STALE_S = 12.0
"""Intervals outlast a gap, but after this long they no longer speak of the present rate."""
LONGEST_RR_S = 10.0
ON_TIME = 0.1
"""A beat is on time if its interval is within this share of the rate's."""
RUN_BEATS = 5
"""Ventricular beats in a row beyond these are a rhythm, and no longer premature beats."""


class RateDetector(Detector):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._intervals_s: deque[float] = deque(maxlen=MAX_COUNTED)  # the latest first
        self._ranked_s: list[float] = []  # the latest AVERAGED of them, the shortest first
        self._doubted: deque[bool] = deque(maxlen=MAX_COUNTED)
        self._crowded: deque[bool] = deque(maxlen=MAX_COUNTED)
        self._ventricular_s: deque[float] = deque()
        self._run = 0
        self.hr_bpm: float | None = None
        self.counted_s = findings.now_s
        """The last believed beat that ended an interval, and was a sign of life."""

    def _forget(self) -> None:
        for kept in (self._intervals_s, self._ranked_s, self._doubted, self._crowded):
            kept.clear()
        self.hr_bpm = None
        for alarm in ("extreme_brady", "extreme_tachy", "brady", "tachy"):
            self.findings.set(alarm, False)

    def beat(self, beat: BeatEvidence) -> None:
        rr_s = beat.rr_s
        self._run = self._run + 1 if beat.label == "V" else 0
        if 0 < self._run <= RUN_BEATS and not (beat.doubted or beat.crowded):
            self._ventricular_s.append(beat.time_s)
        if rr_s is None or rr_s > LONGEST_RR_S:
            return
        self._intervals_s.appendleft(rr_s)
        if len(self._ranked_s) == AVERAGED:
            del self._ranked_s[bisect_left(self._ranked_s, self._intervals_s[AVERAGED])]
        insort(self._ranked_s, rr_s)
        self._doubted.appendleft(beat.doubted)
        self._crowded.appendleft(beat.crowded)
        if not beat.doubted and self._is_sign_of_life(beat, rr_s):
            self.counted_s = beat.time_s
        self.hr_bpm = hr_bpm = self._rate_bpm()
        if hr_bpm is None:
            return
        limits, present = self.findings.settings.limits, self.findings.present
        # A rate can cross a limit only with an interval that is beyond it, or while it is already near.
        slow = hr_bpm < limits.brady_bpm or rr_s * limits.extreme_brady_bpm > 54
        if slow or (present and ("brady" in present or "extreme_brady" in present)):
            self._check_slow(hr_bpm)
        fast = hr_bpm > limits.tachy_bpm or rr_s * limits.extreme_tachy_bpm < 60
        if fast or (present and ("tachy" in present or "extreme_tachy" in present)):
            self._check_fast(hr_bpm)

    def _is_sign_of_life(self, beat: BeatEvidence, rr_s: float) -> bool:
        """The first of a new shape may be a jolt or a compression, unless it came on time."""
        if beat.shape is None or beat.shape.n_beats > 1:
            return True
        return abs(rr_s * (self.hr_bpm or 0) / 60 - 1) < ON_TIME

    def second(self, time_s: float) -> None:
        if self._intervals_s and time_s - self.counted_s > STALE_S:
            self._forget()
        ventricular_s, findings = self._ventricular_s, self.findings
        if not ventricular_s:
            return
        while ventricular_s and ventricular_s[0] <= time_s - 60:
            ventricular_s.popleft()
        limit = findings.settings.limits.pvc_per_min
        excess = len(ventricular_s) - limit
        frequent = bool(ventricular_s) and excess > (-limit // 3 if "pvc_rate" in findings.present else 0)
        findings.set("pvc_rate", frequent, f"{len(ventricular_s)} a minute", excess)

    def _rate_bpm(self) -> float | None:
        """As bedside monitors do: 12 intervals without the longest and the shortest, or 4 when slow."""
        recent_s, count = self._intervals_s, len(self._ranked_s)
        if count <= 4:
            return 60 * count / sum(recent_s) if count > 1 else None
        if recent_s[0] > SLOW_S and recent_s[1] > SLOW_S and recent_s[2] > SLOW_S:
            return 60 * 4 / sum(islice(recent_s, 4))
        return 60 * (count - 2) / sum(self._ranked_s[1:-1])

    def _check_slow(self, hr_bpm: float) -> None:
        limits = self.findings.settings.limits
        count = max(limits.extreme_brady_beats - 1, 1)
        run_s = sorted(islice(self._intervals_s, count))
        run_bpm = 60 * len(run_s) / sum(run_s)
        one_pause = (
            len(run_s) > 1 and 60 * (len(run_s) - 1) / sum(run_s[:-1]) > 1.1 * limits.extreme_brady_bpm
        )
        believed = len(run_s) == count and not one_pause and not any(islice(self._crowded, count))
        self._judge("extreme_brady", limits.extreme_brady_bpm - run_bpm, believed, run_bpm)
        self._judge("brady", limits.brady_bpm - hr_bpm, _seldom(self._crowded, 4), hr_bpm)

    def _check_fast(self, hr_bpm: float) -> None:
        limits = self.findings.settings.limits
        count = max(limits.extreme_tachy_beats - 1, 1)
        # A few long intervals, as fibrillation and ectopy give, must not hide a fast run.
        run_s = sorted(islice(self._intervals_s, count))[: count - count // 5]
        run_bpm = 60 * len(run_s) / sum(run_s)
        self._judge(
            "extreme_tachy", run_bpm - limits.extreme_tachy_bpm, _seldom(self._doubted, count), run_bpm
        )
        self._judge("tachy", hr_bpm - limits.tachy_bpm, _seldom(self._doubted, 8), hr_bpm)

    def _judge(self, alarm: str, excess_bpm: float, believed: bool, rate_bpm: float) -> None:
        if excess_bpm > 0 and (believed or alarm in self.findings.present):
            self.findings.set(alarm, True, f"{rate_bpm:.0f} bpm", round(excess_bpm))
        elif excess_bpm < -HYSTERESIS_BPM:
            self.findings.set(alarm, False)


def _seldom(flags: deque[bool], count: int) -> bool:
    return len(flags) >= count and sum(islice(flags, count)) <= MOST_DOUBTED * count
