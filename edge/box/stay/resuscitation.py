"""A resuscitation at the bedside, and the timer of its quiet. The annunciator keeps that quiet."""

from msgspec.structs import replace

from edge.alarms.silence import RESUSCITATION_S
from edge.store.stay import Attempt

_RESUMABLE_S = 300.0
"""A resuscitation that is started again this soon after it was stopped keeps its timer and its counts."""
_ABANDONED_S = 1800.0
"""Adrenaline is given every few minutes, so no team is at work once no key was pressed for this long."""


class Resuscitation:
    """The attempt outlasts its quiet and a restart of the box. The quiet outlasts no restart."""

    def __init__(self, attempt: Attempt | None) -> None:
        self.latest = attempt
        """The attempt that is going on, or one that was stopped."""
        self.quiet_until_s: float | None = None
        self.began_s: float | None = None
        """Like the above, on the monotonic clock. It times an attempt on a stay that has no sample yet."""

    def going(self, time_s: float) -> Attempt | None:
        attempt = self.latest
        return (
            attempt if attempt and not attempt.stopped and time_s - attempt.acted_s < _ABANDONED_S else None
        )

    def start(self, time_s: float, now_s: float) -> bool:
        """Starts it, or renews its quiet. Returns whether the attempt is a new one."""
        same = (
            self.latest if self.latest and time_s - self.latest.acted_s < _RESUMABLE_S else self.going(time_s)
        )
        self.latest = Attempt(same.start_s if same else time_s, time_s)
        self.quiet_until_s, self.began_s = now_s + RESUSCITATION_S, self.began_s if same else now_s
        return same is None

    def note_act(self, time_s: float) -> None:
        if attempt := self.going(time_s):
            self.latest = replace(attempt, acted_s=time_s)

    def stop(self, time_s: float, for_good: bool) -> bool:
        """Returns whether an attempt was going on."""
        attempt, self.quiet_until_s = self.going(time_s), None
        if for_good:
            self.latest = None
        elif attempt:
            self.latest = replace(attempt, acted_s=time_s, stopped=True)
        return attempt is not None

    def end_quiet(self) -> bool:
        """Returns whether there was one."""
        was_quiet, self.quiet_until_s = self.quiet_until_s is not None, None
        return was_quiet
