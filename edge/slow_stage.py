"""The slow stage of the pipeline: each minute's strip in; measurements, trends and advisories out."""

from collections.abc import Sequence

import msgspec

from edge.alarms.engine import AlarmEngine
from edge.ecg.meter import MinuteMeter
from edge.ecg.morphology import MorphologyWatch
from edge.events import Event
from edge.events.alarms import AlarmChange, Condition
from edge.events.beats import RoscWindow, Strip
from edge.events.minutes import Minute
from edge.events.warnings import MorphologyBaseline, Risk
from edge.risk.arrest import ArrestRisk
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
        self._models = Roster()
        if model:
            self._models.swap(model)
        self._meter = MinuteMeter(settings)
        self._flagger = Flagger()
        self._morphology = MorphologyWatch()
        self._arrest = ArrestRisk(self._models)
        self._trends = TrendWatch(settings.advisories)
        self._low_hrv = LowHrv()
        self._rearrest = RearrestRisk(self._models)

    def feed(self, event: Strip | RoscWindow) -> list[Event]:
        if isinstance(event, RoscWindow):
            result, conditions = self._rearrest.feed(event)
            return [result, *self._alarms(result.time_s, conditions)]
        if self._minute is not None and event.minute <= self._minute:
            return []  # after a restart, the rest of a minute that was already recorded
        minute, *measured = self._meter.measure(event)
        assert isinstance(minute, Minute)
        minute = self._flagger.flag(minute, event)
        return [
            minute,
            *(other for other in measured if not isinstance(other, Condition)),
            *self._morphology.feed(event),
            *self._warnings(minute, [other for other in measured if isinstance(other, Condition)]),
        ]

    def feed_minute(self, minute: Minute) -> list[Event]:
        """For minutes that were measured elsewhere. They must come in order; some may be left out."""
        return self._warnings(minute, [])

    def finish(self, time_s: float | None = None) -> list[Event]:
        """The record is over: the last trends are given, and every alarm ends."""
        end_s = max(time_s or 0.0, self._now_s)
        return [*self._trends.report(), *self._alarms(end_s, []), *self._engine.finish(end_s)]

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
        day = [minute for minute in minutes if minute.minute > minutes[-1].minute - DAY_MIN]
        self._arrest.restore(day, risks)
        paced = {risk.minute for risk in risks if risk.state == PACED}
        for minute in day:
            self._trends.feed(minute)
            self._low_hrv.feed(minute, minute.minute in paced, self._settings.advisories)
            self._minute = minute.minute
        self._trends.report()

    def configure(self, settings: Settings) -> None:
        self._trends.configure(settings.advisories)
        self._meter.configure(settings)
        self._engine.configure(settings)
        self._settings = settings

    def swap_model(self, model: Model) -> None:
        """It replaces the model of its own kind, from the next score on."""
        self._models.swap(model)

    def _warnings(self, minute: Minute, conditions: list[Condition]) -> list[Event]:
        self._minute = minute.minute
        risk, arrest = self._arrest.feed(minute, self._settings.patient.paced)
        trends, trend = self._trends.feed(minute)
        low_hrv = self._low_hrv.feed(minute, risk.state == PACED, self._settings.advisories)
        return [risk, *trends, *self._alarms(60.0 * minute.minute, [*conditions, arrest, trend, low_hrv])]

    def _alarms(self, time_s: float, conditions: list[Condition]) -> list[AlarmChange]:
        fault = next(iter(self._models.faults.values()), "")
        changes = []
        for condition in (
            *self._rearrest.advance(time_s),
            *conditions,
            Condition("model", bool(fault), time_s, fault),
        ):
            # A window after the return of circulation may arrive just behind the minute that it ended in.
            self._now_s = max(self._now_s, condition.time_s)
            changes += self._engine.update(msgspec.structs.replace(condition, time_s=self._now_s))
        return changes
