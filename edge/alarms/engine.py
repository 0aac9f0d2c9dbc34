"""Turns conditions into alarms by the table's delays. It runs on the sample clock alone."""

from dataclasses import dataclass
from math import inf

from edge.alarms.table import ALARMS, ALWAYS_ON, RANK, outranks
from edge.events.alarms import AlarmChange, Condition, Priority
from edge.settings import Settings


@dataclass
class _Track:
    condition: Condition
    """The latest word from the detector."""
    since_s: float
    """When the onset delay, or the clear delay, began to run."""
    announced: AlarmChange | None = None

    @property
    def priority(self) -> Priority:
        return self.condition.priority or ALARMS[self.condition.alarm].priority


class AlarmEngine:
    """Give it conditions and times in order; the changes then do not depend on how often it is advanced."""

    def __init__(self, settings: Settings) -> None:
        self._tracks: dict[str, _Track] = {}
        self._now_s = 0.0
        self._next_due_s = inf
        """Nothing starts or ends before this. Whatever changes a track sets it back."""
        self._off = settings.limits.off - ALWAYS_ON

    def configure(self, settings: Settings) -> None:
        """Takes effect at the next `advance`, which ends any alarm that was switched off."""
        off = settings.limits.off - ALWAYS_ON
        for name, track in self._tracks.items():
            if name in self._off - off:
                track.since_s = self._now_s
        self._off, self._next_due_s = off, -inf

    def is_off(self, name: str) -> bool:
        return name in self._off

    def update(self, condition: Condition) -> list[AlarmChange]:
        changes = self.advance(condition.time_s)
        track = self._tracks.get(condition.alarm)
        if track is None:
            if condition.present:
                self._tracks[condition.alarm] = _Track(condition, condition.time_s)
        else:
            if condition.present != track.condition.present:
                track.since_s = condition.time_s
            track.condition = condition
            if track.announced and condition.present:
                changes += self._restate(track, track.announced)
            elif not track.announced and not condition.present:
                del self._tracks[condition.alarm]
        self._next_due_s = -inf
        return changes + self.advance(condition.time_s)

    def advance(self, time_s: float) -> list[AlarmChange]:
        changes = []
        while self._tracks and self._next_due_s <= time_s:
            due_s, _, name = min((self._due_s(t), -RANK[t.priority], n) for n, t in self._tracks.items())
            if due_s > time_s:
                self._next_due_s = due_s
                break
            track = self._tracks[name]
            changes.append(self._end(track, due_s) if track.announced else self._announce(track, due_s))
        self._now_s = time_s
        return changes

    def finish(self, time_s: float) -> list[AlarmChange]:
        """The record is over: every alarm ends."""
        changes = self.advance(time_s)
        changes += [self._end(track, time_s) for track in list(self._tracks.values()) if track.announced]
        self._tracks.clear()
        return changes

    def _due_s(self, track: _Track) -> float:
        """When this alarm starts or ends, if nothing more is heard."""
        alarm = ALARMS[track.condition.alarm]
        if alarm.name in self._off:
            return self._now_s if track.announced else inf
        if track.announced:
            return inf if track.condition.present else track.since_s + alarm.clear_s
        if any(self._holds_back(other, track) for other in self._tracks.values()):
            return inf
        delay_s = alarm.onset_s * min(max(1 - track.condition.severity / alarm.prompt_at, 0), 1)
        return max(track.since_s + delay_s, track.condition.time_s)

    @staticmethod
    def _holds_back(other: _Track, track: _Track) -> bool:
        if other.announced is None or track.priority == "high":
            return False
        return outranks(
            other.announced.alarm, other.announced.priority, track.condition.alarm, track.priority
        )

    def _announce(self, track: _Track, time_s: float, worse: bool = False) -> AlarmChange:
        condition = track.condition
        track.announced = AlarmChange(
            condition.alarm, track.priority, True, time_s, _text(condition), worse, condition.severity
        )
        return track.announced

    def _restate(self, track: _Track, before: AlarmChange) -> list[AlarmChange]:
        alarm, condition = ALARMS[before.alarm], track.condition
        worse = (
            RANK[track.priority] > RANK[before.priority]
            or condition.severity >= before.severity + alarm.worse_by
        )
        # A technical alarm's text says what to mend, so it must stay true.
        reworded = alarm.kind == "technical" and _text(condition) != before.text
        if worse or reworded or track.priority != before.priority:
            return [self._announce(track, condition.time_s, worse)]
        return []

    def _end(self, track: _Track, time_s: float) -> AlarmChange:
        announced = track.announced
        assert announced is not None
        for other in self._tracks.values():
            if not other.announced and self._holds_back(track, other):
                other.since_s = time_s
        track.announced = None
        if not track.condition.present:
            del self._tracks[announced.alarm]
            time_s = max(track.since_s, announced.time_s)
        # A pause's length is known only at its end.
        text = (
            _text(track.condition)
            if track.condition.detail and not track.condition.present
            else announced.text
        )
        return AlarmChange(announced.alarm, announced.priority, False, time_s, text)


def _text(condition: Condition) -> str:
    text = ALARMS[condition.alarm].text
    return f"{text}: {condition.detail}" if condition.detail else text
