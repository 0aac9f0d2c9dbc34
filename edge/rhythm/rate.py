"""The heart rate, and the alarms that count beats: the four rate limits and frequent PVCs."""

from collections import deque
from itertools import islice

from edge.rhythm.ledger import Ledger

AVERAGED = 12
SLOW_S = 1.2
HYSTERESIS_BPM = 3
MAX_COUNTED = 200
MOST_DOUBTED = 0.25
"""The share of doubtful beats above which a rate raises no alarm."""


class RateWatch:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._intervals_s: deque[float] = deque(maxlen=MAX_COUNTED)  # the latest first
        self._doubted: deque[bool] = deque(maxlen=MAX_COUNTED)
        self._ventricular_s: deque[float] = deque()
        self.hr_bpm: float | None = None

    def interrupt(self) -> None:
        """No beats can be counted for now."""
        self._intervals_s.clear()
        self._doubted.clear()
        self.hr_bpm = None
        for alarm in ("extreme_brady", "extreme_tachy", "brady", "tachy"):
            self._ledger.set(alarm, False)

    def beat(self, time_s: float, rr_s: float | None, ventricular: bool, doubted: bool) -> None:
        if ventricular and not doubted:
            self._ventricular_s.append(time_s)
        if rr_s is None:
            return
        self._intervals_s.appendleft(rr_s)
        self._doubted.appendleft(doubted)
        self.hr_bpm = hr_bpm = self._rate_bpm()
        limits, present = self._ledger.settings.limits, self._ledger.present
        if hr_bpm is None:
            return
        if present or not limits.brady_bpm <= hr_bpm <= limits.tachy_bpm:
            self._check_limits(hr_bpm)
        if (
            present
            or not 0.8 * limits.extreme_brady_bpm <= 60 / rr_s / 1.25 <= 0.7 * limits.extreme_tachy_bpm
        ):
            self._check_extremes(hr_bpm)

    def second(self, time_s: float) -> None:
        ventricular_s, ledger = self._ventricular_s, self._ledger
        if not ventricular_s:
            return
        while ventricular_s and ventricular_s[0] <= time_s - 60:
            ventricular_s.popleft()
        limit = ledger.settings.limits.pvc_per_min
        excess = len(ventricular_s) - limit
        frequent = bool(ventricular_s) and excess > (-limit // 3 if "pvc_rate" in ledger.present else 0)
        ledger.set("pvc_rate", frequent, f"{len(ventricular_s)} a minute", excess)

    def _rate_bpm(self) -> float | None:
        """As bedside monitors do: the last 12 intervals without the longest and the shortest, or 4 when slow."""
        recent = list(islice(self._intervals_s, AVERAGED))
        if len(recent) < 2:
            return None
        if min(recent[:3]) > SLOW_S:
            recent = recent[:4]
        elif len(recent) > 4:
            return 60 * (len(recent) - 2) / (sum(recent) - max(recent) - min(recent))
        return 60 * len(recent) / sum(recent)

    def _believed(self, count: int) -> bool:
        return len(self._doubted) >= count and sum(islice(self._doubted, count)) <= MOST_DOUBTED * count

    def _check_limits(self, hr_bpm: float) -> None:
        ledger, limits = self._ledger, self._ledger.settings.limits
        for alarm, excess_bpm in (("brady", limits.brady_bpm - hr_bpm), ("tachy", hr_bpm - limits.tachy_bpm)):
            if alarm in ledger.present:
                ledger.set(alarm, excess_bpm > -HYSTERESIS_BPM, f"{hr_bpm:.0f} bpm")
            elif excess_bpm > 0 and self._believed(4 if alarm == "brady" else 8):
                ledger.set(alarm, True, f"{hr_bpm:.0f} bpm")

    def _check_extremes(self, hr_bpm: float) -> None:
        ledger, limits = self._ledger, self._ledger.settings.limits
        for alarm, sign, limit_bpm, beats in (
            ("extreme_brady", -1, limits.extreme_brady_bpm, limits.extreme_brady_beats),
            ("extreme_tachy", 1, limits.extreme_tachy_bpm, limits.extreme_tachy_beats),
        ):
            run_s = sorted(islice(self._intervals_s, max(beats - 1, 1)))
            run_bpm = 60 * len(run_s) / sum(run_s)
            if alarm in ledger.present:
                if max(sign * (run_bpm - limit_bpm), sign * (hr_bpm - limit_bpm)) < -HYSTERESIS_BPM:
                    ledger.set(alarm, False)
            elif sign * (run_bpm - limit_bpm) > 0 and self._believed(beats - 1):
                # One long pause is not a slow rhythm.
                if sign > 0 or len(run_s) < 2 or 60 / run_s[-2] < 1.1 * limit_bpm:
                    ledger.set(alarm, True, f"{run_bpm:.0f} bpm")
