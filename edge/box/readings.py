"""The latest of each thing that the screen shows."""

from collections import deque
from typing import Any

from edge.box.store.history import History
from edge.events import Event
from edge.events.beats import Beat, PaceSpike, Vitals
from edge.events.minutes import AveragedBeat, Minute
from edge.events.warnings import Rearrest, Risk

_SHOWN = (Vitals, Minute, Risk, AveragedBeat, Rearrest)
_RECENT_BEATS = 100


class Readings:
    def __init__(self) -> None:
        self.latest: dict[type[Event], Any] = {}
        """The latest event of each kind."""
        self.beats: deque[Beat] = deque(maxlen=_RECENT_BEATS)
        self.spikes_s: deque[float] = deque(maxlen=_RECENT_BEATS)
        self.n_beats = 0

    def note(self, event: Event) -> None:
        if isinstance(event, Beat):
            self.beats.append(event)
            self.n_beats += 1
        elif isinstance(event, PaceSpike):
            self.spikes_s.append(event.time_s)
        elif isinstance(event, _SHOWN):
            self.latest[type(event)] = event
        elif isinstance(event, History):
            self.latest |= {type(rows[-1]): rows[-1] for rows in (event.minutes, event.risks) if rows}

    def lose_signal(self) -> None:
        self.latest.pop(Vitals, None)
