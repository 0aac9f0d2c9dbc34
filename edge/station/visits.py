"""Who needs a visit first, and why, in words."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from edge.station.bed import Bed
from edge.station.messages import Alarm, Status

SLOW_BREATHS_PER_MIN, FAST_BREATHS_PER_MIN = 8, 25
"""The rates that score highest in the National Early Warning Score."""


class Need(IntEnum):
    """The most urgent first."""

    HIGH_ALARM = 0
    RESUSCITATION = 1
    NOT_WATCHED = 2
    MEDIUM_ALARM = 3
    WARNING = 4
    LOW_ALARM = 5
    CHECK = 6
    NONE = 7
    NO_PATIENT = 8


class Reason(NamedTuple):
    need: Need
    is_answered: bool
    words: str


_NEEDS = {"high": Need.HIGH_ALARM, "medium": Need.MEDIUM_ALARM, "low": Need.LOW_ALARM}


def reasons_for(bed: Bed) -> list[Reason]:
    if bed.status:
        return sorted(_reasons(bed.status), key=lambda reason: reason[:2])
    if loss := bed.loss:
        last = f"; its last alarm was {loss.last_alarm}" if loss.last_alarm else ""
        need = Need.HIGH_ALARM if loss.priority == "high" else Need.NOT_WATCHED
        return [Reason(need, loss.acknowledged, f"Not watched. {loss.why}{last}")]
    return [Reason(Need.NOT_WATCHED, True, "Connecting")]


def urgency(bed: Bed, reasons: list[Reason]) -> tuple[float, ...]:
    """The lowest goes first. Among equals it is the higher risk, and then the order given."""
    status = bed.status
    idle = Need.NO_PATIENT if status and status.stay.standby else Need.NONE
    need, is_answered = reasons[0][:2] if reasons else (idle, True)
    is_technical = not (status and any(alarm.kind == "patient" for alarm in status.alarms))
    return need, is_answered, is_technical, -((status and status.risk.score) or 0), bed.number


def _reasons(status: Status) -> Iterator[Reason]:
    yield from map(_alarm_reason, status.alarms)
    if status.resuscitation or status.attempt:
        yield Reason(Need.RESUSCITATION, True, "Resuscitation is under way")
    if status.stay.standby:
        return
    if (risk := status.risk).alert and risk.score is not None:
        why = f": {'; '.join(risk.reasons)}" if risk.reasons else ""
        yield Reason(Need.WARNING, True, f"Arrest risk is {risk.score:.2f}, over its threshold{why}")
    breaths = status.breaths_per_min
    if breaths is not None and not SLOW_BREATHS_PER_MIN < round(breaths) < FAST_BREATHS_PER_MIN:
        yield Reason(Need.WARNING, True, f"Breathing at {breaths:.0f} a minute")
    if not status.stay.confirmed:
        yield Reason(Need.CHECK, False, "The box asks whether this is the same patient")
    if n_off := len(status.limits.off):
        yield Reason(Need.CHECK, True, f"{n_off} alarm{'s are' if n_off > 1 else ' is'} switched off")


def _alarm_reason(alarm: Alarm) -> Reason:
    state = "acknowledged" if alarm.acknowledged else "unanswered" if alarm.active else "over, but unanswered"
    words = f"{alarm.title}{f' ({alarm.detail})' if alarm.detail else ''}, {state}"
    need = Need.WARNING if alarm.kind == "advisory" else _NEEDS[alarm.priority]
    return Reason(need, alarm.acknowledged, words)
