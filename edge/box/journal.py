"""What a stay has yet to save, and when its next checkpoint is due."""

import math

from edge.events import Event
from edge.events.alarms import Action, AlarmChange
from edge.events.minutes import AveragedBeat

SAVE_EVERY_S = 3.0
"""Of signal or of real time. Alarms and actions are saved at once."""
_UNPACED_SAVE_EVERY_S = 60.0
KEEP_BEAT_EVERY_MIN = 10


class Journal:
    def __init__(self) -> None:
        self.events: list[Event] = []
        self._due_s = -math.inf
        self._kept_beat_minute = -math.inf

    def add(self, event: Event) -> None:
        if isinstance(event, AveragedBeat):
            if event.minute < self._kept_beat_minute + KEEP_BEAT_EVERY_MIN:
                return
            self._kept_beat_minute = event.minute
        elif isinstance(event, (AlarmChange, Action)):
            self.hurry()
        self.events.append(event)

    def hurry(self) -> None:
        """Makes a checkpoint due at once."""
        self._due_s = -math.inf

    def is_due(self, unsaved_signal_s: float, paced: bool, now_s: float) -> bool:
        if self._due_s == -math.inf or unsaved_signal_s >= (SAVE_EVERY_S if paced else _UNPACED_SAVE_EVERY_S):
            return True
        return now_s >= self._due_s and bool(unsaved_signal_s or self.events)

    def take(self, now_s: float) -> list[Event]:
        events, self.events, self._due_s = self.events, [], now_s + SAVE_EVERY_S
        return events
