"""Which stay the samples belong to. It runs on the alarm path, and so never looks at the disk."""

import math
import os
from typing import Any

import msgspec

from edge.box.host import clock
from edge.box.stay.active import ActiveStay
from edge.box.stay.monitoring import BoxServices
from edge.errors import InputError
from edge.events.alarms import AlarmChange
from edge.events.wall_time import duration_text
from edge.frontends.base import COUNTER_MODULUS, Ended, Item, Lost, Started
from edge.samples import Block, StreamInfo
from edge.settings import Patient
from edge.store.folder import DataFolder
from edge.store.stay import Checkpoint, Stay
from edge.store.unsaved import UnsavedMark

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
            max([*map(folder.last_id, stays[-1:]), *(line.last_id for line in folder.erased())], default=0),
            act_lost,
        )


class OtherStayError(InputError):
    """The act was meant for a stay that is not the current one."""


class Bedside:
    """Holds the active stay, and changes it for another when the patient or the stream does."""

    def __init__(self, past: Past, services: BoxServices, now_s: float) -> None:
        self._services, self._waiting, self._number = services, past.waiting, past.last_number
        self._link: Started | None = None
        self._vacant = past.vacant
        self._outdated = {stay.id for stay, _ in past.waiting.values() if past.act_lost}
        self.active = self._take_up(past.replay, now_s)

    def expect(self, stay_id: str | None) -> None:
        """Refuses unless this is the current stay. None stands for an empty bed."""
        if stay_id != (self.active.stay.id if self.active.recorded else None):
            raise OtherStayError("that stay is not the current one, so nothing was done; see /api/status")

    def take(self, item: Item, now_s: float) -> None:
        """Takes what the front end has sent."""
        if isinstance(item, Block):
            if self.active.feed(item, now_s):
                self.resume("box", now_s)
        elif isinstance(item, Started):
            self._start(item, now_s)
        elif isinstance(item, Lost):
            if self._link and item.n_samples > MAX_ABSENCE_S * self._link.info.rate_hz:
                self._replace(now_s, n_lost=item.n_samples)
            else:
                self.active.skip(item.n_samples, now_s)
        elif isinstance(item, Ended):
            self._link = None
            self.active.end_replay(now_s)
        else:
            self.active.log("front_end", "box", now_s, item.text)

    def admit(self, name: str, patient_id: str, patient: Patient | None, who: str, now_s: float) -> None:
        if self.active.is_just_opened(now_s):
            self.active.adopt(name, patient_id, patient, now_s)
        else:
            self._replace(now_s, name=name, patient_id=patient_id, patient=patient)
        self.active.log("admit", who, now_s)

    def discharge(self, who: str, now_s: float) -> None:
        self.active.leave(who, now_s)
        self._replace(now_s, recorded=False, standby=True)

    def resume(self, who: str, now_s: float) -> None:
        """Ends a standby. On an empty bed that opens a stay."""
        if self.active.recorded:
            self.active.change(now_s, standby=False)
        else:
            self._replace(now_s, on_empty_bed=True)
        self.active.log("resume", who, now_s)

    def resuscitate(self, on: bool, who: str, now_s: float, seen_s: float = math.inf) -> float | None:
        """As the active stay's, but it first ends a standby."""
        if on and self.active.stay.standby:
            self.resume(who, now_s)
        return self.active.resuscitate(on, who, now_s, seen_s)

    def _start(self, started: Started, now_s: float) -> None:
        if not self._may_take(started):
            self._switch(started.replay, now_s)
        info, (absence_s, least_s) = self.active.stay.info, self.active.absence_s(started, now_s)
        long = absence_s is None or absence_s > self._services.config.box.confirm_after_min * 60
        if least_s > MAX_ABSENCE_S or (long and self.active.replay_ended):
            self._close(now_s)
            self.active, long = self._open(now_s, replay=started.replay), False
        elif info and not _fits(info, started.info):
            self._carry_over(now_s)
        self._link = started
        self.active.join(started, now_s)
        if long:
            how_long = "an unknown time" if absence_s is None else duration_text(absence_s)
            self.active.doubt(f"away for {how_long}", now_s)

    def _replace(self, now_s: float, n_lost: int = 0, **fields: Any) -> None:
        """Closes the stay for good, and opens another on the same stream."""
        counter = (self.active.checkpoint().counter + n_lost) % COUNTER_MODULUS
        self._close(now_s)
        self.active = self._open(now_s, replay=bool(self._link and self._link.replay), **fields)
        if self._link:
            self.active.join(msgspec.structs.replace(self._link, counter=counter), now_s)

    def _carry_over(self, now_s: float) -> None:
        """Other leads need another stay, but the patient, any doubt about them and their alarms go on."""
        left = self.active
        present_s = left.present_s(now_s)
        self._close(now_s, for_good=False)
        # On the new stay's clock these alarms began before its first sample.
        latched = tuple(
            msgspec.structs.replace(change, time_s=change.time_s - present_s)
            for change in left.checkpoint().latched
        )
        follows = left.stay.id if left.recorded else ""
        kept = {name: getattr(left.stay, name) for name in _KEPT_FOR_NEW_LEADS}
        self.active = self._open(now_s, recorded=left.recorded, latched=latched, follows=follows, **kept)
        self.active.log("new_leads", "box", now_s, f"goes on from stay {left.stay.id}")
        self.active.doubt_after(left.away_s(now_s), now_s)

    def _may_take(self, started: Started) -> bool:
        """A replay and a patient never share a stay. A stay with no ECG and no name accepts either."""
        stay = self.active.stay
        blank = self.active.recorded and not (stay.info or stay.name or stay.patient_id)
        return stay.replay == started.replay or (blank and started.replay not in self._waiting)

    def _switch(self, replay: bool, now_s: float) -> None:
        """The stay that is left may come back."""
        left = self.active
        left.close(now_s)
        if left.recorded:
            self._waiting[left.stay.replay] = (left.stay, left.checkpoint())
        else:
            self._vacant.add(left.stay.replay)
        self._vacant.discard(True)  # a replay that is sent is meant to be recorded
        self.active = self._take_up(replay, now_s)

    def _take_up(self, replay: bool, now_s: float) -> ActiveStay:
        if replay in self._vacant:
            self._vacant.remove(replay)
            return self._open(now_s, replay=replay, recorded=False, standby=True)
        if replay not in self._waiting:
            return self._open(now_s, replay=replay)
        stay, checkpoint = self._waiting.pop(replay)
        stay = msgspec.structs.replace(stay, sequence=self._services.recorder.take_id())
        if outdated := stay.id in self._outdated:
            self._outdated.remove(stay.id)
            stay = msgspec.structs.replace(stay, confirmed=False, standby=False, limits=None, patient=None)
        active = ActiveStay(stay, checkpoint, self._services, now_s)
        active.log("continue", "box", now_s)
        if outdated:
            active.log(
                "ask_to_confirm", "box", now_s, "a change was not saved, so the limits are the defaults"
            )
        return active

    def _open(
        self,
        now_s: float,
        replay: bool,
        recorded: bool = True,
        on_empty_bed: bool = False,
        latched: tuple[AlarmChange, ...] = (),
        **fields: Any,
    ) -> ActiveStay:
        self._number += recorded
        self._waiting.pop(replay, None)
        name = f"{self._number:06}-{os.urandom(3).hex()}"
        stay = Stay(name, self._services.recorder.take_id(), clock.wall_at(now_s), replay=replay, **fields)
        return ActiveStay(stay, Checkpoint(latched=latched), self._services, now_s, recorded, on_empty_bed)

    def _close(self, now_s: float, for_good: bool = True) -> None:
        self.active.change(now_s, discharged=True)
        self.active.close(now_s, for_good)


def _fits(info: StreamInfo, other: StreamInfo) -> bool:
    return (info.leads, info.rate_num, info.rate_den) == (other.leads, other.rate_num, other.rate_den)
