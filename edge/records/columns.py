"""What each column of a table of samples is, judged by its title and its first rows."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from edge.records import bursts, cells, timeline
from edge.records.leads import is_lead, uv_per_unit

Kind = Literal["clock", "time", "counter", "signal", "other"]

_TIME = re.compile(
    r"time|date|clock|elapsed|zeit|temps|tiempo|tempo\b|tijd|czas|время|时间|時間|時刻"
    r"|^(t|ts|tid|s|secs?|seconds?|ms|min|milli(s|sec\w*)|micro(s|sec\w*))$",
    re.I,
)
_COUNTER = re.compile(
    r"(sample|row|packet)?.?(index|idx|number|no|nr|n?seq|counter|#|n)\.?|samples?|unnamed.*", re.I
)
_INTERVAL = re.compile(r"(?<![a-z])(rr|ibi|ppi|interval|delta|dt|duration)(?![a-z])", re.I)


def is_time_name(name: str) -> bool:
    return bool(_TIME.search(name))


def sampled(rows: Sequence[list[str]], column: int) -> list[str]:
    return [row[column] for row in rows if column < len(row) and not cells.is_missing(row[column])]


def numbers_in(texts: Sequence[str], decimal: str | None) -> NDArray[np.float64]:
    return np.array([cells.number(text, decimal or ".") for text in texts if cells.is_number(text)], float)


def kind_of(name: str, unit: str, rows: Sequence[list[str]], column: int, decimal: str | None) -> Kind:
    texts = sampled(rows, column)
    if 2 * sum(cells.clock(text) is not None for text in texts) > len(texts):
        return "clock"
    if not texts:  # a lead may be missing at first
        said_missing = any(row[column : column + 1] not in ([], [""]) for row in rows)
        return "signal" if (name or said_missing) and not is_time_name(name) else "other"
    numbers = numbers_in(texts, decimal)
    if timeline.seconds_per(unit) or (is_time_name(name) and len(numbers) and not uv_per_unit(unit)):
        return "other" if _INTERVAL.search(name) else "time"
    if 2 * len(numbers) <= len(texts):
        return "signal" if uv_per_unit(unit) or len(numbers) or is_lead(name) else "other"
    steps = np.diff(numbers)
    if len(steps) and (np.mean(steps == 1) > 0.9 or (_COUNTER.fullmatch(name) and np.mean(steps > 0) > 0.9)):
        return "counter"
    if len(steps) <= 20 or steps.min() < 0 or uv_per_unit(unit) or is_lead(name):
        return "signal"
    # Stamps that a whole packet shares rise only now and then, and by about as much each time.
    rises = steps[steps > 0]
    is_by_packet = len(rises) > 1 and np.mean(np.abs(rises / np.median(rises) - 1) < 0.5) >= 0.6
    return (
        "time"
        if len(rises) > 0.45 * len(steps) or is_by_packet or (len(rises) and numbers[0] > 1e9)
        else "signal"
    )


def unevenness(texts: Sequence[str], n_rows: int, decimal: str | None) -> float:
    """How far a column of times is from giving each row a stamp of its own, one step after the last."""
    clocks = [clock[0] for text in texts if (clock := cells.clock(text))]
    stamps = np.array(clocks) if clocks else numbers_in(texts, decimal)
    if len(stamps) < 2 or not np.ptp(stamps):
        return 2.0
    if bursts.packet_threshold(stamps) is not None:
        return 1.0
    steps = np.diff(stamps)
    usual = np.median(steps)
    return round(1 - float(np.sum(np.abs(steps - usual) < 0.5 * usual)) / n_rows, 1)
