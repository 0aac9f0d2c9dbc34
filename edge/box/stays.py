"""Which stay the samples belong to. It runs on the alarm path, and so never looks at the disk."""

import os
from typing import Any

import msgspec

from edge.box import clock
from edge.box.store.folder import DataFolder
from edge.box.store.stay import Checkpoint, Stay
from edge.box.store.unsaved import UnsavedMark
from edge.box.timeline import SILENCE_S
from edge.box.watch import Surroundings, Watch
from edge.events.alarms import AlarmChange
from edge.events.wall_time import duration_text
from edge.frontends.base import COUNTER_MODULUS, Started
from edge.samples import StreamInfo

MAX_ABSENCE_S = 72 * 3600
"""After an absence this long no trend or baseline is of use, so a new stay begins."""
_KEPT_FOR_NEW_LEADS = ("replay", "name", "patient_id", "limits", "patient", "standby", "confirmed")


class Past(msgspec.Struct):
    """What the disk held when the box started."""

    waiting: dict[bool, tuple[Stay, Checkpoint]]
    """The latest real stay and the latest replayed one, if they may go on; by `replay`."""
    replay: bool
    """Which of the two kinds to start with."""
    vacant: set[bool]
    """The kinds whose latest stay ended in a discharge."""
    last_number: int
    last_id: int
    act_lost: bool = False
    """Something was done that never reached the disk, so any of this may be outdated."""

    @classmethod
    def read(cls, folder: DataFolder, new_replay: bool = False) -> "Past":
        stays = folder.stays()
        latest = {stay.replay: stay for stay in stays}
        waiting = {
            replay: (
                folder.with_clock(stay),
                msgspec.structs.replace(folder.checkpoint(stay), learned=folder.learned(stay)),
            )
            for replay, stay in latest.items()
            if not stay.discharged and not (replay and new_replay)
        }
        act_lost = UnsavedMark(folder.path).is_set
        vacant = set() if act_lost else {replay for replay, stay in latest.items() if stay.discharged}
        return cls(
            waiting,
            new_replay or bool(stays and stays[-1].replay),
            vacant - {True} if new_replay else vacant,
            folder.last_number(),
            folder.last_id(stays[-1]) if stays else 0,
            act_lost,
        )


