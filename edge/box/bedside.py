"""Which stay the samples belong to, and what a person can do at the box. It runs on the alarm path."""

import os
import time
from typing import Any

import msgspec

from edge.box.store.folder import DataFolder
from edge.box.store.stay import Checkpoint, Stay
from edge.box.watch import Surroundings, Watch
from edge.errors import InputError
from edge.events.beats import Beat, Vitals
from edge.fast_stage import FastStage
from edge.frontends.base import COUNTER_MODULUS, Ended, Item, Lost, Started
from edge.samples import Block, StreamInfo
from edge.settings import Patient
from edge.settings.limits import Limits

MAX_ABSENCE_S = 72 * 3600
"""After this nothing of a stay's past is of use, so a new one begins."""
STANDBY_GRACE_S = 30.0
"""Time to take the electrodes off. Beats that go on for longer end the standby too."""
_RETURN_BEATS, _RETURN_WITHIN_S = 5, 15.0


class Past(msgspec.Struct):
    """What the disk held at the start, read once so that the alarm path need never look."""

    waiting: dict[bool, tuple[Stay, Checkpoint]]
    """The latest real stay and the latest replayed one, if they may go on; by `replay`."""
    latest: Stay | None
    last_number: int
    last_id: int
    replay: bool
    """Whether a replay is expected, should a new stay be opened."""

    @classmethod
    def read(cls, folder: DataFolder, resume: bool = True) -> "Past":
        """Without `resume`, a replay gets a new stay."""
        stays = folder.stays()
        latest = {stay.replay: stay for stay in stays}
        waiting = {
            replay: (stay, folder.checkpoint(stay))
            for replay, stay in latest.items()
            if not stay.discharged and (resume or not replay)
        }
        last_id = folder.last_id(stays[-1]) if stays else 0
        last = stays[-1] if stays and resume else None
        return cls(waiting, last, folder.last_number(), last_id, not resume or bool(last and last.replay))


