"""What a stay has yet to save, and when its next checkpoint is due."""

import math

from edge.events import Event
from edge.events.alarms import Action, AlarmChange, AlarmSignal
from edge.events.minutes import AveragedBeat, Minute
from edge.events.warnings import Risk

SAVE_EVERY_S = 3.0
"""A checkpoint is due after this much signal or real time. Alarms and actions are saved at once."""
_FAST_REPLAY_SAVE_EVERY_S = 60.0
KEEP_BEAT_EVERY_MIN = 10
_SCORE_WAIT_S = 10.0
"""A minute waits this long for its score, so that the two are stored, and sent to the ward, together."""


class Journal:
    def __init__(self) -> None:
        self._events: list[Event] = []
        self._minute: Minute | None = None
        self._minute_due_s = math.inf
        self._due_s = -math.inf
        self._kept_beat_minute = -math.inf

    @property
    def is_empty(self) -> bool:
        return not (self._events or self._minute)

    def add(self, event: Event) -> None:
        if isinstance(event, Risk):
            self._release_minute()
        elif isinstance(event, AveragedBeat):
            if event.minute < self._kept_beat_minute + KEEP_BEAT_EVERY_MIN:
                return
            self._kept_beat_minute = event.minute
        elif isinstance(event, (AlarmChange, AlarmSignal, Action)):
            self.hurry()
        self._events.append(event)

    def add_before_score(self, minute: Minute) -> None:
        self._release_minute()
        self._minute = minute

    def hurry(self) -> None:
        """Makes a checkpoint due at once."""
        self._due_s = -math.inf

    def is_due(self, unsaved_signal_s: float, can_wait: bool, now_s: float) -> bool:
        every_s = _FAST_REPLAY_SAVE_EVERY_S if can_wait else SAVE_EVERY_S
        if self._due_s == -math.inf or unsaved_signal_s >= every_s:
            return True
        return now_s >= self._due_s and bool(unsaved_signal_s or not self.is_empty)

    def take(self, now_s: float, all_of_it: bool = False) -> list[Event]:
        if all_of_it or now_s >= self._minute_due_s:
            self._release_minute()
        elif self._minute:
            self._minute_due_s = min(self._minute_due_s, now_s + _SCORE_WAIT_S)
        events, self._events, self._due_s = self._events, [], now_s + SAVE_EVERY_S
        return events

    def _release_minute(self) -> None:
        if self._minute:
            self._events.append(self._minute)
        self._minute, self._minute_due_s = None, math.inf
