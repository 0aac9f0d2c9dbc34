"""The timer of a resuscitation at the bedside. The annunciator keeps its quiet."""

import math

import msgspec

from edge.alarms.silence import RESUSCITATION_S

_SAME_ATTEMPT_S = 300.0
"""A resuscitation that is started again this soon after it expired keeps its timer."""


class Attempt(msgspec.Struct, frozen=True):
    start_s: float
    """On the stay's clock."""
    expires_s: float
    """On the monotonic clock."""


class Resuscitation:
    """A restart of the box ends it, so that no silence outlives the people who asked for it."""

    def __init__(self) -> None:
        self.attempt: Attempt | None = None
        self._expired = Attempt(0.0, -math.inf)

    def start(self, time_s: float, now_s: float) -> bool:
        """Starts or renews it. Returns whether the attempt is a new one."""
        going = self.attempt or (self._expired if now_s - self._expired.expires_s < _SAME_ATTEMPT_S else None)
        self.attempt = Attempt(going.start_s if going else time_s, now_s + RESUSCITATION_S)
        return going is None

    def stop(self) -> Attempt | None:
        """Returns the attempt that was running."""
        attempt, self.attempt, self._expired = self.attempt, None, Attempt(0.0, -math.inf)
        return attempt

    def expire(self, now_s: float) -> bool:
        """Ends the attempt but keeps its timer for a while. Returns whether one was running."""
        if self.attempt is None:
            return False
        self._expired, self.attempt = Attempt(self.attempt.start_s, now_s), None
        return True
