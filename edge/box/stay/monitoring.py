"""Monitors one stay: takes its stream, and sends each event to the part that owns it."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import msgspec

from edge.alarms.annunciator import Annunciation, Annunciator
from edge.box.config import Config
from edge.box.host import clock
from edge.box.slow_worker import SlowWorker
from edge.box.snapshot import Snapshot
from edge.box.stay.faults import Fault, FaultAlarms
from edge.box.stay.gate import AlarmGate, held_during
from edge.box.stay.journal import SAVE_EVERY_S, Journal
from edge.box.stay.readings import Readings
from edge.box.stay.resuscitation import Resuscitation
from edge.box.stay.running import RunningEpisodes
from edge.box.stay.signals import Signals
from edge.box.stay.standby import Presence
from edge.box.stay.timekeeper import Timekeeper
from edge.box.stay.timeline import SILENCE_S, StayTimeline
from edge.events import Event
from edge.events.alarms import Action, AlarmChange
from edge.events.beats import Beat, Episode, PaceSpike, RoscWindow, Strip, Vitals
from edge.events.minutes import Minute
from edge.events.wall_time import duration_text
from edge.events.warnings import Morphology, Risk, Trend
from edge.frontends.base import Started
from edge.samples import Block
from edge.settings import Settings
from edge.store.history import History, read_history
from edge.store.labels import person_of
from edge.store.recorder import Recorder
from edge.store.stay import Attempt, Checkpoint, Stay

UNCONFIRMED = "waiting for someone to confirm the patient"
_SETTLE_S = 8.0
"""`noisy` is held back this long after `no_signal`, since it would only report the same outage."""
_JUST_OPENED_S = 900.0
"""Time to wire a patient up, see to them and type a name."""
_SAME_PATIENT_GAP_S = 10.0
"""No one can be taken off the electrodes, and someone else put on, as fast as this."""


class BoxServices(msgspec.Struct, frozen=True):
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


class Monitoring:
    """Only the alarm loop touches it. Other threads read its `snapshot`."""

    def __init__(
        self,
        stay: Stay,
        checkpoint: Checkpoint,
        services: BoxServices,
        now_s: float,
        recorded: bool = True,
        on_empty_bed: bool = False,
    ) -> None:
        """An empty bed is monitored too, for the beats that end its standby, but is not `recorded`."""
        self.stay, self.recorded, self._services = stay, recorded, services
        self.settings = self._settings()
        self._timeline = StayTimeline(checkpoint, self.settings)
        self._annunciator = Annunciator(services.config.advisories, checkpoint.latched)
        self._resuscitation = Resuscitation(checkpoint.attempt)
        self._gate = AlarmGate()
        self._readings = Readings()
        self._running = RunningEpisodes(self._timeline.time_s, checkpoint.rhythm)
        self._presence = Presence(checkpoint.readable_s, self._timeline.time_s)
        self._opened_on_empty_bed = on_empty_bed
        self._longest_away_s = 0.0
        self._faults = FaultAlarms()
        self._journal = Journal()
        self._signals = Signals(self._annunciator, self._journal.add)
        self._timekeeper = Timekeeper()
        self._settled_s: float | None = None
        self._closed = False
        for change in checkpoint.active:  # these ended when the box stopped, but its silence went on
            line = self._timeline
            end_s = max(change.time_s, line.present_s(now_s) if change.alarm == "no_signal" else line.time_s)
            self._journal.add(msgspec.structs.replace(change, active=False, time_s=end_s))
        self._signals.resume(checkpoint.latched, self._timeline.time_s)
        for episode in checkpoint.running:
            self._journal.add(episode)
        self._note_weights(now_s)
        self._set_gate(now_s)
        self.save(now_s)
        history = partial(read_history, services.recorder, stay) if checkpoint.n_samples else History
        services.slow.begin(
            self.settings, history, self._post_slow, partial(person_of, services.recorder.folder, stay)
        )

    @property
    def time_s(self) -> float:
        """The end of the last sample."""
        return self._timeline.time_s

    @property
    def has_stream(self) -> bool:
        return self._timeline.stage is not None

    @property
    def replay_ended(self) -> bool:
        return self._timeline.replay_ended

    @property
    def n_beats(self) -> int:
        return self._readings.n_beats

    @property
    def is_silenced(self) -> bool:
        return self._annunciator.is_silenced

    @property
    def is_calm(self) -> bool:
        """No high alarm can be close."""
        return self._readings.is_calm(self.settings.limits, self.time_s)

    def present_s(self, now_s: float) -> float:
        """The present on the stay's clock, which runs on while no samples come."""
        return self._timeline.present_s(now_s)

    def attempt(self, now_s: float) -> Attempt | None:
        """The resuscitation that is going on."""
        return self._resuscitation.latest and self._resuscitation.going(self.present_s(now_s))

    def away_s(self, now_s: float) -> float:
        """How long it has been since a patient's ECG could last be read."""
        return self._presence.away_s(self.present_s(now_s))

    def absence_s(self, started: Started, now_s: float) -> tuple[float | None, float]:
        """The silence before this stream, or None if that cannot be known; and the least that it was."""
        return self._timeline.absence_s(started, now_s), self._timeline.least_absence_s(started, now_s)

    def join(self, started: Started, now_s: float) -> None:
        """A stream begins. It must have the stay's leads and rate."""
        info = started.info
        if self.stay.info:
            finest = tuple(map(min, self.stay.info.uv_per_count, info.uv_per_count))
            info = msgspec.structs.replace(info, uv_per_count=finest)
        # Only the native link numbers its streams, and its front end senses contact. A record does not.
        self._presence.reports_contact = started.stream is not None and not started.replay
        self._bridge(self._timeline.join(started, now_s), now_s)
        self.change(now_s, info=info, replay=started.replay)
        self.keep_time(now_s, joined=True)

    def feed(self, block: Block, now_s: float) -> bool:
        """Returns whether these samples show that a standby must end."""
        line, off = self._timeline, block.lead_off
        no_lead_left = bool(off and line.info and len(line.info.spoiled_by(off)) == len(line.info.leads))
        self._presence.note_contact(bool(off), no_lead_left, line.time_s)
        self.route(line.feed(block, now_s), now_s)
        return self.stay.standby and self._presence.ends_standby(
            list(self._readings.beats), self._gate.raised, line.time_s, not self.recorded
        )

    def skip(self, n_samples: int, now_s: float) -> None:
        if stage := self._timeline.stage:
            self._bridge(self._timeline.skip(n_samples), now_s, n_samples < SILENCE_S * stage.info.rate_hz)

    def end_replay(self, now_s: float) -> None:
        self._timeline.replay_ended = True
        self.log("replay_ended", "box", now_s)
        self._stop_stream(now_s)
        self._services.slow.end(self.time_s, for_good=False)

    def change(self, now_s: float, **fields: Any) -> None:
        """Changes the stay's record, and all that follows from it."""
        self.stay = msgspec.structs.replace(self.stay, **fields)
        if (settings := self._settings()) != self.settings:
            self.settings = settings
            self._timeline.configure(settings)
            self._services.slow.configure(settings)
        self._set_gate(now_s)
        self._journal.hurry()

    def log(self, action: str, who: str, now_s: float, detail: str = "") -> None:
        event = Action(self.present_s(now_s), action, who, detail)
        self._journal.add(event)
        self._services.tell(event)

    def route(self, events: Iterable[Event], now_s: float) -> None:
        for event in events:
            if isinstance(event, Beat):
                self._readings.note(event)
                self._journal.add(event)
            elif isinstance(event, Vitals):
                self._take_second(event, now_s)
            elif isinstance(event, AlarmChange):
                self._announce(self._gate.offer(event), now_s)
            elif isinstance(event, (Strip, RoscWindow)):
                self._services.slow.feed(event)
            elif isinstance(event, (History, PaceSpike)):  # These are shown, and not stored.
                self._readings.note(event)
            else:
                self._take_finding(event)

    def _bridge(self, events: Iterable[Event], now_s: float, is_brief: bool = False) -> None:
        """Routes the events of a gap. The heart rate outlives a brief one, or a bad cable would blank it."""
        if "no_signal" in self._faults.present and "noisy" not in self._gate.passed:
            self._settled_s = self._timeline.time_s + _SETTLE_S
            self._set_gate(now_s)
        self.route(events, now_s)
        if not is_brief:
            self._readings.lose_signal()

    def set_faults(self, faults: Mapping[str, Fault], now_s: float) -> None:
        """The box's own alarms."""
        if self.stay.standby and "no_signal" in faults:  # no one is watched, but the box could not wake
            faults = {**faults, "no_signal": (faults["no_signal"][0], "low")}
        self.route(self._faults.update(faults, self.present_s(now_s)), now_s)

    def doubt(self, why: str, now_s: float) -> None:
        """Asks for someone to confirm that the patient is still the same."""
        if self.stay.confirmed and self.recorded:
            self.change(now_s, confirmed=False)
            self.log("ask_to_confirm", "box", now_s, why)

    def doubt_after(self, away_s: float, now_s: float) -> None:
        """Whoever is wired up after the bed was long empty may be someone else."""
        if (
            away_s > max(self._services.config.box.confirm_after_min * 60, SAVE_EVERY_S)
            and not self.stay.replay
        ):
            self.doubt(f"no ECG for {duration_text(away_s)}", now_s)

    def keep_time(self, now_s: float, joined: bool = False) -> None:
        """Call it often, and when a stream has `joined`. A replay has only the time at which it began."""
        stay, line = self.stay, self._timeline
        if (line.n_samples or joined) and not (stay.replay and stay.anchors):
            anchors = self._timekeeper.check(stay.anchors, line.present_s(now_s), now_s, joined)
            if anchors != stay.anchors:
                self.change(now_s, anchors=anchors, opened_wall_s=anchors[0].wall_s - anchors[0].time_s)

    def view(self, now_s: float) -> Annunciation:
        """What is shown and sounded. It is the same object for as long as nothing changes."""
        if (until_s := self._resuscitation.quiet_until_s) and now_s >= until_s:
            self._end_quiet("box", now_s)
        may_change, view = now_s >= self._annunciator.next_change_s, self._annunciator.view(now_s)
        if may_change:
            self._signals.follow(self.present_s(now_s))
        return view

    def _end_quiet(self, who: str, now_s: float) -> None:
        """Ends every silence. A resuscitation goes on, with the buzzer back."""
        self._annunciator.resume_audio(now_s)
        if self._resuscitation.end_quiet():
            self.log("resuscitation", who, now_s, "expired")

    def is_just_opened(self, now_s: float) -> bool:
        """It began on an empty bed a moment ago, for a patient whom no one has admitted yet."""
        if not self._opened_on_empty_bed or self.stay.name or self.stay.patient_id:
            return False
        # After a break, these may be the last beats of the patient who left. No alarm is dropped on a guess.
        unbroken = max(self._longest_away_s, self.away_s(now_s)) < _SAME_PATIENT_GAP_S
        return self.present_s(now_s) < _JUST_OPENED_S and (unbroken or bool(self._annunciator.latched))

    def snapshot(self, now_s: float, receiving: bool) -> Snapshot:
        line = self._timeline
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
            readable_s=self._presence.readable_s,
            events=dict(self._readings.latest),
            beats=self._readings.beats,
            chunks=tuple(line.recent),
            spikes_s=tuple(self._readings.spikes_s),
            attempt=self.attempt(now_s),
            attempt_began_s=self._resuscitation.began_s,
            quiet_until_s=self._resuscitation.quiet_until_s,
            just_opened=self.is_just_opened(now_s),
        )

    def checkpoint(self) -> Checkpoint:
        return msgspec.structs.replace(
            self._timeline.checkpoint(),
            readable_s=self._presence.readable_s,
            active=tuple(self._gate.passed.values()),
            latched=self._annunciator.latched,
            attempt=self._resuscitation.latest,
            rhythm=self._running.rhythm,
            running=self._running.episodes(self.time_s),
        )

    def save_if_due(self, now_s: float, can_wait: bool = False) -> None:
        if self._journal.is_due(self._timeline.unsaved_s, can_wait, now_s):
            self.save(now_s)

    def save(self, now_s: float) -> None:
        self._signals.follow(self.present_s(now_s))
        events, chunks = self._journal.take(now_s, self._closed), self._timeline.take_unsaved()
        if self.recorded:
            self._services.recorder.put(self.stay, self.checkpoint(), chunks, events, clock.wall_at(now_s))

    def close(self, now_s: float, for_good: bool = False) -> None:
        """Unless it is `for_good`, its latched alarms go on: after a restart, or with other leads."""
        if for_good:
            self._signals.end(self.present_s(now_s))
        self._stop_stream(now_s)
        self.set_faults({}, now_s)
        self._services.slow.end(self._timeline.time_s)
        self._closed = True
        self.save(now_s)

    def _stop_stream(self, now_s: float) -> None:
        self.route(self._timeline.stop(), now_s)
        self._running.end_all()

    def _note_weights(self, now_s: float) -> None:
        before, present = dict(self.stay.weights), self._services.weights
        if present and before != present:
            self.stay = msgspec.structs.replace(self.stay, weights=tuple(present.items()))
            if self._timeline.n_samples:
                changes = (f"{name} {before.get(name, 'unknown')} → {present[name]}" for name in present)
                self.log("weights", "box", now_s, "; ".join(changes))

    def _settings(self) -> Settings:
        base = self._services.config.settings
        return msgspec.structs.replace(
            base, limits=self.stay.limits or base.limits, patient=self.stay.patient or base.patient
        )

    def _take_second(self, vitals: Vitals, now_s: float) -> None:
        self._readings.note(vitals)
        self._running.note(vitals)
        away_s = self._presence.note(vitals)
        self._longest_away_s = max(self._longest_away_s, away_s)
        self.doubt_after(away_s, now_s)
        if self._settled_s is not None and vitals.time_s >= self._settled_s:
            self._settled_s = None
            self._set_gate(now_s)

    def _take_finding(self, event: Event) -> None:
        """What compares an unconfirmed patient with the stay's past is dropped."""
        if isinstance(event, Episode):
            self._running.end(event)
        if not self.stay.confirmed:
            if isinstance(event, (Trend, Morphology)):
                return
            if isinstance(event, Risk):
                event = Risk(event.minute, UNCONFIRMED)
        self._readings.note(event)
        self._journal.add(event)
        if isinstance(event, Risk):
            self._services.tell(event)

    def _post_slow(self, events: list[Event]) -> None:
        self._services.post(partial(self._take_slow, events))

    def _take_slow(self, events: list[Event], now_s: float) -> None:
        for event in events:
            if isinstance(event, Minute):
                self._readings.note(event)
                self._journal.add_before_score(event)
            else:
                self.route([event], now_s)
        if self._closed and not self._journal.is_empty:
            self.save(now_s)

    def _set_gate(self, now_s: float) -> None:
        held = held_during(self.stay) | ({"noisy"} if self._settled_s is not None else set())
        self._announce(self._gate.hold(held, self.present_s(now_s)), now_s)

    def _announce(self, changes: list[AlarmChange], now_s: float) -> None:
        for change in changes:
            self._signals.before(change)
            self._annunciator.apply(change, now_s)
            self._journal.add(change)
            self._signals.follow(change.time_s)
            self._services.tell(change)
