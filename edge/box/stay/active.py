"""The active stay, and what a person can do to it. Each act is logged."""

import math

import msgspec

from edge.box.stay.monitoring import Monitoring
from edge.errors import InputError
from edge.events.labels import Label, Labels
from edge.fast_stage import FastStage
from edge.settings import Patient
from edge.settings.limits import Limits
from edge.store.arrests import SAME_ARREST_S

_ROSC_BACKDATED_S = 120.0
"""The fast stage keeps a little more of the ECG than this."""


class NotNowError(InputError):
    """The act makes no sense in the box's present state. The message is fit for a nurse to read."""


class ActiveStay(Monitoring):
    _pressed_in_quiet = True

    def expect_seen(self, seen_s: float) -> None:
        """Refuses an act that would end an alarm which its sender cannot have seen."""
        if self._annunciator.has_unseen(seen_s):
            raise NotNowError("an alarm has just begun; look at the patient, and then try again")

    def press_button(self, who: str, now_s: float, seen_s: float = math.inf) -> None:
        self._pressed_in_quiet = self.view(now_s).buzzer is None
        self.acknowledge(who, now_s, seen_s)

    def hold_button(self, who: str, now_s: float) -> None:
        """A press that began with an alarm sounding was meant for that, however long it is held."""
        if self._pressed_in_quiet and not self.stay.confirmed:
            self.confirm(who, now_s)

    def acknowledge(self, who: str, now_s: float, seen_s: float = math.inf) -> None:
        """`seen_s`, here and below, is when the press was made. It answers no alarm that began later."""
        view = self.view(now_s)
        self._annunciator.acknowledge(now_s, seen_s)
        waiting = {shown.alarm for shown in self.view(now_s).alarms if not shown.acknowledged}
        answered = (shown.alarm for shown in view.alarms if shown.alarm not in waiting)
        self.log("acknowledge", who, now_s, ", ".join(answered))

    def pause_audio(self, who: str, now_s: float, seen_s: float = math.inf) -> None:
        self._annunciator.pause_audio(now_s, seen_s)
        self.log("pause_audio", who, now_s)

    def resume_audio(self, who: str, now_s: float) -> None:
        self._end_quiet(who, now_s)
        self.log("resume_audio", who, now_s)

    def set_limits(self, limits: Limits, patient: Patient, who: str, now_s: float) -> None:
        before = self.settings
        self.change(now_s, limits=limits, patient=patient)
        changes = _differences(before.limits, limits) + _differences(before.patient, patient)
        self.log("limits", who, now_s, "; ".join(changes))

    def relearn(self, who: str, now_s: float, wide_is_normal: bool = False) -> bool:
        """Returns whether it was done. It is not in VF, nor in VT unless that is said to be normal."""
        if done := (stage := self._stage()).relearn(wide_is_normal):
            self._timeline.shapes.take_from(stage, relearned=True)
        said = "a wide tachycardia is this patient's normal rhythm" * wide_is_normal
        self.log("relearn", who, now_s, said if done else "not done, in a ventricular rhythm")
        return done

    def mark_rosc(self, who: str, now_s: float, seen_s: float = math.inf) -> None:
        if not self.recorded:
            self._stage()
        self.note_rosc(None, who, now_s, seen_s)

    def note_rosc(self, time_s: float | None, who: str, now_s: float, seen_s: float = math.inf) -> None:
        """Ends any quiet, and starts the rearrest score if the ECG since `time_s` is at hand. None is now."""
        line, attempt = self._timeline, self._resuscitation.latest
        if line.stage and (time_s is None or time_s >= max(line.time_s - _ROSC_BACKDATED_S, line.joined_s)):
            line.stage.mark_rosc(time_s)
        if attempt and time_s is not None and time_s < attempt.start_s:  # it belongs to an earlier arrest
            self._end_quiet(who, now_s)
        else:
            if self._resuscitation.quiet_until_s:  # The team has seen the alarms that are over.
                self._annunciator.acknowledge(now_s, seen_s)
            self._end_resuscitation("ended with the return of circulation", who, now_s)
        self.log("rosc", who, now_s)

    def heed_label(self, label: Label, labels: Labels, now_s: float) -> None:
        """A return of circulation ends any quiet, and so does taking back a resuscitation's arrest."""
        attempt, old = self._resuscitation.latest, labels.replaced_by(label)
        if attempt and old and old.kind == "arrest" and label.kind != "arrest":
            since_s = max(old.time_s or 0.0, attempt.start_s - SAME_ARREST_S)
            still_marked = any((arrest.time_s or 0) >= since_s for arrest in labels.of_kind("arrest"))
            if since_s == old.time_s and not still_marked:
                self._end_resuscitation("its arrest was withdrawn", label.who, now_s)
        if label.kind == "rosc" and attempt and (label.time_s or 0) >= attempt.start_s:
            self._end_resuscitation("ended with the return of circulation", label.who, now_s)
        elif label.kind == "rosc":
            self._end_quiet(label.who, now_s)

    def resuscitate(self, on: bool, who: str, now_s: float, seen_s: float = math.inf) -> float | None:
        """Starts, renews or stops a resuscitation. Returns the start of one that is new."""
        if not on:
            self._end_resuscitation("stopped", who, now_s, for_good=False)
            return None
        is_new = self._resuscitation.start(start_s := self.present_s(now_s), now_s)
        self._annunciator.pause_audio(now_s, seen_s, resuscitation=True)
        self.log("resuscitation", who, now_s, "started" if is_new else "renewed")
        return start_s if is_new else None

    def prolong_resuscitation(self, who: str, now_s: float, seen_s: float = math.inf) -> None:
        """The team is evidently still at work. That renews a quiet, but starts none."""
        if self._resuscitation.quiet_until_s:
            self.resuscitate(True, who, now_s, seen_s)
        else:
            self._resuscitation.note_act(self.present_s(now_s))

    def _end_resuscitation(self, how: str, who: str, now_s: float, for_good: bool = True) -> None:
        """It ends an audio pause too."""
        self._annunciator.resume_audio(now_s)
        if self._resuscitation.stop(self.present_s(now_s), for_good):
            self.log("resuscitation", who, now_s, how)

    def confirm(self, who: str, now_s: float) -> None:
        self.change(now_s, confirmed=True)
        self.log("confirm", who, now_s)

    def identify(self, name: str, patient_id: str, who: str, now_s: float) -> None:
        """Names the patient who is already being monitored, or corrects the name. The log keeps both."""
        if not self.recorded:
            raise NotNowError("the bed is empty; admit the patient")
        before = self.stay
        self.change(now_s, name=name, patient_id=patient_id)
        change = f"{_identity(before.name, before.patient_id)} → {_identity(name, patient_id)}"
        self.log("identify", who, now_s, change)

    def adopt(self, name: str, patient_id: str, patient: Patient | None, now_s: float) -> None:
        """An admission takes this stay as its own, with all that has happened in it."""
        self._opened_on_empty_bed = False
        self.change(
            now_s, name=name, patient_id=patient_id, patient=patient or self.stay.patient, standby=False
        )

    def leave(self, who: str, now_s: float) -> None:
        self._end_resuscitation("stopped", who, now_s)
        self.log("discharge", who, now_s)

    def standby(self, who: str, now_s: float) -> None:
        self._end_resuscitation("stopped", who, now_s)
        self._presence.standby_s = self.time_s
        self.log("standby", who, now_s)
        self.change(now_s, standby=True)
        self._annunciator.acknowledge(now_s)
        self._annunciator.resume_audio(now_s)

    def _stage(self) -> FastStage:
        if self._timeline.stage is None:
            raise NotNowError("no ECG is coming in; connect the front end first")
        return self._timeline.stage


def _identity(name: str, patient_id: str) -> str:
    return (name or "unnamed") + f" ({patient_id})" * bool(patient_id)


def _differences(before: msgspec.Struct, after: msgspec.Struct) -> list[str]:
    def text(value: object) -> str:
        return ", ".join(sorted(value)) or "none" if isinstance(value, frozenset) else str(value)

    old, new = msgspec.structs.asdict(before), msgspec.structs.asdict(after)
    return [f"{name} {text(old[name])} → {text(new[name])}" for name in new if old[name] != new[name]]
