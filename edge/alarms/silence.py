"""The silence that someone asked for, and the high alarms that it hushes. Nothing else may hush one."""

import math
from collections.abc import Iterable

from edge.alarms.table import is_no_graver
from edge.events.alarms import AlarmChange

AUDIO_PAUSE_S = 120.0
RESUSCITATION_S = 300.0
"""Two cycles of CPR and a little more."""
BEATS_BACK_S = 15.0
"""After the patient's own beats were back for this long, an arrest is a new one."""
BEATS_BACK_IN_RESUSCITATION_S = 30.0
"""Longer, because compressions can pass for beats."""
ALARM_LAG_S = 3.0
"""The gap between two arrest alarms can be this much shorter than the time with beats."""
_ARRESTS = ("asystole", "vf")
_WITH_OWN_BEATS = ("extreme_brady", "extreme_tachy")


class Silence:
    def __init__(self) -> None:
        self.ends_s: float | None = None
        self.is_resuscitation = False
        self._answered: dict[str, AlarmChange] = {}
        self._ended_s: dict[str, float] = {}
        """When each high alarm last ended, on the sample clock; infinite while it is active."""
        self._beats_back_s = 0.0
        """The longest stretch of the patient's own beats since the last arrest."""

    def begin(self, answered: Iterable[AlarmChange], now_s: float, resuscitation: bool = False) -> None:
        """A resuscitation remembers all that was answered in it, and only its own key prolongs it."""
        if not self.is_resuscitation:
            self._answered = {}
        if resuscitation or not self.is_resuscitation:
            self.ends_s = now_s + (RESUSCITATION_S if resuscitation else AUDIO_PAUSE_S)
        self.is_resuscitation |= resuscitation
        self._answered |= {change.alarm: change for change in answered}

    def end(self) -> None:
        self.ends_s, self.is_resuscitation, self._answered = None, False, {}

    def follow(self, change: AlarmChange) -> bool:
        """Takes every change, and returns whether it is a high alarm that may begin without a sound."""
        if not (change.active and change.priority == "high"):
            if self._ended_s.get(change.alarm) == math.inf:
                self._ended_s[change.alarm] = change.time_s
            return False
        # While none of these is active, the first invariant says that there are believed beats.
        beatless_s = [end_s for name, end_s in self._ended_s.items() if name not in _WITH_OWN_BEATS]
        self._beats_back_s = max(self._beats_back_s, change.time_s - max(beatless_s, default=-math.inf))
        hushed = self._hushes(change)
        self._ended_s[change.alarm] = math.inf
        if change.alarm in _ARRESTS:
            self._beats_back_s = 0.0
        return hushed

    def _hushes(self, change: AlarmChange) -> bool:
        # Answering an alarm that was long over says nothing of the next one.
        since_s = change.time_s - (RESUSCITATION_S if self.is_resuscitation else AUDIO_PAUSE_S)
        answered = any(
            is_no_graver(change, told) and self._ended_s.get(name, -math.inf) > since_s
            for name, told in self._answered.items()
        )
        if change.alarm not in _ARRESTS:
            return self.is_resuscitation or (answered and not change.worse)
        needed_s = BEATS_BACK_IN_RESUSCITATION_S if self.is_resuscitation else BEATS_BACK_S
        return answered and self._beats_back_s < needed_s - ALARM_LAG_S
