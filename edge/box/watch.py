"""The watch over one stay: sends each event where it belongs, and holds what the screen shows."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import msgspec

from edge.alarms.annunciator import Annunciator
from edge.alarms.engine import AlarmEngine
from edge.alarms.table import ADVISORIES, ALARMS
from edge.box.config import Config
from edge.box.gate import AlarmGate
from edge.box.slow_worker import SlowWorker
from edge.box.store.history import History, read_history
from edge.box.store.recorder import Recorder
from edge.box.store.stay import Checkpoint, Stay
from edge.box.timeline import Timeline
from edge.events import Event
from edge.events.alarms import Action, AlarmChange, Condition, Priority
from edge.events.beats import Beat, RoscWindow, Strip, Vitals
from edge.events.minutes import AveragedBeat, Minute
from edge.events.warnings import Morphology, Rearrest, Risk, Trend
from edge.settings import Settings

SAVE_EVERY_S = 3.0
"""Of signal or of real time. Alarms and actions are saved at once."""
_UNPACED_SAVE_EVERY_S = 60.0
KEEP_BEAT_EVERY_MIN = 10
UNCONFIRMED = "waiting for someone to confirm the patient"
_HELD_IN_STANDBY = frozenset(ALARMS) - {"power", "storage"}
_HELD_UNCONFIRMED = (ADVISORIES - {"rearrest_risk"}) | {"st", "qtc"}
"""Those that rest on the stay's past."""
_CALM_FOR_S = 1.6
_SETTLE_S = 8.0
_SHOWN = (Vitals, Minute, Risk, AveragedBeat, Morphology, Rearrest)

Fault = tuple[str, Priority | None]
"""The detail of a technical alarm, and its priority if that is not the table's."""


class Surroundings(msgspec.Struct, frozen=True):
    """What outlives a stay."""

    config: Config
    recorder: Recorder
    slow: SlowWorker
    post: Callable[[Callable[[float], object]], object]
    """Has the alarm path call this, with the monotonic time."""
    tell: Callable[[Event], None]
    """Hears alarms, actions and scores as they happen. It must not wait."""


