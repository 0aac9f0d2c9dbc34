"""At the bedside: what the front end sends, and what a person does. Each act is logged."""

import math

import msgspec

from edge.box.stays import Past, Stays
from edge.box.watch import Surroundings, Watch
from edge.errors import InputError
from edge.events.labels import Label, Labels
from edge.fast_stage import FastStage
from edge.frontends.base import Ended, Item, Lost, Started
from edge.samples import Block
from edge.settings import Patient
from edge.settings.limits import Limits

_ROSC_BACKDATED_S = 120.0
"""The fast stage keeps a little more of the ECG than this."""


class NotNowError(InputError):
    """The act makes no sense in the box's present state. The message is fit for a nurse to read."""


class OtherStayError(InputError):
    """The act was meant for a stay that is not the current one."""


class Bedside:
    def __init__(self, past: Past, around: Surroundings, now_s: float) -> None:
        self._stays = Stays(past, around, now_s)
        self._pressed_in_quiet = True

    @property
    def watch(self) -> Watch:
        return self._stays.watch

    def expect(self, stay_id: str | None) -> None:
        """Refuses unless this is the current stay. None stands for an empty bed."""
        if stay_id != (self.watch.stay.id if self.watch.recorded else None):
            raise OtherStayError("that stay is not the current one, so nothing was done; see /api/status")

    def take(self, item: Item, now_s: float) -> None:
        watch = self.watch
        if isinstance(item, Block):
            self._take_samples(item, now_s)
        elif isinstance(item, Started):
            self._stays.start(item, now_s)
        elif isinstance(item, Lost):
            self._stays.lose(item.n_samples, now_s)
        elif isinstance(item, Ended):
            self._stays.end_replay(now_s)
        else:
            watch.log("front_end", "box", now_s, item.text)

    def _take_samples(self, block: Block, now_s: float) -> None:
        watch = self.watch
        line, presence = watch.timeline, watch.presence
        info, off = line.info, block.lead_off
        no_lead_left = bool(off and info and len(info.spoiled_by(off)) == len(info.leads))
        presence.note_contact(bool(off), no_lead_left, line.time_s)
        watch.route(line.feed(block, now_s), now_s)
        if watch.stay.standby and presence.ends_standby(
            list(watch.readings.beats), watch.gate.raised, line.time_s, not watch.recorded
        ):
            self.resume("box", now_s)

    def expect_seen(self, seen_s: float) -> None:
        """Refuses an act that would end an alarm which its sender cannot have seen."""
        if self.watch.annunciator.has_unseen(seen_s):
            raise NotNowError("an alarm has just begun; look at the patient, and then try again")

    def press_button(self, who: str, now_s: float, seen_s: float = math.inf) -> None:
        self._pressed_in_quiet = self.watch.view(now_s).buzzer is None
        self.acknowledge(who, now_s, seen_s)

    def hold_button(self, who: str, now_s: float) -> None:
        """A press that began with an alarm sounding was meant for that, however long it is held."""
        if self._pressed_in_quiet and not self.watch.stay.confirmed:
            self.confirm(who, now_s)

    def acknowledge(self, who: str, now_s: float, seen_s: float = math.inf) -> None:
        """`seen_s`, here and below, is when the press was made. It answers no alarm that began later."""
        view = self.watch.view(now_s)
        self.watch.annunciator.acknowledge(now_s, seen_s)
        waiting = {shown.alarm for shown in self.watch.view(now_s).alarms if not shown.acknowledged}
        answered = (shown.alarm for shown in view.alarms if shown.alarm not in waiting)
        self.watch.log("acknowledge", who, now_s, ", ".join(answered))

    def pause_audio(self, who: str, now_s: float, seen_s: float = math.inf) -> None:
        self.watch.annunciator.pause_audio(now_s, seen_s)
        self.watch.log("pause_audio", who, now_s)

    def resume_audio(self, who: str, now_s: float) -> None:
        self.watch.end_quiet(who, now_s)
        self.watch.log("resume_audio", who, now_s)

    def set_limits(self, limits: Limits, patient: Patient, who: str, now_s: float) -> None:
        before = self.watch.settings
        self.watch.change(now_s, limits=limits, patient=patient)
        changes = _differences(before.limits, limits) + _differences(before.patient, patient)
        self.watch.log("limits", who, now_s, "; ".join(changes))

    def relearn(self, who: str, now_s: float, wide_is_normal: bool = False) -> bool:
        """Returns whether it was done. It is not in VF, nor in VT unless that is said to be normal."""
        if done := (stage := self._stage()).relearn(wide_is_normal):
            self.watch.timeline.shapes.take_from(stage, relearned=True)
        said = "a wide tachycardia is this patient's normal rhythm" * wide_is_normal
        self.watch.log("relearn", who, now_s, said if done else "not done, in a ventricular rhythm")
        return done

    def mark_rosc(self, who: str, now_s: float, seen_s: float = math.inf) -> None:
        if not self.watch.recorded:
            self._stage()
        self.note_rosc(None, who, now_s, seen_s)

    def note_rosc(self, time_s: float | None, who: str, now_s: float, seen_s: float = math.inf) -> None:
        """Ends any quiet, and starts the rearrest score if the ECG since `time_s` is at hand. None is now."""
        watch = self.watch
        line, attempt = watch.timeline, watch.resuscitation.attempt
        if line.stage and (time_s is None or time_s >= max(line.time_s - _ROSC_BACKDATED_S, line.joined_s)):
            line.stage.mark_rosc(time_s)
        if attempt and time_s is not None and time_s < attempt.start_s:  # it belongs to an earlier arrest
            watch.end_quiet(who, now_s)
        else:
            if attempt:  # The team has seen the alarms that are over.
                watch.annunciator.acknowledge(now_s, seen_s)
            self._end_resuscitation("ended with the return of circulation", who, now_s)
        watch.log("rosc", who, now_s)

    def heed_label(self, label: Label, labels: Labels, now_s: float) -> None:
        """A return of circulation ends any quiet, and so does taking back a resuscitation's arrest."""
        attempt = self.watch.resuscitation.attempt
        was_arrest = any(old.id == label.replaces and old.kind == "arrest" for old in labels.history)
        if attempt and was_arrest and label.kind != "arrest":
            still_marked = any(abs((a.time_s or 0) - attempt.start_s) < 1 for a in labels.of_kind("arrest"))
            if not still_marked:
                self._end_resuscitation("its arrest was withdrawn", label.who, now_s)
        elif label.kind == "rosc":
            self.watch.end_quiet(label.who, now_s)

    def resuscitate(self, on: bool, who: str, now_s: float, seen_s: float = math.inf) -> bool:
        """Starts, renews or stops a resuscitation. Returns whether a new one began."""
        if not on:
            self._end_resuscitation("stopped", who, now_s)
            return False
        if self.watch.stay.standby:
            self.resume(who, now_s)
        watch = self.watch
        is_new = watch.resuscitation.start(watch.timeline.present_s(now_s), now_s)
        watch.annunciator.pause_audio(now_s, seen_s, resuscitation=True)
        watch.log("resuscitation", who, now_s, "started" if is_new else "renewed")
        return is_new

    def _end_resuscitation(self, how: str, who: str, now_s: float) -> None:
        """It ends an audio pause too."""
        self.watch.annunciator.resume_audio(now_s)
        if self.watch.resuscitation.stop():
            self.watch.log("resuscitation", who, now_s, how)

    def confirm(self, who: str, now_s: float) -> None:
        self.watch.change(now_s, confirmed=True)
        self.watch.log("confirm", who, now_s)

    def identify(self, name: str, patient_id: str, who: str, now_s: float) -> None:
        """Names the patient who is already being monitored, or corrects the name. The log keeps both."""
        if not self.watch.recorded:
            raise NotNowError("the bed is empty; admit the patient")
        before = self.watch.stay
        self.watch.change(now_s, name=name, patient_id=patient_id)
        change = f"{_identity(before.name, before.patient_id)} → {_identity(name, patient_id)}"
        self.watch.log("identify", who, now_s, change)

    def admit(self, name: str, patient_id: str, patient: Patient | None, who: str, now_s: float) -> None:
        if self.watch.is_just_opened(now_s):
            self.watch.opened_on_empty_bed = False
            self.watch.change(
                now_s,
                name=name,
                patient_id=patient_id,
                patient=patient or self.watch.stay.patient,
                standby=False,
            )
        else:
            self._stays.replace(now_s, name=name, patient_id=patient_id, patient=patient)
        self.watch.log("admit", who, now_s)

    def discharge(self, who: str, now_s: float) -> None:
        self._end_resuscitation("stopped", who, now_s)
        self.watch.log("discharge", who, now_s)
        self._stays.replace(now_s, recorded=False, standby=True)

    def standby(self, who: str, now_s: float) -> None:
        self._end_resuscitation("stopped", who, now_s)
        self.watch.presence.standby_s = self.watch.timeline.time_s
        self.watch.log("standby", who, now_s)
        self.watch.change(now_s, standby=True)
        self.watch.annunciator.acknowledge(now_s)
        self.watch.annunciator.resume_audio(now_s)

    def resume(self, who: str, now_s: float) -> None:
        if self.watch.recorded:
            self.watch.change(now_s, standby=False)
        else:
            self._stays.replace(now_s)
            self.watch.opened_on_empty_bed = True
        self.watch.log("resume", who, now_s)

    def _stage(self) -> FastStage:
        if self.watch.timeline.stage is None:
            raise NotNowError("no ECG is coming in; connect the front end first")
        return self.watch.timeline.stage


def _identity(name: str, patient_id: str) -> str:
    return (name or "unnamed") + f" ({patient_id})" * bool(patient_id)


def _differences(before: msgspec.Struct, after: msgspec.Struct) -> list[str]:
    def text(value: object) -> str:
        return ", ".join(sorted(value)) or "none" if isinstance(value, frozenset) else str(value)

    old, new = msgspec.structs.asdict(before), msgspec.structs.asdict(after)
    return [f"{name} {text(old[name])} → {text(new[name])}" for name in new if old[name] != new[name]]
