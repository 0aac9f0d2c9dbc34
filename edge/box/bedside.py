"""At the bedside: what the front end sends, and what a person does. Each act is logged."""

import msgspec

from edge.box.stays import Past, Stays
from edge.box.watch import Surroundings, Watch
from edge.errors import InputError
from edge.fast_stage import FastStage
from edge.frontends.base import Ended, Item, Lost, Started
from edge.samples import Block
from edge.settings import Patient
from edge.settings.limits import Limits

STANDBY_GRACE_S = 30.0
"""Time to take the electrodes off. Beats that go on for longer end the standby too."""
_RETURN_BEATS, _RETURN_WITHIN_S, _AWAY_S = 5, 15.0, 5.0


class Bedside:
    def __init__(self, past: Past, around: Surroundings, now_s: float) -> None:
        self._stays = Stays(past, around, now_s)

    @property
    def watch(self) -> Watch:
        return self._stays.watch

    def take(self, item: Item, now_s: float) -> None:
        watch = self.watch
        if isinstance(item, Block):
            watch.route(watch.timeline.feed(item, now_s), now_s)
            if watch.stay.standby and _patient_is_back(watch):
                self.resume("box", now_s)
        elif isinstance(item, Started):
            self._stays.start(item, now_s)
        elif isinstance(item, Lost):
            self._stays.lose(item.n_samples, now_s)
        elif isinstance(item, Ended):
            self._stays.end_replay(now_s)
        else:
            watch.log("front_end", "box", item.text)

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
        changes = _differences(before.limits, limits) + _differences(before.patient, patient)
        self.watch.log("limits", who, "; ".join(changes))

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
        self._stays.replace(now_s, name=name, patient_id=patient_id, patient=patient)
        self.watch.log("admit", who)

    def discharge(self, who: str, now_s: float) -> None:
        self.watch.log("discharge", who)
        self._stays.replace(now_s, recorded=False, standby=True)

    def standby(self, who: str, now_s: float) -> None:
        self.watch.standby_s = self.watch.timeline.time_s
        self.watch.log("standby", who)
        self.watch.change(now_s, standby=True)
        self.watch.annunciator.acknowledge(now_s)
        self.watch.annunciator.resume_audio(now_s)

    def resume(self, who: str, now_s: float) -> None:
        if self.watch.recorded:
            self.watch.change(now_s, standby=False)
        else:
            self._stays.replace(now_s)
        self.watch.log("resume", who)

    def _stage(self) -> FastStage:
        if self.watch.timeline.stage is None:
            raise InputError("no ECG is coming in; connect the front end first")
        return self.watch.timeline.stage


def _patient_is_back(watch: Watch) -> bool:
    grace_over = watch.timeline.time_s - watch.standby_s > STANDBY_GRACE_S
    for change in filter(None, map(watch.gate.raised.get, ("vf", "vt"))):
        if grace_over or change.time_s > watch.standby_s:
            return True
    beats = list(watch.beats)
    earlier, latest = beats[:-_RETURN_BEATS], beats[-_RETURN_BEATS:]
    clean_s = [beat.time_s for beat in latest if beat.time_s > watch.standby_s and not beat.noisy]
    if len(clean_s) < _RETURN_BEATS or clean_s[-1] - clean_s[0] > _RETURN_WITHIN_S:
        return False
    was_away = clean_s[0] - (earlier[-1].time_s if earlier else 0.0) > _AWAY_S
    return was_away or clean_s[0] - watch.standby_s > STANDBY_GRACE_S


def _differences(before: msgspec.Struct, after: msgspec.Struct) -> list[str]:
    def text(value: object) -> str:
        return ", ".join(sorted(value)) or "none" if isinstance(value, frozenset) else str(value)

    old, new = msgspec.structs.asdict(before), msgspec.structs.asdict(after)
    return [f"{name} {text(old[name])} → {text(new[name])}" for name in new if old[name] != new[name]]
