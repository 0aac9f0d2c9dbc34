"""What the nurse sees and hears of the alarms. It holds an invariant of docs/safety.md:

a high alarm about the patient sounds as it begins, unless a silence that someone asked for is counting down
on the screen. It latches, and only a press made after it began acknowledges it.

It reads no clock. `now_s` is monotonic time, because these are waits that a person sits through.
"""

import math
from dataclasses import dataclass

import msgspec

from edge.alarms.open_events import OpenEvents
from edge.alarms.silence import AUDIO_PAUSE_S, Silence
from edge.alarms.table import ADVISORIES, ALARMS, RANK, is_no_graver, outranks
from edge.events.alarms import AlarmChange, Priority, SignalFlags
from edge.settings.advisories import Advisories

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
    """When the audio pause ends. None while the buzzer sounds, and in a resuscitation."""


@dataclass
class _Entry:
    change: AlarmChange
    start_s: float
    began_s: float = -math.inf
    """On the monotonic clock."""
    active: bool = True
    acknowledged: bool = False
    breaks_through: bool = True
    """A high alarm that no silence covers."""
    news: AlarmChange | None = None
    """The statement of it that has yet to sound for the first time."""
    wakes_s: float = math.inf
    """When its acknowledgement expires."""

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
        lingers = not self.acknowledged and ALARMS[self.change.alarm].kind == "patient"
        return self.began_s + LINGER_S if lingers else -math.inf


class Annunciator:
    def __init__(self, advisories: Advisories, latched: tuple[AlarmChange, ...] = ()) -> None:
        """`latched` brings back what no one had acknowledged before a restart."""
        self._advisories = advisories
        self._entries = {change.alarm: _Entry(change, change.time_s, active=False) for change in latched}
        self._silence = Silence()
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

    @property
    def is_silenced(self) -> bool:
        return self._silence.ends_s is not None

    def flags_of(self, alarm: str) -> SignalFlags:
        if (entry := self._entries.get(alarm)) is None:
            return SignalFlags()
        is_paused = self.is_silenced and not self._sounds(entry)
        return SignalFlags(entry.latches and not entry.acknowledged, entry.acknowledged, is_paused)

    def has_unseen(self, seen_s: float) -> bool:
        """Whether a high alarm about the patient has begun since then."""
        return any(entry.latches and entry.began_s > seen_s for entry in self._entries.values())

    def apply(self, change: AlarmChange, now_s: float) -> None:
        self._expire(now_s)
        before = self._entries.get(change.alarm)
        hushed, joins = self._silence.follow(change), self._events.follow(change, now_s)
        if not change.active:
            if before:
                before.active = False
                if change.text and change.alarm == "pause":  # only now is its length known
                    before.change = msgspec.structs.replace(before.change, text=change.text)
            return
        if before and before.active:
            joins &= change.priority != before.change.priority  # else it has gone further past its limit
            if not change.worse:
                before.change = change
                return
        entry = _Entry(change, before.start_s if before and before.active else change.time_s, now_s)
        entry.news = (before and before.news) or (None if self._is_told(change) else change)
        entry.breaks_through = not hushed or bool(before and self._sounds(before))
        entry.acknowledged = joins or self._joins_quietly(change)
        if joins:
            grace_s = ALARMS[change.alarm].grace_s
            entry.wakes_s = now_s + min(grace_s, entry.rest_s)
            entry.news = entry.news if grace_s < entry.rest_s else None
        self._entries[change.alarm] = entry

    def acknowledge(self, now_s: float, seen_s: float = math.inf) -> None:
        """Answers the alarms that had begun by `seen_s`, when the press was made.

        Only an alarm that sounds starts an audio pause: one begun in quiet would muffle the next alarm.
        """
        seen = self._seen(now_s, seen_s)
        if sounded := any(map(self._sounds, seen)):
            self.pause_audio(now_s, seen_s)
        for entry in seen:
            if sounded or not entry.acknowledged:
                entry.acknowledged, entry.news, entry.wakes_s = True, None, now_s + entry.rest_s
                if entry.change.priority == "high":
                    entry.wakes_s = self._silence.ends_s or now_s
                self._events.acknowledge(entry.change, entry.active, now_s)

    def pause_audio(self, now_s: float, seen_s: float = math.inf, resuscitation: bool = False) -> None:
        seen = self._seen(now_s, seen_s)
        self._silence.begin((entry.change for entry in seen), now_s, resuscitation)
        for entry in seen:
            entry.breaks_through = False

    def resume_audio(self, now_s: float) -> None:
        """Ends every silence. What waited or is still active sounds now, and whatever returns is news."""
        self._silence.end()
        self._events.close_all()
        for entry in self._entries.values():
            if entry.wakes_s < math.inf:
                entry.wakes_s = now_s
        self._expire(now_s)

    def take_news(self) -> list[AlarmChange]:
        """The alarms that the buzzer of the last view sounds for the first time."""
        heard = []
        for entry in self._entries.values():
            if entry.news and entry.change.priority == self._view.buzzer and self._sounds(entry):
                heard += [entry.news] if entry.latches or self._is_shown(entry) else []
                entry.news = None
        return heard

    def view(self, now_s: float) -> Annunciation:
        """The same object for as long as nothing changes."""
        if now_s >= self._stale_s:
            self._expire(now_s)
            if (view := self._compose()) != self._view:
                self._view = view
            due_s = (min(entry.ends_s, entry.wakes_s) for entry in self._entries.values())
            self._stale_s = min([self._silence.ends_s or math.inf, *due_s])
        return self._view

    def _seen(self, now_s: float, seen_s: float) -> list[_Entry]:
        self._expire(now_s)
        return [entry for entry in self._entries.values() if entry.began_s <= seen_s]

    def _expire(self, now_s: float) -> None:
        self._stale_s = -math.inf
        self._entries = {name: entry for name, entry in self._entries.items() if entry.ends_s > now_s}
        if self._silence.ends_s is not None and now_s >= self._silence.ends_s:
            self._silence.end()
        for entry in self._entries.values():
            if now_s >= entry.wakes_s:
                entry.acknowledged, entry.wakes_s = False, math.inf

    def _is_told(self, change: AlarmChange) -> bool:
        """Whether an alarm that sounds, or is sure to, already says all that this change would."""
        return any(
            (self._sounds(entry) or (entry.latches and entry.news)) and is_no_graver(change, entry.change)
            for entry in self._entries.values()
        )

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
        is_paused = not (buzzer or self._silence.is_resuscitation)
        return Annunciation(tuple(shown), buzzer, self._silence.ends_s if is_paused else None)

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
        if entry.change.priority == "high":
            return self._silence.ends_s is None or entry.breaks_through
        is_mute = entry.acknowledged or entry.change.alarm in ADVISORIES - self._advisories.sound
        return self._silence.ends_s is None and not is_mute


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