class Stays:
    def __init__(self, past: Past, around: Surroundings, now_s: float) -> None:
        self._around, self._waiting, self._number = around, past.waiting, past.last_number
        self._link: Started | None = None
        self._vacant = past.vacant
        self._outdated = {stay.id for stay, _ in past.waiting.values() if past.act_lost}
        self.watch = self._take_up(past.replay, now_s)

    def start(self, started: Started, now_s: float) -> None:
        """A stream begins."""
        if not self._may_take(started):
            self._switch(started.replay, now_s)
        stay, line = self.watch.stay, self.watch.timeline
        absence_s = line.absence_s(started, now_s)
        long = absence_s is None or absence_s > self._around.config.box.confirm_after_min * 60
        if line.least_absence_s(started, now_s) > MAX_ABSENCE_S or (long and line.replay_ended):
            self._close(now_s)
            self.watch, long = self._open(now_s, replay=started.replay), False
        elif stay.info and not _fits(stay.info, started.info):
            self._carry_over(now_s)
        self._join(started, now_s)
        if long:
            how_long = "an unknown time" if absence_s is None else duration_text(absence_s)
            self.watch.doubt(f"away for {how_long}", now_s)

    def lose(self, n_samples: int, now_s: float) -> None:
        line = self.watch.timeline
        if self._link and n_samples > MAX_ABSENCE_S * self._link.info.rate_hz:
            line.counter = (line.counter + n_samples) % COUNTER_MODULUS
            self.replace(now_s)
        elif line.stage:
            is_brief = n_samples < SILENCE_S * line.stage.info.rate_hz
            self.watch.bridge(line.skip(n_samples), now_s, is_brief)

    def end_replay(self, now_s: float) -> None:
        self._link, self.watch.timeline.replay_ended = None, True
        self.watch.log("replay_ended", "box", now_s)
        self.watch.route(self.watch.timeline.stop(), now_s)
        self._around.slow.end(self.watch.timeline.time_s, for_good=False)

    def replace(self, now_s: float, **fields: Any) -> None:
        """Closes the stay for good, and opens another on the same stream."""
        counter = self.watch.timeline.counter
        self._close(now_s)
        self.watch = self._open(now_s, replay=bool(self._link and self._link.replay), **fields)
        if self._link:
            self._join(msgspec.structs.replace(self._link, counter=counter), now_s)

    def _carry_over(self, now_s: float) -> None:
        """Other leads need another stay, but the patient, any doubt about them and their alarms go on."""
        left = self.watch
        present_s = left.timeline.present_s(now_s)
        self._close(now_s)
        # On the new stay's clock these alarms began before its first sample.
        latched = tuple(
            msgspec.structs.replace(change, time_s=change.time_s - present_s)
            for change in left.annunciator.latched
        )
        follows = left.stay.id if left.recorded else ""
        kept = {name: getattr(left.stay, name) for name in _KEPT_FOR_NEW_LEADS}
        self.watch = self._open(now_s, recorded=left.recorded, latched=latched, follows=follows, **kept)
        self.watch.log("new_leads", "box", now_s, f"goes on from stay {left.stay.id}")
        self.watch.doubt_after(left.presence.away_s(present_s), now_s)

    def _may_take(self, started: Started) -> bool:
        """A replay and a patient never share a stay. A stay with no ECG and no name accepts either."""
        stay = self.watch.stay
        blank = self.watch.recorded and not (stay.info or stay.name or stay.patient_id)
        return stay.replay == started.replay or (blank and started.replay not in self._waiting)

    def _switch(self, replay: bool, now_s: float) -> None:
        """The stay that is left may come back."""
        left = self.watch
        left.close(now_s)
        if left.recorded:
            self._waiting[left.stay.replay] = (left.stay, left.checkpoint())
        else:
            self._vacant.add(left.stay.replay)
        self._vacant.discard(True)  # a replay that is sent is meant to be recorded
        self.watch = self._take_up(replay, now_s)

    def _take_up(self, replay: bool, now_s: float) -> Watch:
        if replay in self._vacant:
            self._vacant.remove(replay)
            return self._open(now_s, replay=replay, recorded=False, standby=True)
        if replay not in self._waiting:
            return self._open(now_s, replay=replay)
        stay, checkpoint = self._waiting.pop(replay)
        stay = msgspec.structs.replace(stay, sequence=self._around.recorder.take_id())
        if outdated := stay.id in self._outdated:
            self._outdated.remove(stay.id)
            stay = msgspec.structs.replace(stay, confirmed=False, standby=False, limits=None, patient=None)
        watch = Watch(stay, checkpoint, self._around, now_s)
        watch.log("continue", "box", now_s)
        if outdated:
            watch.log(
                "ask_to_confirm", "box", now_s, "a change was not saved, so the limits are the defaults"
            )
        return watch

    def _open(
        self,
        now_s: float,
        replay: bool,
        recorded: bool = True,
        latched: tuple[AlarmChange, ...] = (),
        **fields: Any,
    ) -> Watch:
        self._number += recorded
        self._waiting.pop(replay, None)
        name = f"{self._number:06}-{os.urandom(3).hex()}"
        stay = Stay(name, self._around.recorder.take_id(), clock.wall_at(now_s), replay=replay, **fields)
        return Watch(stay, Checkpoint(latched=latched), self._around, now_s, recorded)

    def _close(self, now_s: float) -> None:
        self.watch.change(now_s, discharged=True)
        self.watch.close(now_s)

    def _join(self, started: Started, now_s: float) -> None:
        watch, info, self._link = self.watch, started.info, started
        if watch.stay.info:
            finest = tuple(map(min, watch.stay.info.uv_per_count, info.uv_per_count))
            info = msgspec.structs.replace(info, uv_per_count=finest)
        # Only the native link numbers its streams, and its front end senses contact. A record does not.
        watch.presence.reports_contact = started.stream is not None and not started.replay
        watch.bridge(watch.timeline.join(started, now_s), now_s)
        watch.change(now_s, info=info, replay=started.replay)
        watch.keep_time(now_s, joined=True)


def _fits(info: StreamInfo, other: StreamInfo) -> bool:
    return (info.leads, info.rate_num, info.rate_den) == (other.leads, other.rate_num, other.rate_den)
