"""What is known of a stay, and where it stood when the box last wrote."""

import msgspec

from edge.events import Event
from edge.events.alarms import AlarmChange
from edge.events.beats import Episode
from edge.events.wall_time import Anchor, WallClock
from edge.samples import StreamInfo
from edge.settings import Patient
from edge.settings.limits import Limits

VERSION = 1
RUN_SHIFT = 32
"""An entry's id is the number of the box's run, shifted by this, plus a count. So ids only ever rise."""


class Timestamp(msgspec.Struct, frozen=True):
    """An instant on the box's clocks."""

    boot: str
    monotonic_s: float
    wall_s: float | None = None
    """None unless a time server had set the clock."""

    def since(self, earlier: "Timestamp | None") -> float | None:
        """Seconds, or None if they cannot be known."""
        if earlier is None:
            return None
        if self.boot == earlier.boot and self.monotonic_s >= earlier.monotonic_s:
            return self.monotonic_s - earlier.monotonic_s
        if self.wall_s is not None and earlier.wall_s is not None and self.wall_s >= earlier.wall_s:
            return self.wall_s - earlier.wall_s
        return None


class Stay(msgspec.Struct, frozen=True):
    id: str
    """The name of its folder. They sort in the order of admission."""
    sequence: int
    """The entry id at which it last became the current stay."""
    opened_wall_s: float
    """The wall time of its first sample, as a label."""
    version: int = VERSION
    info: StreamInfo | None = None
    """The leads and rate, with the finest scale seen. None until a front end is heard."""
    replay: bool = False
    name: str = ""
    patient_id: str = ""
    limits: Limits | None = None
    """This and `patient` are None until someone changes them; the config's apply until then."""
    patient: Patient | None = None
    confirmed: bool = True
    standby: bool = False
    discharged: bool = False
    anchors: tuple[Anchor, ...] = ()
    """Its times of day. Empty before the first sample; `DataFolder.with_clock` recovers an older stay's."""
    follows: str = ""
    """The id of this patient's stay before, if other leads or another rate opened this one."""
    weights: tuple[tuple[str, str], ...] = ()
    """Each network and its weights' digest. If an update changes them, an action keeps the former ones."""

    @property
    def clock(self) -> WallClock:
        return WallClock(self.anchors or [Anchor.local(0.0, self.opened_wall_s)])


class Attempt(msgspec.Struct, frozen=True):
    """A resuscitation, on the stay's clock."""

    start_s: float
    acted_s: float
    """When someone last pressed one of its keys."""
    stopped: bool = False


class Checkpoint(msgspec.Struct, frozen=True):
    n_samples: int = 0
    """The length of the stay, gaps included."""
    heard: Timestamp | None = None
    """When the last of them came."""
    info: StreamInfo | None = None
    stream: int | None = None
    counter: int = 0
    """The sender's count of the next sample."""
    epoch: int = 0
    replay_ended: bool = False
    readable_s: float = 0.0
    """When the patient's ECG could last be read."""
    active: tuple[AlarmChange, ...] = ()
    latched: tuple[AlarmChange, ...] = ()
    attempt: Attempt | None = None
    rhythm: str = ""
    """What the rhythm was last called."""
    running: tuple[Episode, ...] = ()
    """The episodes that had yet to end, as far as they had come."""
    learned: bytes = b""
    """The patient's beat shapes, from `FastStage.learned`. They are stored in a file of their own."""


class Entry(msgspec.Struct, frozen=True):
    """A stored event. Its id is unique in the data folder and never changes."""

    id: int
    wall_s: float
    """What the box's clock read when the event was saved: at once for an alarm or an action."""
    event: Event
