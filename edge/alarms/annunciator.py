"""What the nurse sees and hears of the alarms: latching, acknowledging, events and the audio pause.

It reads no clock. `now_s` is monotonic time, because these are waits that a person sits through.
"""

import math
from dataclasses import dataclass

import msgspec

from edge.alarms.open_events import OpenEvents, is_no_graver
from edge.alarms.table import ADVISORIES, ALARMS, ARREST, RANK, outranks
from edge.events.alarms import AlarmChange, Priority
from edge.settings.advisories import Advisories

AUDIO_PAUSE_S = 120.0
MEDIUM_REST_S = 600.0
"""How long an acknowledged medium alarm of the patient's stays quiet, unless it worsens."""
LINGER_S = 15.0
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
    news: bool = False
    """It has yet to sound for the first time."""
    wakes_s: float = math.inf
    """When its silence expires."""
    in_grace: bool = False
    """It joined an event quietly, and will be news if it outlasts its grace."""

    @property
    def rest_s(self) -> float:
        alarm = ALARMS[self.change.alarm]
        if not alarm.reminds:
            return math.inf
        return (
            MEDIUM_REST_S if alarm.kind == "patient" and self.change.priority == "medium" else AUDIO_PAUSE_S
        )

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
        self._events = OpenEvents()
        self._view = Annunciation()
        self._stale_s = -math.inf

    @property
    def latched(self) -> tuple[AlarmChange, ...]:
        """The high alarms that still wait for someone."""
        return tuple(e.change for e in self._entries.values() if e.latches and not e.acknowledged)

    @property
    def next_change_s(self) -> float:
        """Until then, the last view holds unless something is applied or pressed."""
        return self._stale_s

    def apply(self, change: AlarmChange, now_s: float) -> None:
        self._expire(now_s)
        entry, cover = self._entries.get(change.alarm), self._events.follow(change, now_s)
        if not change.active:
            if entry:
                entry.active = False
                if change.text and change.alarm == "pause":  # only now is its length known
                    entry.change = msgspec.structs.replace(entry.change, text=change.text)
            return
        if entry and entry.active:
            before, entry.change = entry.change, change
            if not change.worse:
                entry.breaks_through &= change.priority == "high"
                return
            if change.priority == before.priority:  # it has gone further past its limit
                cover = None
        unanswered = entry is not None and entry.latches and not entry.acknowledged
        repeats = any(self._sounds(each) and self._tells_of(each, change) for each in self._entries.values())
        start_s = entry.start_s if entry and entry.active else change.time_s
        linger_s = LINGER_S if ALARMS[change.alarm].kind == "patient" else 0
        new = self._entries[change.alarm] = _Entry(change, start_s, now_s + linger_s)
        if cover and not (entry and entry.breaks_through) and not (unanswered and cover.acknowledged):
            new.acknowledged, new.in_grace = cover.acknowledged, cover.grace_s < new.rest_s
            new.wakes_s = now_s + min(cover.grace_s, new.rest_s)
            new.in_grace &= new.wakes_s != self._pause_ends_s
        else:
            new.acknowledged, new.breaks_through = self._joins_quietly(change), change.priority == "high"
            new.news = not repeats or (entry is not None and entry.news)

    def acknowledge(self, now_s: float) -> None:
        self._answer(now_s, now_s + AUDIO_PAUSE_S, acknowledges=True)

    def acknowledge_in_quiet(self, now_s: float) -> None:
        """Starts no audio pause and prolongs no silence: one begun in quiet would muffle the next alarm."""
        self._expire(now_s)
        for entry in self._entries.values():
            if not entry.acknowledged:
                entry.acknowledged, entry.news = True, False
                entry.wakes_s = min(entry.wakes_s, now_s + entry.rest_s)
                if entry.rest_s == AUDIO_PAUSE_S:
                    entry.wakes_s = min(entry.wakes_s, self._pause_ends_s or now_s)

    def pause_audio(self, now_s: float) -> None:
        self._answer(now_s, now_s + AUDIO_PAUSE_S, acknowledges=False)

    def resume_audio(self, now_s: float) -> None:
        """Ends every silence. What is still active sounds now, and whatever returns is news."""
        self._pause_ends_s = None
        self._events.reopen()
        for entry in self._entries.values():
            if entry.wakes_s < math.inf:
                entry.wakes_s = now_s
        self._expire(now_s)

    def take_news(self) -> list[AlarmChange]:
        """The alarms that the buzzer of the last view sounds for the first time."""
        heard = [
            entry
            for entry in self._entries.values()
            if entry.news and entry.change.priority == self._view.buzzer and self._sounds(entry)
        ]
        for entry in heard:
            entry.news = False
        return [entry.change for entry in heard if self._is_shown(entry)]

    def view(self, now_s: float) -> Annunciation:
        """The same object for as long as nothing changes."""
        if now_s >= self._stale_s:
            self._expire(now_s)
            if (view := self._compose()) != self._view:
                self._view = view
            due_s = (min(entry.ends_s, entry.wakes_s) for entry in self._entries.values())
            self._stale_s = min([self._pause_ends_s or math.inf, *due_s])
        return self._view

    def _answer(self, now_s: float, quiet_s: float, acknowledges: bool) -> None:
        self._expire(now_s)
        self._pause_ends_s = quiet_s
        for entry in self._entries.values():
            entry.breaks_through = entry.in_grace = False
            if acknowledges:
                entry.acknowledged, entry.news, entry.wakes_s = True, False, now_s + entry.rest_s
            self._events.answer(entry.change, entry.active, entry.acknowledged, now_s, quiet_s)

    def _expire(self, now_s: float) -> None:
        self._stale_s = -math.inf
        self._entries = {name: entry for name, entry in self._entries.items() if entry.ends_s > now_s}
        if self._pause_ends_s is not None and now_s >= self._pause_ends_s:
            self._pause_ends_s = None
        for entry in self._entries.values():
            if now_s >= entry.wakes_s:
                entry.acknowledged, entry.wakes_s = False, math.inf
                if entry.in_grace and entry.active:
                    entry.news, entry.breaks_through = True, entry.change.priority == "high"

    @staticmethod
    def _tells_of(entry: _Entry, change: AlarmChange) -> bool:
        """Whether an alarm that sounds already says all that this change would."""
        if entry.active and entry.change.priority == change.priority == "high":
            names = (entry.change.alarm, change.alarm)
            if set(names) <= set(ARREST) and ARREST.index(names[0]) > ARREST.index(names[1]):
                return True
        return is_no_graver(change, entry.change)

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
