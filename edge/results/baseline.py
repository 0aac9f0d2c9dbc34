"""What a patient's measurements are compared with."""

from collections.abc import Sequence
from statistics import median
from typing import Any

from edge.events.minutes import Minute
from edge.metrics import METRICS

BASELINE_MIN = 5


def baseline_of(minutes: Sequence[Minute]) -> Minute | None:
    """The medians of the first measured minutes with the present leads and electrodes, dated by the first."""
    measured = [minute for minute in minutes if minute.qrs_ms is not None]
    first = [minute for minute in measured if minute.epoch == measured[-1].epoch][:BASELINE_MIN]
    if not first:
        return None
    known = {name: [v for minute in first if (v := getattr(minute, name)) is not None] for name in METRICS}
    medians: dict[str, Any] = {name: round(median(values), 3) for name, values in known.items() if values}
    return Minute(first[0].minute, epoch=first[0].epoch, **medians)
