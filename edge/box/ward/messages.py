"""What is sent to the ward, whichever way it travels."""

from typing import Literal, NamedTuple, Protocol

from edge.alarms.table import RANK
from edge.events.alarms import AlarmChange, AlarmSignal, SignalFlags
from edge.events.minutes import Minute
from edge.events.warnings import Risk
from edge.store.stay import Entry, Stay

Phase = Literal["start", "update", "escalate", "deescalate", "end", "reset"]


class MinuteMessage(NamedTuple):
    stay: Stay
    entry_id: int
    wall_s: float
    minute: Minute
    risk: Risk | None


class AlarmMessage(NamedTuple):
    stay: Stay
    entry_id: int
    wall_s: float
    change: AlarmChange
    phase: Phase
    start_id: int
    """The entry that began this alarm."""
    flags: SignalFlags = SignalFlags()

    @property
    def state(self) -> str:
        """In the words of IHE's ACM profile, as the phase and the inactivation are."""
        return "active" if self.change.active else "latched" if self.flags.latching else "inactive"

    @property
    def inactivation(self) -> tuple[str, ...]:
        words = {"audio-paused": self.flags.audio_paused, "alert-acknowledged": self.flags.acknowledged}
        return tuple(word for word, holds in words.items() if holds) or ("enabled",)


Message = MinuteMessage | AlarmMessage


def public_id(stay: Stay, entry_id: int) -> str:
    """An id that stays the same each time the message is sent, even after a reboot."""
    return f"{stay.id}-{entry_id}"


class Phases:
    """Given alarm changes and signals in order, tells where each stands in the life of its alarm."""

    def __init__(self) -> None:
        self._lasting: dict[tuple[str, str], AlarmMessage] = {}
        """The latest of each alarm that is active or latched."""

    def message(self, stay: Stay, entry: Entry) -> AlarmMessage | None:
        """None for a signal that changes nothing which the ward is told."""
        event = entry.event
        assert isinstance(event, (AlarmChange, AlarmSignal))
        last = self._lasting.pop((stay.id, event.alarm), None)
        if last is None and isinstance(event, AlarmSignal):  # a latched alarm outlives a change of leads
            last = self._lasting.pop((stay.follows, event.alarm), None)
        if isinstance(event, AlarmChange):
            message = _changed(stay, entry, event, last)
        elif last:
            flags = SignalFlags(event.latching, event.acknowledged, event.audio_paused)
            message = last._replace(entry_id=entry.id, wall_s=entry.wall_s, phase="update", flags=flags)
            message = message._replace(phase="reset") if message.state == "inactive" else message
        else:
            return None
        if message.state != "inactive":
            self._lasting[stay.id, event.alarm] = message
        is_same = last and (last.state, last.inactivation) == (message.state, message.inactivation)
        return None if is_same and isinstance(event, AlarmSignal) else message

    def lasts(self, message: AlarmMessage) -> bool:
        lasting = self._lasting.get((message.stay.id, message.change.alarm))
        return lasting is not None and lasting.start_id == message.start_id


def _changed(stay: Stay, entry: Entry, change: AlarmChange, last: AlarmMessage | None) -> AlarmMessage:
    if last is None:
        return AlarmMessage(
            stay, entry.id, entry.wall_s, change, "start" if change.active else "end", entry.id
        )
    rise = RANK[change.priority] - RANK[last.change.priority]
    phase: Phase = "escalate" if rise > 0 else "deescalate" if rise < 0 else "update"
    if not change.active:
        phase = "update" if last.flags.latching else "end"
    return AlarmMessage(stay, entry.id, entry.wall_s, change, phase, last.start_id, last.flags)


class Refused(Exception):
    """The receiver is there, and said no."""

    def __init__(self, reason: str, for_good: bool) -> None:
        super().__init__(reason)
        self.for_good = for_good
        """True if the receiver faults the message itself, and not its own state."""


class Link(Protocol):
    """A way to the ward. Its calls may wait, and raise OSError when the receiver cannot be reached."""

    name: str
    where: str
    """The receiver's address, without any password."""

    def tend(self) -> float | None:
        """Connects if need be. Returns the seconds within which it wants tending again, if it does."""

    def send(self, message: Message) -> None:
        """Returns once the receiver has confirmed it."""

    def close(self) -> None: ...
