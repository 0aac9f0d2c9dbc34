"""What each column of a table of numbers is, judged by its title and its first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from edge.records import bursts, cells, timeline
from edge.records.csv import Table
from edge.records.devices import UNUSED
from edge.records.leads import is_lead, uv_per_unit

MAX_COLUMNS = 512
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
_FURTHER = ("", "?")
"""A column beyond those that a device is known to write. It holds no samples, but may give the start."""
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+][\d:]+)?")
_UNIX_TIMES_S = (1.1e9, 4.1e9)
"""Stamps in this range, 2004 to 2099, are Unix times. Sensors that count from their own epoch fall below."""


def is_time_name(name: str) -> bool:
    return bool(_TIME.search(name))


def unix_time(stamp: float, unit_s: float) -> datetime | None:
    is_unix = unit_s <= 1 and _UNIX_TIMES_S[0] < stamp * unit_s < _UNIX_TIMES_S[1]
    return datetime.fromtimestamp(stamp * unit_s, UTC) if is_unix else None


class Column:
    def __init__(self, place: int, name: str, unit: str, rows: Sequence[list[str]], decimal: str) -> None:
        self.place, self.name, self.unit, self._n_rows = place, name, unit, len(rows)
        given = [row[place] for row in rows if place < len(row) and row[place]]
        self.texts = texts = [text for text in given if not cells.is_missing(text)]
        self.numbers = np.array([cells.number(t, decimal) for t in texts if cells.is_number(t)], float)
        clocks = [(text, clock) for text in texts if ":" in text and (clock := cells.CLOCK.search(text))]
        self._date = next((cell for row in rows[:1] for cell in row if cells.DATE.fullmatch(cell)), "")
        self.wrap_s = 0
        """After how many seconds its clock starts over."""
        if (name, unit) == UNUSED:
            self.kind: Kind = "other"
        elif 2 * len(clocks) > len(texts):
            self._first, self.wrap_s = clocks[0][0], 86_400 if clocks[0][1][3] else 3600
            self.kind, self.numbers = "clock", self.clock_s([text for text, _ in clocks])
        elif not texts:  # a lead may be missing at first
            self.kind = "signal" if (name or given) and not is_time_name(name) else "other"
        else:
            self.kind = self._kind_of_numbers()
        if (name, unit) == _FURTHER and self.kind == "signal":
            self.kind = "other"

    def _kind_of_numbers(self) -> Kind:
        name, numbers, steps = self.name, self.numbers, np.diff(self.numbers)
        is_volts = bool(uv_per_unit(self.unit))
        if timeline.seconds_per(self.unit) or (is_time_name(name) and len(numbers) and not is_volts):
            return "other" if _INTERVAL.search(name) else "time"
        if 2 * len(numbers) <= len(self.texts):
            return "signal" if is_volts or len(numbers) or is_lead(name) else "other"
        if len(steps) and np.mean(steps > 0 if _COUNTER.fullmatch(name) else steps == 1) > 0.9:
            return "counter"
        if (
            len(steps) <= 20
            or steps.min() < 0
            or is_volts
            or is_lead(name)
            or not len(rises := steps[steps > 0])
        ):
            return "signal"
        # Stamps that a whole packet shares rise only now and then, and by about as much each time.
        is_by_packet = len(rises) > 1 and np.mean(np.abs(rises / np.median(rises) - 1) < 0.5) >= 0.6
        return "time" if len(rises) > 0.45 * len(steps) or is_by_packet or numbers[0] > 1e9 else "signal"

    def clock_s(self, texts: Any) -> NDArray[np.float64]:
        """The seconds that these cells show. Only an ISO date counts, since others are ambiguous."""
        import pandas as pd

        texts = pd.Series(texts).astype("string").str.strip()
        if _ISO.fullmatch(self._first):
            moments = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
            return np.array((moments - pd.Timestamp(2000, 1, 1, tz=UTC)).dt.total_seconds(), float)
        parts = texts.str.extract(cells.CLOCK)
        first, second, third = parts[[0, 1, 2]].to_numpy(float, na_value=np.nan).T
        half = parts[4].fillna("").str.lower().to_numpy()
        first = np.where(half == "", first, first % 12 + 12 * (half == "p"))
        whole_s = np.where(np.isnan(third), 60 * first + second, 3600 * first + 60 * second + third)
        return np.asarray(whole_s + ("0." + parts[3].fillna("0")).to_numpy(float))

    def started(self, unit_s: float) -> datetime | None:
        """The first stamp, if it is a Unix time in this unit, or has a date that reads only one way."""
        from dateutil.parser import parse

        if self.wrap_s != 86_400:
            return unix_time(self.numbers[0], unit_s) if len(self.numbers) else None
        try:
            text = f"{self._date} {self._first}".strip()
            is_year_first = bool(re.match(r"\d{4}", text))
            days = ((False, datetime(2000, 1, 1)), (not is_year_first, datetime(2004, 3, 3)))
            one, other = (parse(text, dayfirst=order, default=default) for order, default in days)
        except (ValueError, OverflowError):
            return None
        return one if one == other else None

    def unevenness(self) -> float:
        """How far these times are from giving each row a stamp of its own, one step after the last."""
        if len(self.numbers) < 2 or not np.ptp(self.numbers) > 0:
            return 2.0
        if bursts.packet_threshold(self.numbers) is not None:
            return 1.0
        usual = np.median(steps := np.diff(self.numbers))
        return round(1 - float(np.sum(np.abs(steps - usual) < 0.5 * usual)) / self._n_rows, 1)


def columns_of(table: Table, rows: Sequence[list[str]]) -> list[Column]:
    """A column for each cell of a full row. A name or unit is empty where the file gives none."""
    widths = Counter(map(len, rows))
    # With no titles, longer rows that recur hold cells that the others leave out.
    recurring = [width for width, count in widths.items() if count > 1 and not table.titles]
    width = max(max(widths, key=widths.__getitem__, default=0), len(table.titles), *recurring)
    if width > MAX_COLUMNS:
        raise table.error(0, f"over {MAX_COLUMNS} columns; save one column a lead and one row a sample")
    titles = table.titles or table.notes.listed("titles", width)
    units = table.layout.units or table.notes.listed("units", width)

    def described(place: int) -> tuple[str, str]:
        if table.device.columns:
            return [*table.device.columns, *[_FURTHER] * width][place]
        title, stated = ("".join(row[place : place + 1]) for row in (titles, units))
        name, unit = ("", title) if title != "V" and uv_per_unit(title) else cells.name_and_unit(title)
        return name if name.isprintable() and not cells.is_number(name) else "", unit or stated.strip("-")

    return [Column(place, *described(place), rows, table.decimal or ".") for place in range(width)]