class Watch:
    def __init__(
        self, stay: Stay, checkpoint: Checkpoint, around: Surroundings, now_s: float, recorded: bool = True
    ) -> None:
        """An empty bed is watched too, for the beats that end its standby, but is not `recorded`."""
        self.stay, self.recorded, self._around = stay, recorded, around
        self.timeline = Timeline(checkpoint, self.settings)
        self.annunciator = Annunciator(around.config.advisories, checkpoint.latched)
        self.latest: dict[type[Event], Any] = {}
        self.beats: deque[Beat] = deque(maxlen=100)
        self.n_beats = 0
        self.readable_s = checkpoint.readable_s
        self.standby_s = self.timeline.time_s
        """When the standby began, if there is one."""
        self.gate = AlarmGate()
        self._settled_s: float | None = None
        self._fault_engine = AlarmEngine(Settings())
        self._faults: dict[str, Fault] = {}
        self._unsaved: list[Event] = [
            msgspec.structs.replace(change, active=False, time_s=max(change.time_s, self.timeline.time_s))
            for change in checkpoint.active
        ]
        self._save_s = now_s
        self._kept_beat_minute = -math.inf
        self._closed = False
        self.change(now_s)
        self.save(now_s)
        history = partial(read_history, around.recorder, stay) if checkpoint.n_samples else History
        around.slow.begin(self.settings, history, self._post_slow)

    @property
    def settings(self) -> Settings:
        base = self._around.config.settings
        return msgspec.structs.replace(
            base, limits=self.stay.limits or base.limits, patient=self.stay.patient or base.patient
        )

    @property
    def is_calm(self) -> bool:
        """The latest beat is recent, ordinary and in good time. No high alarm is then close."""
        if not self.beats:
            return False
        beat, limits = self.beats[-1], self.stay.limits or self._around.config.limits
        if not beat.rr_ms or beat.noisy or not (beat.dominant or beat.paced):
            return False
        bpm, since_s = 60_000 / beat.rr_ms, self.timeline.time_s - beat.time_s
        in_time = limits.extreme_brady_bpm < bpm < limits.extreme_tachy_bpm and since_s < _CALM_FOR_S
        return in_time and (beat.label != "V" or bpm < limits.vt_bpm)

    def change(self, now_s: float, **fields: Any) -> None:
        """Changes the stay's record, and all that follows from it."""
        before = self.settings
        self.stay = msgspec.structs.replace(self.stay, **fields)
        if self.settings != before:
            self.timeline.configure(self.settings)
            self._around.slow.configure(self.settings)
        self._set_gate(now_s)
        self._save_s = now_s

    def log(self, action: str, who: str, detail: str = "") -> None:
        event = Action(self.timeline.time_s, action, who, detail)
        self._unsaved.append(event)
        self._around.tell(event)
        self._save_s = -math.inf

    def route(self, events: Iterable[Event], now_s: float) -> None:
        for event in events:
            if isinstance(event, Beat):
                self.beats.append(event)
                self.n_beats += 1
                self._unsaved.append(event)
            elif isinstance(event, Vitals):
                self.latest[Vitals] = event
                self._note_presence(event, now_s)
                if self._settled_s is not None and event.time_s >= self._settled_s:
                    self._settled_s = None
                    self._set_gate(now_s)
            elif isinstance(event, AlarmChange):
                self._announce(self.gate.offer(event), now_s)
            elif isinstance(event, (Strip, RoscWindow)):
                self._around.slow.feed(event)
            elif isinstance(event, History):
                self.latest |= {type(rows[-1]): rows[-1] for rows in (event.minutes, event.risks) if rows}
            else:
                self._keep(event)

    def bridge(self, events: Iterable[Event], now_s: float) -> None:
        """Routes what a gap gave. If `no_signal` told of it, `noisy` need not tell again."""
        if "no_signal" in self._faults and "noisy" not in self.gate.passed:
            self._settled_s = self.timeline.time_s + _SETTLE_S
            self._set_gate(now_s)
        self.route(events, now_s)
        self.latest.pop(Vitals, None)

    def set_faults(self, faults: Mapping[str, Fault], silent_s: float, now_s: float) -> None:
        """The box's own alarms. While no samples come, their times run on from the last one."""
        if faults != self._faults:
            time_s = self.timeline.time_s + silent_s if self.timeline.n_samples else 0.0
            for name in sorted({*faults, *self._faults}):
                detail, priority = faults.get(name, ("", None))
                condition = Condition(name, name in faults, time_s, detail, priority=priority)
                self.route(self._fault_engine.update(condition), now_s)
            self._faults = dict(faults)

    def save_if_due(self, now_s: float, paced: bool = True) -> None:
        unsaved_s = self.timeline.unsaved_s
        most_s = SAVE_EVERY_S if paced else _UNPACED_SAVE_EVERY_S
        if unsaved_s >= most_s or (now_s >= self._save_s and (unsaved_s or self._unsaved)):
            self.save(now_s)

    def save(self, now_s: float) -> None:
        events, self._unsaved, self._save_s = self._unsaved, [], now_s + SAVE_EVERY_S
        chunks = self.timeline.take_unsaved()
        if self.recorded:
            self._around.recorder.put(self.stay, self.checkpoint(), chunks, events)

    def checkpoint(self) -> Checkpoint:
        line = self.timeline
        return Checkpoint(
            n_samples=line.n_samples,
            heard=line.heard,
            info=line.info,
            stream=line.stream,
            counter=line.counter,
            epoch=line.epoch,
            replay_ended=line.replay_ended,
            readable_s=self.readable_s,
            active=tuple(self.gate.passed.values()),
            latched=self.annunciator.latched,
        )

    def close(self, now_s: float) -> None:
        self.route(self.timeline.stop(), now_s)
        self.set_faults({}, 0.0, now_s)
        self._around.slow.end(self.timeline.time_s)
        self._closed = True
        self.save(now_s)

    def _post_slow(self, events: list[Event]) -> None:
        self._around.post(partial(self._take_slow, events))

    def _take_slow(self, events: list[Event], now_s: float) -> None:
        self.route(events, now_s)
        if self._closed and self._unsaved:
            self.save(now_s)

    def _set_gate(self, now_s: float) -> None:
        held = _HELD_IN_STANDBY if self.stay.standby else frozenset[str]()
        if not self.stay.confirmed:
            held |= _HELD_UNCONFIRMED
        if self._settled_s is not None:
            held |= {"noisy"}
        self._announce(self.gate.hold(held, self.timeline.time_s), now_s)

    def _announce(self, changes: list[AlarmChange], now_s: float) -> None:
        for change in changes:
            self.annunciator.apply(change, now_s)
            self._unsaved.append(change)
            self._around.tell(change)
            self._save_s = -math.inf

    def _keep(self, event: Event) -> None:
        if not self.stay.confirmed:
            if isinstance(event, (Trend, Morphology)):
                return
            if isinstance(event, Risk):
                event = Risk(event.minute, UNCONFIRMED)
        if isinstance(event, _SHOWN):
            self.latest[type(event)] = event
        if isinstance(event, Risk):
            self._around.tell(event)
        if isinstance(event, AveragedBeat):
            if event.minute < self._kept_beat_minute + KEEP_BEAT_EVERY_MIN:
                return
            self._kept_beat_minute = event.minute
        self._unsaved.append(event)

    def _note_presence(self, vitals: Vitals, now_s: float) -> None:
        """Whoever is wired up after the bed was long empty may be someone else."""
        if any(vitals.readable):
            away_s = vitals.time_s - self.readable_s
            limit_s = max(self._around.config.box.confirm_after_min * 60, SAVE_EVERY_S)
            if self.readable_s and away_s > limit_s and not self.stay.replay:
                self.doubt(f"no ECG for {away_s / 60:.0f} min", now_s)
            self.readable_s = vitals.time_s

    def doubt(self, why: str, now_s: float) -> None:
        if self.stay.confirmed and self.recorded:
            self.change(now_s, confirmed=False)
            self.log("ask_to_confirm", "box", why)