class Bedside:
    def __init__(self, past: Past, around: Surroundings, now_s: float) -> None:
        self._around, self._waiting, self._number = around, past.waiting, past.last_number
        self._link: Started | None = None
        self._standby_s = 0.0
        if past.latest and not past.latest.discharged:
            self.watch = self._resume(past.latest.replay, now_s)
        else:
            self.watch = self._open(now_s, replay=past.replay)

    def take(self, item: Item, now_s: float) -> None:
        watch = self.watch
        if isinstance(item, Block):
            watch.route(watch.timeline.feed(item, now_s), now_s)
            if watch.stay.standby and self._patient_is_back():
                self.resume("box", now_s)
        elif isinstance(item, Started):
            self._start(item, now_s)
        elif isinstance(item, Lost):
            self._lose(item.n_samples, now_s)
        elif isinstance(item, Ended):
            self._link, watch.timeline.replay_ended = None, True
            watch.log("replay_ended", "box")
            watch.route(watch.timeline.stop(), now_s)
        else:
            watch.log("front_end", "box", item.text)

    # What a person can do. Each is logged.

    def press_button(self, who: str, now_s: float) -> None:
        """With an alarm sounding, the press is meant for that, and confirms no one."""
        if not self.watch.stay.confirmed and not self.watch.annunciator.view(now_s).buzzer:
            self.confirm(who, now_s)
        self.acknowledge(who, now_s)

    def acknowledge(self, who: str, now_s: float) -> None:
        names = [shown.alarm for shown in self.watch.annunciator.view(now_s).alarms]
        self.watch.annunciator.acknowledge(now_s)
        self.watch.log("acknowledge", who, ", ".join(names))

    def pause_audio(self, who: str, now_s: float) -> None:
        self.watch.annunciator.pause_audio(now_s)
        self.watch.log("pause_audio", who)

    def resume_audio(self, who: str, now_s: float) -> None:
        self.watch.annunciator.resume_audio(now_s)
        self.watch.log("resume_audio", who)

    def set_limits(self, limits: Limits, patient: Patient, who: str, now_s: float) -> None:
        before = self.watch.settings
        self.watch.change(now_s, limits=limits, patient=patient)
        self.watch.log(
            "limits",
            who,
            "; ".join(_differences(before.limits, limits) + _differences(before.patient, patient)),
        )

    def relearn(self, who: str, now_s: float) -> None:
        self._stage().relearn()
        self.watch.log("relearn", who)

    def mark_rosc(self, who: str, now_s: float) -> None:
        self._stage().mark_rosc()
        self.watch.log("rosc", who)

    def confirm(self, who: str, now_s: float) -> None:
        self.watch.change(now_s, confirmed=True)
        self.watch.log("confirm", who)

    def identify(self, name: str, patient_id: str, who: str, now_s: float) -> None:
        """Names the patient who is already being monitored."""
        if not self.watch.recorded:
            raise InputError("the bed is empty; admit the patient")
        self.watch.change(now_s, name=name, patient_id=patient_id)
        self.watch.log("identify", who)

    def admit(self, name: str, patient_id: str, patient: Patient | None, who: str, now_s: float) -> None:
        self._replace(now_s, name=name, patient_id=patient_id, patient=patient)
        self.watch.log("admit", who)

    def discharge(self, who: str, now_s: float) -> None:
        self.watch.log("discharge", who)
        self._replace(now_s, recorded=False, standby=True)

    def standby(self, who: str, now_s: float) -> None:
        self._standby_s = self.watch.timeline.time_s
        self.watch.log("standby", who)
        self.watch.change(now_s, standby=True)
        self.watch.annunciator.acknowledge(now_s)
        self.watch.annunciator.resume_audio(now_s)

    def resume(self, who: str, now_s: float) -> None:
        if self.watch.recorded:
            self.watch.change(now_s, standby=False)
        else:
            self._replace(now_s)
        self.watch.log("resume", who)

    # Stays.

    def _stage(self) -> FastStage:
        if self.watch.timeline.stage is None:
            raise InputError("no ECG is coming in; connect the front end first")
        return self.watch.timeline.stage

    def _open(self, now_s: float, recorded: bool = True, **fields: Any) -> Watch:
        self._number += recorded
        self._waiting.pop(fields["replay"], None)
        self._standby_s = 0.0
        stay = Stay(
            f"{self._number:06}-{os.urandom(3).hex()}", self._around.recorder.take_id(), time.time(), **fields
        )
        return Watch(stay, Checkpoint(), self._around, now_s, recorded)

    def _resume(self, replay: bool, now_s: float) -> Watch:
        stay, checkpoint = self._waiting.pop(replay)
        stay = msgspec.structs.replace(stay, sequence=self._around.recorder.take_id())
        watch = Watch(stay, checkpoint, self._around, now_s)
        watch.log("continue", "box")
        self._standby_s = watch.timeline.time_s
        return watch

    def _end_stay(self, now_s: float) -> None:
        self.watch.change(now_s, discharged=True)
        self.watch.close(now_s)

    def _replace(self, now_s: float, **fields: Any) -> None:
        """A new stay on the same stream."""
        counter = self.watch.timeline.counter
        self._end_stay(now_s)
        self.watch = self._open(now_s, replay=bool(self._link and self._link.replay), **fields)
        if self._link:
            self._join(msgspec.structs.replace(self._link, counter=counter), now_s)

    def _start(self, started: Started, now_s: float) -> None:
        stay = self.watch.stay
        unclaimed = (
            stay.info is None and not (stay.name or stay.patient_id) and started.replay not in self._waiting
        )
        if stay.replay != started.replay and not unclaimed:
            self._switch(started.replay, now_s)
        watch, stay = self.watch, self.watch.stay
        absence_s = watch.timeline.absence_s(started, now_s)
        long = absence_s is None or absence_s > self._around.config.box.confirm_after_min * 60
        if watch.timeline.least_absence_s(started, now_s) > MAX_ABSENCE_S or (
            long and watch.timeline.replay_ended
        ):
            self._end_stay(now_s)
            self.watch, long = self._open(now_s, replay=started.replay), False
        elif stay.info and not _fits(stay.info, started.info):
            self._end_stay(now_s)
            kept = ("replay", "name", "patient_id", "limits", "patient", "standby")
            self.watch = self._open(now_s, watch.recorded, **{name: getattr(stay, name) for name in kept})
            self.watch.log("new_leads", "box", f"goes on from stay {stay.id}")
        self._join(started, now_s)
        if long and self.watch.recorded:
            self.watch.doubt(
                "away for an unknown time" if absence_s is None else f"away for {absence_s / 60:.0f} min",
                now_s,
            )

    def _switch(self, replay: bool, now_s: float) -> None:
        """A replay and a patient never share a stay. The one that leaves may come back."""
        left = self.watch
        left.close(now_s)
        if left.recorded:
            self._waiting[left.stay.replay] = (left.stay, left.checkpoint())
        self.watch = (
            self._resume(replay, now_s) if replay in self._waiting else self._open(now_s, replay=replay)
        )

    def _join(self, started: Started, now_s: float) -> None:
        watch, info, self._link = self.watch, started.info, started
        if watch.stay.info:
            finest = tuple(map(min, watch.stay.info.uv_per_count, info.uv_per_count))
            info = msgspec.structs.replace(info, uv_per_count=finest)
        else:
            watch.change(now_s, opened_wall_s=time.time())
        watch.latest.pop(Vitals, None)
        watch.route(watch.timeline.join(started, now_s), now_s)
        watch.change(now_s, info=info, replay=started.replay, epoch=watch.timeline.epoch)

    def _lose(self, n_samples: int, now_s: float) -> None:
        line = self.watch.timeline
        if self._link and n_samples > MAX_ABSENCE_S * self._link.info.rate_hz:
            line.counter = (line.counter + n_samples) % COUNTER_MODULUS
            self._replace(now_s)
        elif line.stage:
            self.watch.route(line.skip(n_samples), now_s)

    def _patient_is_back(self) -> bool:
        if any(
            c.alarm in ("vf", "vt") and c.time_s > self._standby_s for c in self.watch.gate.raised.values()
        ):
            return True
        beats: list[Beat] = list(self.watch.beats)[-_RETURN_BEATS - 1 :]
        clean = [
            beat.time_s for beat in beats[-_RETURN_BEATS:] if beat.time_s > self._standby_s and not beat.noisy
        ]
        if len(clean) < _RETURN_BEATS or clean[-1] - clean[0] > _RETURN_WITHIN_S:
            return False
        was_away = clean[0] - (beats[0].time_s if len(beats) > _RETURN_BEATS else 0.0) > _RETURN_BEATS
        return was_away or clean[0] - self._standby_s > STANDBY_GRACE_S


def _fits(info: StreamInfo, other: StreamInfo) -> bool:
    return (info.leads, info.rate_num, info.rate_den) == (other.leads, other.rate_num, other.rate_den)


def _differences(before: msgspec.Struct, after: msgspec.Struct) -> list[str]:
    def text(value: object) -> str:
        return ", ".join(sorted(value)) or "none" if isinstance(value, frozenset) else str(value)

    old, new = msgspec.structs.asdict(before), msgspec.structs.asdict(after)
    return [f"{name} {text(old[name])} → {text(new[name])}" for name in new if old[name] != new[name]]
