"""Events of the alarm system."""

from typing import Literal, NamedTuple

from edge.events import Event

Priority = Literal["high", "medium", "low"]


class Condition(Event, frozen=True):
    """A detector's word that an alarm's condition began, changed or ended. The table adds the delays."""

    alarm: str
    present: bool
    time_s: float
    detail: str = ""
    severity: float = 0.0
    """How far past its limit, in the limit's unit. A rise is what "worsens" means."""
    priority: Priority | None = None
    """Overrides the table's, as when a lead coming off leaves no lead."""


class AlarmChange(Event, frozen=True, tag="AlarmChange"):
    """An alarm is announced, restated (active again, with a new priority or text), or its condition ends."""

    alarm: str
    priority: Priority
    active: bool
    time_s: float
    text: str = ""
    worse: bool = False
    """It is restated because its priority or severity rose, so it sounds even if it was acknowledged."""
    severity: float = 0.0
    """How far past its limit, in the limit's unit."""


class SignalFlags(NamedTuple):
    latching: bool = False
    """It goes on after its condition has ended, because no one has acknowledged it."""
    acknowledged: bool = False
    audio_paused: bool = False


class AlarmSignal(Event, frozen=True, tag="AlarmSignal"):
    """The box shows or sounds an alarm differently from now on. The flags are those of `SignalFlags`."""

    alarm: str
    time_s: float
    latching: bool = False
    acknowledged: bool = False
    audio_paused: bool = False


class Action(Event, frozen=True, tag="Action"):
    """Who did what at the box."""

    time_s: float
    action: str
    who: str
    """`button`, `box` for what it did by itself, or the address of a screen."""
    detail: str = ""
