"""What is sent to the ward, whichever way it travels."""

from typing import Literal, NamedTuple, Protocol

from edge.alarms.table import RANK
from edge.events.alarms import AlarmChange, Priority
from edge.events.minutes import Minute
from edge.events.warnings import Risk
from edge.store.stay import Entry, Stay

Phase = Literal["start", "update", "escalate", "deescalate", "end"]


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


Message = MinuteMessage | AlarmMessage


def public_id(stay: Stay, entry_id: int) -> str:
    """An id that stays the same each time the message is sent, even after a reboot."""
    return f"{stay.id}-{entry_id}"


class Phases:
    """Given alarm changes in order, tells where each stands in the life of its alarm."""

    def __init__(self) -> None:
        self._lasting: dict[tuple[str, str], tuple[int, Priority]] = {}

    def message(self, stay: Stay, entry: Entry) -> AlarmMessage:
        change = entry.event
        assert isinstance(change, AlarmChange)
        start_id, before = self._lasting.pop((stay.id, change.alarm), (entry.id, change.priority))
        phase: Phase = "end"
        if change.active:
            self._lasting[stay.id, change.alarm] = (start_id, change.priority)
            rise = RANK[change.priority] - RANK[before]
            restated: Phase = "escalate" if rise > 0 else "deescalate" if rise < 0 else "update"
            phase = "start" if start_id == entry.id else restated
        return AlarmMessage(stay, entry.id, entry.wall_s, change, phase, start_id)

    def lasts(self, message: AlarmMessage) -> bool:
        lasting = self._lasting.get((message.stay.id, message.change.alarm))
        return lasting is not None and lasting[0] == message.start_id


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
