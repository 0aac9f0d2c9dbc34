"""The slow stage of the pipeline: each minute's strip in; measurements, trends and advisories out."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import groupby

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


class _Found:
    """What each part found in one minute. Alarms are decided from it afterwards, a minute at a time."""

    def __init__(self, minute: Minute, strip: Strip | None = None, measured: Sequence[Event] = ()) -> None:
        self.minute, self.strip, self.measured = minute, strip, measured
        self.shapes: list[Event] = []
        self.risk, self.trends, self.advice = Risk(minute.minute, NO_MODEL), list[Trend](), list[Condition]()
        self.faults, self.model_faults = Faults(), list[str]()

    def contained(self, part: str) -> AbstractContextManager[None, bool]:
        return self.faults.contained(part, self.minute.minute)

    def named(self, events: Iterable[Event]) -> Iterator[Event]:
        """The measurements know a lead by its role, and a reader by its name."""
        leads = self.strip.info.role_names() if self.strip and self.strip.info else {}
        for event in events:
            if isinstance(event, AlarmChange):
                event = replace(event, text=with_lead_names(event.text, leads))
            elif isinstance(event, Risk):
                event = replace(event, reasons=tuple(with_lead_names(why, leads) for why in event.reasons))
            yield event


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

    def feed(self, events: Iterable[Strip | RoscWindow]) -> list[list[Event]]:
        """What each event leads to.

        Strips that come together go through each part together. That is a quarter faster than one at a time,
        since the part's code stays in the processor's cache.
        """
        answers = []
        for _, group in groupby(events, type):
            alike = list(group)
            answers += [self._after_rosc(event) for event in alike if isinstance(event, RoscWindow)]
            minutes = self._measure([event for event in alike if isinstance(event, Strip)])
            self._foresee(minutes)
            answers += [self._report(found) + self._warn(found) for found in minutes]
        return answers

    def steps(self, event: Strip | RoscWindow) -> Iterator[list[Event]]:
        """The events of `feed` in two parts: the minute and its alarms come before any advisory has run."""
        if isinstance(event, RoscWindow):
            yield self._after_rosc(event)
        # After a restart, the rest of a minute that was already recorded is passed over.
        elif self._minute is None or event.minute > self._minute:
            (found,) = self._measure([event])
            yield self._report(found)
            self._foresee([found])
            yield self._warn(found)

    def feed_minute(self, minute: Minute) -> list[Event]:
        """For minutes that were measured elsewhere. They must come in order; some may be left out."""
        self._minute, found = minute.minute, _Found(minute)
        self._foresee([found])
        return self._warn(found)

    def finish(self, time_s: float | None = None) -> list[Event]:
        """The record is over: the last trends are given, and every alarm ends."""
        end_s, trends = max(time_s or 0.0, self._now_s), []
        with self._faults.contained("trend", int(end_s // 60)):
            trends = self._trends.report()
        alarms = self._advise(end_s, [], self._models.faults.values())
        return [*self._meter.finish(), *trends, *alarms, *self._engine.finish(end_s)]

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

    def _measure(self, strips: list[Strip]) -> list[_Found]:
        minutes = []
        for strip, (minute, *measured) in zip(strips, self._meter.measure_all(strips), strict=True):
            assert isinstance(minute, Minute)
            minutes.append(_Found(minute, strip, measured))
        for found, strip in zip(minutes, strips, strict=True):
            self._minute = found.minute.minute
            with found.contained("rhythm flags"):
                found.minute = self._flagger.flag(found.minute, strip)
        return minutes

    def _foresee(self, minutes: list[_Found]) -> None:
        settings = self._settings
        for found in minutes:
            with found.contained("morphology"):
                found.shapes = self._morphology.feed(found.strip) if found.strip else []
        for found in minutes:
            with found.contained("arrest_risk"):
                found.risk, advice = self._arrest.feed(found.minute, settings.patient.paced, settings.person)
                found.advice.append(advice)
            found.model_faults += self._models.faults.values()
        for found in minutes:
            with found.contained("acute_change"):
                found.advice.append(self._acute.feed(found.minute))
        for found in minutes:
            with found.contained("trend"):
                found.trends, advice = self._trends.feed(found.minute)
                found.advice.append(advice)
            with found.contained("low_hrv"):
                paced = found.risk.state == PACED
                found.advice.append(self._low_hrv.feed(found.minute, paced, settings.advisories))

    def _report(self, found: _Found) -> list[Event]:
        conditions = [event for event in found.measured if isinstance(event, Condition)]
        shown = [event for event in found.measured if not isinstance(event, Condition)]
        return [found.minute, *shown, *found.named(self._alarms(60.0 * found.minute.minute, conditions))]

    def _warn(self, found: _Found) -> list[Event]:
        self._faults.add(found.faults)
        alarms = self._advise(60.0 * found.minute.minute, found.advice, found.model_faults)
        return [*found.shapes, *found.named([found.risk, *found.trends, *alarms])]

    def _after_rosc(self, window: RoscWindow) -> list[Event]:
        time_s, found, conditions = window.rosc_s + window.length_s, [], list[Condition]()
        with self._faults.contained("rearrest_risk", int(time_s // 60)):
            result, conditions = self._rearrest.feed(window)
            found.append(result)
        return [*found, *self._advise(time_s, conditions, self._models.faults.values())]

    def _advise(
        self, time_s: float, conditions: list[Condition], model_faults: Iterable[str]
    ) -> list[AlarmChange]:
        """The advisories' alarms, and the `model` alarm for any that failed."""
        fault = "; ".join([*model_faults, *self._faults.recent(int(time_s // 60))])
        return self._alarms(time_s, [*conditions, Condition("model", bool(fault), time_s, fault)])

    def _alarms(self, time_s: float, conditions: list[Condition]) -> list[AlarmChange]:
        changes = []
        for condition in (*self._rearrest.advance(time_s), *conditions):
            # A window after the return of circulation may arrive just behind the minute that it ended in.
            self._now_s = max(self._now_s, condition.time_s)
            changes += self._engine.update(replace(condition, time_s=self._now_s))
        self._now_s = max(self._now_s, time_s)
        return changes + self._engine.advance(self._now_s)
