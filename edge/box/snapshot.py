"""What the alarm loop knows at one moment. Other threads read this, and never the loop's own fields."""

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from edge.alarms.annunciator import Annunciation
from edge.events import Event
from edge.events.beats import Beat
from edge.samples import StreamInfo
from edge.settings import Settings
from edge.store.stay import Attempt, Stay
from edge.store.waveform import Chunk

E = TypeVar("E", bound=Event)


class Snapshot(msgspec.Struct, frozen=True, eq=False):
    """Every field describes the same stay, even while one stay is replacing another."""

    taken_s: float
    """Monotonic time."""
    stay: Stay
    recorded: bool
    """False while the bed is empty."""
    settings: Settings
    view: Annunciation
    receiving: bool
    replay_ended: bool
    faults: frozenset[str]
    """The box's own technical alarms, in standby too."""
    info: StreamInfo | None
    time_s: float
    """The end of the last sample."""
    silent_s: float
    """For how long no sample has come; 0 while they do."""
    joined_s: float
    """When the present stream began, or came back."""
    readable_s: float
    """When the ECG could last be read."""
    events: Mapping[type[Event], Any]
    """The latest of each kind in `readings.py`."""
    beats: tuple[Beat, ...]
    chunks: tuple[Chunk, ...]
    spikes_s: tuple[float, ...] = ()
    """The times of the latest pacemaker spikes."""
    attempt: Attempt | None = None
    """The resuscitation that is going on."""
    attempt_began_s: float | None = None
    quiet_until_s: float | None = None
    """With the above, on the monotonic clock: when it began, if in this run, and when its quiet ends."""
    just_opened: bool = False
    """Admitting now would name this stay, and not replace it."""

    @property
    def stay_id(self) -> str | None:
        return self.stay.id if self.recorded else None

    def latest(self, kind: type[E]) -> E | None:
        return self.events.get(kind)
