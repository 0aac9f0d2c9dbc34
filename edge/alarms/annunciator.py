"""What the nurse sees and hears of the alarms: latching, acknowledging and the audio pause.

It reads no clock. `now_s` is monotonic time, because these are waits that a person sits through.
"""

import math
from dataclasses import dataclass

import msgspec

from edge.alarms.table import ADVISORIES, ALARMS, RANK, outranks
from edge.events.alarms import AlarmChange, Priority
from edge.settings.advisories import Advisories

AUDIO_PAUSE_S = 120.0
LINGER_S = 10.0
"""A medium alarm shows at least this long: a pause is over before anyone has looked up."""
_ORDER = {name: place for place, name in enumerate(ALARMS)}


class Shown(msgspec.Struct, frozen=True):
    alarm: str
    priority: Priority
    kind: str
    text: str
    start_s: float
    stated_s: float
    """When `text` was true."""
    active: bool
    """False once its condition is over, while it is latched or lingers."""
    acknowledged: bool
    also: tuple[str, ...] = ()
    """The other advisories of this episode."""


class Annunciation(msgspec.Struct, frozen=True):
    alarms: tuple[Shown, ...] = ()
    """The most urgent first."""
    buzzer: Priority | None = None
    pause_ends_s: float | None = None


@dataclass
class _Entry:
    change: AlarmChange
    start_s: float
    linger_ends_s: float = -math.inf
    active: bool = True
    acknowledged: bool = False
    breaks_through: bool = False

    @property
    def latches(self) -> bool:
        return self.change.priority == "high" and ALARMS[self.change.alarm].kind == "patient"

    @property
    def ends_s(self) -> float:
        if self.active or (self.latches and not self.acknowledged):
            return math.inf
        return -math.inf if self.acknowledged else self.linger_ends_s


class Annunciator:
    def __init__(self, advisories: Advisories, latched: tuple[AlarmChange, ...] = ()) -> None:
        """`latched` brings back what no one had acknowledged before a restart."""
        self._advisories = advisories
        self._entries = {change.alarm: _Entry(change, change.time_s, active=False) for change in latched}
        self._pause_ends_s: float | None = None
        self._view = Annunciation()
        self._stale_s = -math.inf

    @property
    def latched(self) -> tuple[AlarmChange, ...]:
        """The high alarms that still wait for someone."""
        return tuple(e.change for e in self._entries.values() if e.latches and not e.acknowledged)

    def apply(self, change: AlarmChange, now_s: float) -> None:
        self._expire(now_s)
        entry = self._entries.get(change.alarm)
        high = change.priority == "high"
        if not change.active:
            if entry:
                entry.active = False
        elif entry and entry.active:
            entry.change = change
            if change.worse:
                entry.acknowledged = False
            entry.breaks_through = high and (change.worse or entry.breaks_through)
        else:
            linger_s = LINGER_S if ALARMS[change.alarm].kind == "patient" else 0
            self._entries[change.alarm] = _Entry(
                change,
                change.time_s,
                now_s + linger_s,
                acknowledged=self._joins_quietly(change),
                breaks_through=high,
            )

    def acknowledge(self, now_s: float) -> None:
        self.pause_audio(now_s)
        for entry in self._entries.values():
            entry.acknowledged = True

    def pause_audio(self, now_s: float) -> None:
        self._expire(now_s)
        self._pause_ends_s = now_s + AUDIO_PAUSE_S
        for entry in self._entries.values():
            entry.breaks_through = False

    def resume_audio(self, now_s: float) -> None:
        if self._pause_ends_s is not None:
            self._pause_ends_s = now_s
        self._expire(now_s)

    def view(self, now_s: float) -> Annunciation:
        """The same object for as long as nothing changes."""
        if now_s >= self._stale_s:
            self._expire(now_s)
            if (view := self._compose()) != self._view:
                self._view = view
            self._stale_s = min([self._pause_ends_s or math.inf, *(e.ends_s for e in self._entries.values())])
        return self._view

    def _expire(self, now_s: float) -> None:
        self._stale_s = -math.inf
        self._entries = {name: entry for name, entry in self._entries.items() if entry.ends_s > now_s}
        if self._pause_ends_s is not None and now_s >= self._pause_ends_s:
            self._pause_ends_s = None
            for name, entry in self._entries.items():
                entry.acknowledged &= not ALARMS[name].reminds

    def _joins_quietly(self, change: AlarmChange) -> bool:
        """An advisory adds nothing to an episode whose weightier member was heard and acknowledged."""
        return change.alarm in ADVISORIES and any(
            entry.acknowledged and name in self._advisories.sound and _ORDER[name] < _ORDER[change.alarm]
            for name, entry in self._entries.items()
        )

    def _compose(self) -> Annunciation:
        entries = sorted(
            filter(self._is_shown, self._entries.values()),
            key=lambda e: (-RANK[e.change.priority], e.acknowledged, not e.active, _ORDER[e.change.alarm]),
        )
        episode = sorted(
            (e for e in entries if e.change.alarm in ADVISORIES), key=lambda e: _ORDER[e.change.alarm]
        )
        shown = [_show([e]) for e in entries if e.change.alarm not in ADVISORIES]
        if episode:
            shown.append(_show(episode))
        buzzer = next((e.change.priority for e in entries if self._sounds(e)), None)
        return Annunciation(tuple(shown), buzzer, self._pause_ends_s)

    def _is_shown(self, entry: _Entry) -> bool:
        name, priority = entry.change.alarm, entry.change.priority
        if name in ADVISORIES:
            return not self._advisories.shadow
        lingers = not entry.active and not entry.latches
        return not any(
            (other.active or lingers) and outranks(other.change.alarm, other.change.priority, name, priority)
            for other in self._entries.values()
        )

    def _sounds(self, entry: _Entry) -> bool:
        if entry.acknowledged or entry.change.alarm in ADVISORIES - self._advisories.sound:
            return False
        return self._pause_ends_s is None or entry.breaks_through


def _show(entries: list[_Entry]) -> Shown:
    first = entries[0]
    return Shown(
        first.change.alarm,
        first.change.priority,
        ALARMS[first.change.alarm].kind,
        first.change.text,
        min(entry.start_s for entry in entries),
        first.change.time_s,
        first.active,
        all(entry.acknowledged for entry in entries),
        tuple(entry.change.alarm for entry in entries[1:]),
    )
