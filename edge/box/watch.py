"""The watch over one stay: sends each event to the part that owns it. Only the alarm loop touches it."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import msgspec

from edge.alarms.annunciator import Annunciation, Annunciator
from edge.box import clock
from edge.box.config import Config
from edge.box.faults import Fault, FaultAlarms
from edge.box.gate import AlarmGate, held_during
from edge.box.journal import SAVE_EVERY_S, Journal
from edge.box.presence import Presence
from edge.box.readings import Readings
from edge.box.resuscitation import Resuscitation
from edge.box.slow_worker import SlowWorker
from edge.box.snapshot import Snapshot
from edge.box.store.history import History, read_history
from edge.box.store.labels import person_of
from edge.box.store.recorder import Recorder
from edge.box.store.stay import Checkpoint, Stay
from edge.box.timekeeper import Timekeeper
from edge.box.timeline import StayTimeline
from edge.events import Event
from edge.events.alarms import Action, AlarmChange
from edge.events.beats import Beat, PaceSpike, RoscWindow, Strip, Vitals
from edge.events.minutes import Minute
from edge.events.wall_time import duration_text
from edge.events.warnings import Morphology, Risk, Trend
from edge.settings import Settings

UNCONFIRMED = "waiting for someone to confirm the patient"
_SETTLE_S = 8.0
"""`noisy` is held back this long after `no_signal`, since it would only report the same outage."""
_JUST_OPENED_S = 900.0
"""Time to wire a patient up, see to them and type a name."""
_SAME_PATIENT_GAP_S = 10.0
"""No one can be taken off the electrodes, and someone else put on, as fast as this."""


class Surroundings(msgspec.Struct, frozen=True):
    """What outlives a stay."""

    config: Config
    recorder: Recorder
    slow: SlowWorker
    post: Callable[[Callable[[float], object]], object]
    """Has the alarm path call this, with the monotonic time."""
    tell: Callable[[Event], None]
    """Hears alarms, actions and scores as they happen. It must not wait."""
    weights: dict[str, str] = {}
    """The digests of the networks' weights that this program runs."""


