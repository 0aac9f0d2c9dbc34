"""A resuscitation at the bedside: its timer, and the quiet that the team works in."""

import math

import msgspec

from edge.alarms.annunciator import Annunciation

QUIET_S = 300.0
"""Two cycles of CPR and a little more. Unless someone renews it by then, the buzzer comes back."""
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
        self._loud = self._quiet = Annunciation()

    def start(self, time_s: float, now_s: float) -> bool:
        """Starts or renews it. Returns whether the attempt is a new one."""
        going = self.attempt or (self._expired if now_s - self._expired.expires_s < _SAME_ATTEMPT_S else None)
        self.attempt = Attempt(going.start_s if going else time_s, now_s + QUIET_S)
        return going is None

    def stop(self) -> Attempt | None:
        """Returns the attempt that was running."""
        attempt, self.attempt, self._expired = self.attempt, None, Attempt(0.0, -math.inf)
        return attempt

    def expire(self, now_s: float) -> bool:
        """Returns whether it has expired just now."""
        if self.attempt is None or now_s < self.attempt.expires_s:
            return False
        self._expired, self.attempt = self.attempt, None
        return True

    def quieted(self, view: Annunciation) -> Annunciation:
        """The same alarms with no buzzer. Like the annunciator, it gives one object while nothing changes."""
        if self.attempt is None:
            return view
        if view is not self._loud:
            self._loud, self._quiet = view, msgspec.structs.replace(view, buzzer=None)
        return self._quiet
