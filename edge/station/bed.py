"""What the station knows of one bed, and what that bed makes it sound. It reads no clock."""

from collections import deque
from typing import Any, NamedTuple

from edge.events.alarms import Priority
from edge.station.messages import Message, Status, Trace

_KEPT_TRACES = 40
"""Enough to fill the tile of a page that has just opened."""
_KEPT_S = 12
_HELD_S = 10


class Sound(NamedTuple):
    priority: Priority
    unanswered_s: float


class Loss(NamedTuple):
    why: str
    since_s: float
    priority: Priority
    last_alarm: str
    """The most urgent one that the box showed before it went."""
    acknowledged: bool = False


class Bed:
    def __init__(self, number: int, address: str) -> None:
        self.number, self.address = number, address
        self.label = ""
        self.status: Status | None = None
        """None while the box is lost, so that no number outlives it."""
        self.alarms: list[dict[str, Any]] = []
        self.name = ""
        self.loss: Loss | None = None
        self.n_losses = 0
        self.traces: deque[Trace] = deque(maxlen=_KEPT_TRACES)
        self.n_traces = 0

    @property
    def held_lead(self) -> str:
        """A lead that was just chosen stays for a while, or flickering noise would cut the trace to bits."""
        if not self.traces or all(uv is None for uv in self.traces[-1].samples_uv):
            return ""
        last = self.traces[-1]
        recent = (kept for kept in self.traces if last.index - kept.index < _HELD_S * last.rate_hz)
        return last.lead if any(kept.lead != last.lead for kept in recent) else ""

    def take(self, message: Message) -> bool:
        """Returns whether a page must be told at once."""
        before, status = self.status, message.status
        if not before or before.stay.id != status.stay.id or not status.receiving or status.stay.standby:
            self.traces.clear()
        if trace := message.trace:
            self.traces.append(trace)
            self.n_traces += 1
            while sum(len(kept.samples_uv) for kept in self.traces) > 2 * _KEPT_S * trace.rate_hz:
                self.traces.popleft()
        self.status, self.alarms, self.loss = status, message.alarms, None
        self.label, self.name = status.bed, status.stay.name
        return not before or _urgent_part(before) != _urgent_part(status)

    def lose(self, why: str, now_s: float) -> None:
        if self.loss:
            self.loss = self.loss._replace(why=why)
            return
        first = self.status.alarms[0] if self.status and self.status.alarms else None
        # Losing a box must not turn an arrest into a milder sound.
        priority: Priority = "high" if first and first.priority == "high" else "medium"
        self.loss = Loss(why, now_s, priority, first.title if first else "")
        self.status, self.alarms = None, []
        self.n_losses += 1
        self.traces.clear()

    @property
    def loss_id(self) -> str:
        """A press names the losses that its page showed, and so answers no later one."""
        return f"{self.number}-{self.n_losses}"

    def acknowledge_loss(self) -> None:
        self.loss = self.loss and self.loss._replace(acknowledged=True)

    def sound(self, now_s: float) -> Sound | None:
        if self.loss and not self.loss.acknowledged:
            return Sound(self.loss.priority, now_s - self.loss.since_s)
        if self.status and self.status.buzzer:
            return Sound(self.status.buzzer, self.status.buzzer_s or 0.0)
        return None


def _urgent_part(status: Status) -> object:
    return status.buzzer, status.stay, [(a.alarm, a.priority, a.acknowledged) for a in status.alarms]