class Watch:
    def __init__(
        self, stay: Stay, checkpoint: Checkpoint, around: Surroundings, now_s: float, recorded: bool = True
    ) -> None:
        """An empty bed is watched too, for the beats that end its standby, but is not `recorded`."""
        self.stay, self.recorded, self._around = stay, recorded, around
        self.settings = self._settings()
        self.timeline = StayTimeline(checkpoint, self.settings)
        self.annunciator = Annunciator(around.config.advisories, checkpoint.latched)
        self.resuscitation = Resuscitation()
        self.gate = AlarmGate()
        self.readings = Readings()
        self.presence = Presence(checkpoint.readable_s, self.timeline.time_s)
        self.opened_on_empty_bed = False
        self._longest_away_s = 0.0
        self._faults = FaultAlarms()
        self._journal = Journal()
        self._timekeeper = Timekeeper()
        self._settled_s: float | None = None
        self._closed = False
        for change in checkpoint.active:  # these ended when the box stopped, but its silence went on
            line = self.timeline
            end_s = max(change.time_s, line.present_s(now_s) if change.alarm == "no_signal" else line.time_s)
            self._journal.add(msgspec.structs.replace(change, active=False, time_s=end_s))
        self._note_weights(now_s)
        self._set_gate(now_s)
        self.save(now_s)
        history = partial(read_history, around.recorder, stay) if checkpoint.n_samples else History
        around.slow.begin(
            self.settings, history, self._post_slow, partial(person_of, around.recorder.folder, stay)
        )

    def change(self, now_s: float, **fields: Any) -> None:
        """Changes the stay's record, and all that follows from it."""
        self.stay = msgspec.structs.replace(self.stay, **fields)
        if (settings := self._settings()) != self.settings:
            self.settings = settings
            self.timeline.configure(settings)
            self._around.slow.configure(settings)
        self._set_gate(now_s)
        self._journal.hurry()

    def log(self, action: str, who: str, now_s: float, detail: str = "") -> None:
        event = Action(self.timeline.present_s(now_s), action, who, detail)
        self._journal.add(event)
        self._around.tell(event)

    def route(self, events: Iterable[Event], now_s: float) -> None:
        for event in events:
            if isinstance(event, Beat):
                self.readings.note(event)
                self._journal.add(event)
            elif isinstance(event, Vitals):
                self._take_second(event, now_s)
            elif isinstance(event, AlarmChange):
                self._announce(self.gate.offer(event), now_s)
            elif isinstance(event, (Strip, RoscWindow)):
                self._around.slow.feed(event)
            elif isinstance(event, (History, PaceSpike)):  # These are shown, and not stored.
                self.readings.note(event)
            else:
                self._take_finding(event)

    def bridge(self, events: Iterable[Event], now_s: float, is_brief: bool = False) -> None:
        """Routes the events of a gap. The heart rate outlives a brief one, or a bad cable would blank it."""
        if "no_signal" in self._faults.present and "noisy" not in self.gate.passed:
            self._settled_s = self.timeline.time_s + _SETTLE_S
            self._set_gate(now_s)
        self.route(events, now_s)
        if not is_brief:
            self.readings.lose_signal()

    def set_faults(self, faults: Mapping[str, Fault], silent_s: float, now_s: float) -> None:
        """The box's own alarms. While no samples come, their times run on from the last one."""
        if self.stay.standby and "no_signal" in faults:  # no one is watched, but the box could not wake
            faults = {**faults, "no_signal": (faults["no_signal"][0], "low")}
        self.route(self._faults.update(faults, self.timeline.time_s + silent_s), now_s)

    def doubt(self, why: str, now_s: float) -> None:
        """Asks for someone to confirm that the patient is still the same."""
        if self.stay.confirmed and self.recorded:
            self.change(now_s, confirmed=False)
            self.log("ask_to_confirm", "box", now_s, why)

    def doubt_after(self, away_s: float, now_s: float) -> None:
        """Whoever is wired up after the bed was long empty may be someone else."""
        if (
            away_s > max(self._around.config.box.confirm_after_min * 60, SAVE_EVERY_S)
            and not self.stay.replay
        ):
            self.doubt(f"no ECG for {duration_text(away_s)}", now_s)

    def keep_time(self, now_s: float, joined: bool = False) -> None:
        """Call it often, and when a stream has `joined`. A replay has only the time at which it began."""
        stay, line = self.stay, self.timeline
        if (line.n_samples or joined) and not (stay.replay and stay.anchors):
            anchors = self._timekeeper.check(stay.anchors, line.present_s(now_s), now_s, joined)
            if anchors != stay.anchors:
                self.change(now_s, anchors=anchors, opened_wall_s=anchors[0].wall_s - anchors[0].time_s)

    def view(self, now_s: float) -> Annunciation:
        """What is shown and sounded. It is the same object for as long as nothing changes."""
        if (attempt := self.resuscitation.attempt) and now_s >= attempt.expires_s:
            self.end_quiet("box", now_s)
        return self.annunciator.view(now_s)

    def end_quiet(self, who: str, now_s: float) -> None:
        """Ends every silence. A resuscitation keeps its timer, should someone start it again."""
        self.annunciator.resume_audio(now_s)
        if self.resuscitation.expire(now_s):
            self.log("resuscitation", who, now_s, "expired")

    def is_just_opened(self, now_s: float) -> bool:
        """It began on an empty bed a moment ago, for a patient whom no one has admitted yet."""
        if not self.opened_on_empty_bed or self.stay.name or self.stay.patient_id:
            return False
        time_s = self.timeline.present_s(now_s)
        # After a break, these may be the last beats of the patient who left. No alarm is dropped on a guess.
        unbroken = max(self._longest_away_s, self.presence.away_s(time_s)) < _SAME_PATIENT_GAP_S
        return time_s < _JUST_OPENED_S and (unbroken or bool(self.annunciator.latched))

    def snapshot(self, now_s: float, receiving: bool) -> Snapshot:
        line = self.timeline
        return Snapshot(
            taken_s=now_s,
            stay=self.stay,
            recorded=self.recorded,
            settings=self.settings,
            view=self.view(now_s),
            receiving=receiving,
            replay_ended=line.replay_ended,
            faults=frozenset(self._faults.present),
            info=line.info,
            time_s=line.time_s,
            silent_s=0.0 if receiving else line.silent_s(now_s),
            joined_s=line.joined_s,
            readable_s=self.presence.readable_s,
            events=dict(self.readings.latest),
            beats=tuple(self.readings.beats),
            chunks=tuple(line.recent),
            spikes_s=tuple(self.readings.spikes_s),
            resuscitation=self.resuscitation.attempt,
            just_opened=self.is_just_opened(now_s),
        )

    def checkpoint(self) -> Checkpoint:
        return msgspec.structs.replace(
            self.timeline.checkpoint(),
            readable_s=self.presence.readable_s,
            active=tuple(self.gate.passed.values()),
            latched=self.annunciator.latched,
        )

    def save_if_due(self, now_s: float, can_wait: bool = False) -> None:
        if self._journal.is_due(self.timeline.unsaved_s, can_wait, now_s):
            self.save(now_s)

    def save(self, now_s: float) -> None:
        events, chunks = self._journal.take(now_s, self._closed), self.timeline.take_unsaved()
        if self.recorded:
            self._around.recorder.put(self.stay, self.checkpoint(), chunks, events, clock.wall_at(now_s))

    def close(self, now_s: float) -> None:
        self.route(self.timeline.stop(), now_s)
        self.set_faults({}, self.timeline.silent_s(now_s), now_s)
        self._around.slow.end(self.timeline.time_s)
        self._closed = True
        self.save(now_s)

    def _note_weights(self, now_s: float) -> None:
        before, present = dict(self.stay.weights), self._around.weights
        if present and before != present:
            self.stay = msgspec.structs.replace(self.stay, weights=tuple(present.items()))
            if self.timeline.n_samples:
                changes = (f"{name} {before.get(name, 'unknown')} → {present[name]}" for name in present)
                self.log("weights", "box", now_s, "; ".join(changes))

    def _settings(self) -> Settings:
        base = self._around.config.settings
        return msgspec.structs.replace(
            base, limits=self.stay.limits or base.limits, patient=self.stay.patient or base.patient
        )

    def _take_second(self, vitals: Vitals, now_s: float) -> None:
        self.readings.note(vitals)
        away_s = self.presence.note(vitals)
        self._longest_away_s = max(self._longest_away_s, away_s)
        self.doubt_after(away_s, now_s)
        if self._settled_s is not None and vitals.time_s >= self._settled_s:
            self._settled_s = None
            self._set_gate(now_s)

    def _take_finding(self, event: Event) -> None:
        """What compares an unconfirmed patient with the stay's past is dropped."""
        if not self.stay.confirmed:
            if isinstance(event, (Trend, Morphology)):
                return
            if isinstance(event, Risk):
                event = Risk(event.minute, UNCONFIRMED)
        self.readings.note(event)
        self._journal.add(event)
        if isinstance(event, Risk):
            self._around.tell(event)

    def _post_slow(self, events: list[Event]) -> None:
        self._around.post(partial(self._take_slow, events))

    def _take_slow(self, events: list[Event], now_s: float) -> None:
        for event in events:
            if isinstance(event, Minute):
                self.readings.note(event)
                self._journal.add_before_score(event)
            else:
                self.route([event], now_s)
        if self._closed and not self._journal.is_empty:
            self.save(now_s)

    def _set_gate(self, now_s: float) -> None:
        held = held_during(self.stay) | ({"noisy"} if self._settled_s is not None else set())
        self._announce(self.gate.hold(held, self.timeline.present_s(now_s)), now_s)

    def _announce(self, changes: list[AlarmChange], now_s: float) -> None:
        for change in changes:
            self.annunciator.apply(change, now_s)
            self._journal.add(change)
            self._around.tell(change)
