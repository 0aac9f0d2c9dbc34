"""A pacemaker that does not capture: spikes at a steady pace that no QRS follows."""

from collections import deque
from itertools import pairwise

from edge.rhythm.evidence import BeatEvidence, SignalState
from edge.rhythm.findings import Detector, Findings

ANSWER_S = 0.4
"""A QRS comes within this of a spike, even of an atrial one."""
REFRACTORY_S = 0.3
"""A spike this soon after a QRS cannot capture, and is no failure."""
FAILURES = 3
WITHIN_S = 10.0
ENDS_AFTER_S = 15.0
SHORTEST_S = 0.45
"""Of a pacemaker's interval."""
LONGEST_S = 2.0
JITTER_S = 0.025
"""A pacemaker's steadiness tells it from muscle noise and static."""
STEADY_INTERVALS = 4


class CaptureDetector(Detector):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._waiting_s: deque[float] = deque(maxlen=20)
        self._spikes_s: deque[float] = deque(maxlen=24)
        self._failed_s: deque[float] = deque(maxlen=FAILURES)
        self._beat_s = -REFRACTORY_S

    def spike(self, time_s: float) -> None:
        self._waiting_s.append(time_s)
        if (
            not self._spikes_s or time_s - self._spikes_s[-1] > ANSWER_S
        ):  # an atrial and a ventricular one are a pair
            self._spikes_s.append(time_s)

    def beat(self, beat: BeatEvidence) -> None:
        if self._waiting_s:
            self._judge(beat.time_s - ANSWER_S)
            while self._waiting_s and self._waiting_s[0] < beat.time_s:
                self._waiting_s.popleft()
        self._beat_s = beat.time_s

    def state(self, state: SignalState) -> None:
        if self._waiting_s:
            self._judge(state.judged_s - ANSWER_S)
        if self.findings.present and state.judged_s - self._failed_s[-1] > ENDS_AFTER_S:
            self.findings.set("no_capture", False)

    def _judge(self, until_s: float) -> None:
        while self._waiting_s and self._waiting_s[0] < until_s:
            time_s, failed_s = self._waiting_s.popleft(), self._failed_s
            if time_s - self._beat_s < REFRACTORY_S or (failed_s and time_s - failed_s[-1] < ANSWER_S):
                continue
            failed_s.append(time_s)
            if len(failed_s) == FAILURES and time_s - failed_s[0] < WITHIN_S and self._is_steady(time_s):
                self.findings.set("no_capture", True)

    def _is_steady(self, time_s: float) -> bool:
        intervals_s = [b - a for a, b in pairwise(self._spikes_s) if time_s - a < WITHIN_S]
        paces_s = [each for each in intervals_s if SHORTEST_S < each < LONGEST_S]
        return any(
            sum(abs(each - pace) < JITTER_S for each in paces_s) >= STEADY_INTERVALS for pace in paces_s
        )
