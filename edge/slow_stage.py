"""The slow stage of the pipeline: each minute's strip in; measurements, trends and advisories out."""

from collections.abc import Iterable, Iterator, Sequence

import msgspec
from msgspec.structs import replace

from edge.alarms.engine import AlarmEngine
from edge.ecg.meter import MinuteMeter
from edge.ecg.morphology import MorphologyWatch
from edge.events import Event
from edge.events.alarms import AlarmChange, Condition
from edge.events.beats import RoscWindow, Strip
from edge.events.minutes import Minute
from edge.events.warnings import MorphologyBaseline, Risk, Trend
from edge.metrics import with_lead_names
from edge.risk.acute import ACUTE_RESTORED_MIN, AcuteChange
from edge.risk.arrest import NO_MODEL, ArrestRisk
from edge.risk.faults import Faults
from edge.risk.low_hrv import LowHrv
from edge.risk.model import Model
from edge.risk.rearrest import RearrestRisk
from edge.risk.roster import Roster
from edge.risk.trend_watch import TrendWatch
from edge.settings import Settings
from edge.trends._core import DAY_MIN
from edge.trends.blocks import PACED
from edge.trends.flags import Flagger


class SlowStage:
    """One patient's. It keeps a day of minutes, however long the stay. Models default to the shipped."""

    def __init__(self, settings: Settings, model: Model | None = None) -> None:
        self._settings = settings
        self._engine = AlarmEngine(settings)
        self._now_s = 0.0
        self._minute: int | None = None
        self._faults = Faults()
        self._models = Roster()
        if model:
            self._models.swap(model)
        self._meter = MinuteMeter(settings)
        self._flagger = Flagger()
        self._morphology = MorphologyWatch()
        self._arrest = ArrestRisk(self._models)
        self._acute = AcuteChange()
        self._trends = TrendWatch(settings.advisories)
        self._low_hrv = LowHrv()
        self._rearrest = RearrestRisk(self._models)

    def feed(self, event: Strip | RoscWindow) -> list[Event]:
        return [found for step in self.steps(event) for found in step]

    def steps(self, event: Strip | RoscWindow) -> Iterator[list[Event]]:
        """The events of `feed` in two parts: the minute and its alarms come before any advisory has run."""
        if isinstance(event, RoscWindow):
            yield self._after_rosc(event)
        # After a restart, the rest of a minute that was already recorded is passed over.
        elif self._minute is None or event.minute > self._minute:
            minute, *measured = self._meter.measure(event)
            assert isinstance(minute, Minute)
            self._minute = minute.minute
            with self._faults.contained("rhythm flags", minute.minute):
                minute = self._flagger.flag(minute, event)
            conditions = [found for found in measured if isinstance(found, Condition)]
            shown = [found for found in measured if not isinstance(found, Condition)]
            leads = event.info.role_names() if event.info else {}
            yield [minute, *shown, *_naming(leads, self._alarms(60.0 * minute.minute, conditions))]
            shapes: list[Event] = []
            with self._faults.contained("morphology", minute.minute):
                shapes = self._morphology.feed(event)
            yield [*shapes, *_naming(leads, self.feed_minute(minute))]

    def feed_minute(self, minute: Minute) -> list[Event]:
        """For minutes that were measured elsewhere. They must come in order; some may be left out."""
        self._minute = number = minute.minute
        risk, trends, conditions = Risk(number, NO_MODEL), list[Trend](), []
        with self._faults.contained("arrest_risk", number):
            risk, condition = self._arrest.feed(minute, self._settings.patient.paced, self._settings.person)
            conditions.append(condition)
        with self._faults.contained("acute_change", number):
            conditions.append(self._acute.feed(minute))
        with self._faults.contained("trend", number):
            trends, condition = self._trends.feed(minute)
            conditions.append(condition)
        with self._faults.contained("low_hrv", number):
            conditions.append(self._low_hrv.feed(minute, risk.state == PACED, self._settings.advisories))
        return [risk, *trends, *self._advise(60.0 * number, conditions)]

    def finish(self, time_s: float | None = None) -> list[Event]:
        """The record is over: the last trends are given, and every alarm ends."""
        end_s, trends = max(time_s or 0.0, self._now_s), []
        with self._faults.contained("trend", int(end_s // 60)):
            trends = self._trends.report()
        return [*self._meter.finish(), *trends, *self._advise(end_s, []), *self._engine.finish(end_s)]

    def restore(
        self,
        minutes: Sequence[Minute],
        risks: Sequence[Risk] = (),
        baseline: MorphologyBaseline | None = None,
    ) -> None:
        """Before the first feed, takes up a stay from its stored events, oldest first.

        An advisory that still holds is announced again with the next minute.
        """
        self._meter.restore(minutes)
        self._morphology = MorphologyWatch(baseline)
        if not minutes:
            return
        self._minute = last = minutes[-1].minute
        day = [minute for minute in minutes if minute.minute > last - DAY_MIN]
        paced = {risk.minute for risk in risks if risk.state == PACED}
        with self._faults.contained("arrest_risk", last):
            self._arrest.restore(day, risks)
        with self._faults.contained("acute_change", last):
            for minute in day[-ACUTE_RESTORED_MIN:]:
                self._acute.feed(minute)
        with self._faults.contained("trend", last):
            for minute in day:
                self._trends.feed(minute)
            self._trends.report()
        with self._faults.contained("low_hrv", last):
            for minute in day:
                self._low_hrv.feed(minute, minute.minute in paced, self._settings.advisories)

    def configure(self, settings: Settings) -> None:
        self._trends.configure(settings.advisories)
        self._meter.configure(settings)
        self._engine.configure(settings)
        self._settings = settings

    def swap_model(self, model: Model) -> None:
        """It replaces the model of its own kind, from the next score on."""
        self._models.swap(model)

    def swap_candidate(self, model: Model | None) -> None:
        """An arrest model that is scored and recorded beside the live one, and never alarms."""
        self._arrest.candidate.model = model

    def _after_rosc(self, window: RoscWindow) -> list[Event]:
        time_s, found, conditions = window.rosc_s + window.length_s, [], list[Condition]()
        with self._faults.contained("rearrest_risk", int(time_s // 60)):
            result, conditions = self._rearrest.feed(window)
            found.append(result)
        return [*found, *self._advise(time_s, conditions)]

    def _advise(self, time_s: float, conditions: list[Condition]) -> list[AlarmChange]:
        """The advisories' alarms, and the `model` alarm for any that failed."""
        fault = "; ".join([*self._models.faults.values(), *self._faults.recent(int(time_s // 60))])
        return self._alarms(time_s, [*conditions, Condition("model", bool(fault), time_s, fault)])

    def _alarms(self, time_s: float, conditions: list[Condition]) -> list[AlarmChange]:
        changes = []
        for condition in (*self._rearrest.advance(time_s), *conditions):
            # A window after the return of circulation may arrive just behind the minute that it ended in.
            self._now_s = max(self._now_s, condition.time_s)
            changes += self._engine.update(msgspec.structs.replace(condition, time_s=self._now_s))
        self._now_s = max(self._now_s, time_s)
        return changes + self._engine.advance(self._now_s)


def _naming(leads: dict[str, str], events: Iterable[Event]) -> Iterator[Event]:
    """The measurements know a lead by its role, and a reader by its name."""
    for event in events:
        if isinstance(event, AlarmChange):
            event = replace(event, text=with_lead_names(event.text, leads))
        elif isinstance(event, Risk):
            event = replace(event, reasons=tuple(with_lead_names(why, leads) for why in event.reasons))
        yield event
