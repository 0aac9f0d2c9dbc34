"""When a finding that comes and goes by the minute becomes an advisory, and when it stops being one."""

from collections import deque
from math import inf

ONSET_MIN = 5


class Persistence:
    """Feed it each minute's margin over a threshold: at or above 0 counts, None does not.

    It starts after `onset_min` such minutes in a row and ends after `clear_min` others. For
    `hold_off_min` after that, it starts again only on a margin that is `worse_by` past the last peak.
    """

    def __init__(self, onset_min: int, clear_min: int, hold_off_min: int, worse_by: float = inf) -> None:
        self._clear_min, self._hold_off_min, self._worse_by = clear_min, hold_off_min, worse_by
        self._margins = deque([-inf] * onset_min, onset_min)
        self._minute = self._met_at = self._ended_at = -inf
        self.active = False
        self.peak = 0.0
        """The highest margin of this episode that held for the whole onset time."""

    def update(self, minute: int, margin: float | None) -> bool:
        if minute > self._minute + 1:
            self._margins.append(-inf)
            self._expire(minute - 1)
        self._minute = minute
        self._margins.append(-inf if margin is None else margin)
        held = min(self._margins)
        if self._margins[-1] >= 0:
            self._met_at = minute
        if self.active:
            self.peak = max(self.peak, held)
            self._expire(minute)
        elif held >= (self.peak + self._worse_by if minute - self._ended_at < self._hold_off_min else 0):
            self.active, self.peak = True, held
        return self.active

    def _expire(self, minute: int) -> None:
        if self.active and minute - self._met_at >= self._clear_min:
            self.active, self._ended_at = False, self._met_at + self._clear_min


def risk_alert() -> Persistence:
    """The rule of `arrest_risk`. Training sets thresholds through this same rule."""
    return Persistence(onset_min=ONSET_MIN, clear_min=30, hold_off_min=180, worse_by=0.05)
