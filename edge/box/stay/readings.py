"""The latest of each thing that the screen shows."""

from collections import deque
from typing import Any

from edge.events import Event
from edge.events.beats import Beat, PaceSpike, Vitals
from edge.events.minutes import AveragedBeat, Minute
from edge.events.warnings import Rearrest, Risk
from edge.settings.limits import Limits
from edge.store.history import History

_SHOWN = (Vitals, Minute, Risk, AveragedBeat, Rearrest)
_RECENT_BEATS = 100
_CALM_FOR_S = 1.6


class Readings:
    def __init__(self) -> None:
        self.latest: dict[type[Event], Any] = {}
        """The latest event of each kind."""
        self.beats: tuple[Beat, ...] = ()
        """A tuple, which the snapshots between two beats can share."""
        self.spikes_s: deque[float] = deque(maxlen=_RECENT_BEATS)
        self.n_beats = 0

    def note(self, event: Event) -> None:
        if isinstance(event, Beat):
            self.beats = (*self.beats[1 - _RECENT_BEATS :], event)
            self.n_beats += 1
        elif isinstance(event, PaceSpike):
            self.spikes_s.append(event.time_s)
        elif isinstance(event, _SHOWN):
            self.latest[type(event)] = event
        elif isinstance(event, History):
            self.latest |= {type(rows[-1]): rows[-1] for rows in (event.minutes, event.risks) if rows}

    def is_calm(self, limits: Limits, time_s: float) -> bool:
        """The latest beat is recent, ordinary and in good time."""
        if not self.beats:
            return False
        beat = self.beats[-1]
        if not beat.rr_ms or beat.noisy or not (beat.dominant or beat.paced):
            return False
        bpm, since_s = 60_000 / beat.rr_ms, time_s - beat.time_s
        in_time = limits.extreme_brady_bpm < bpm < limits.extreme_tachy_bpm and since_s < _CALM_FOR_S
        return in_time and (beat.label != "V" or bpm < limits.vt_bpm)

    def lose_signal(self) -> None:
        self.latest.pop(Vitals, None)
