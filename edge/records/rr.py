"""Lists of RR intervals or of beat times, as heart-rate straps and HRV programs save them."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.events.beats import Label
from edge.records import cells
from edge.records.annotations import AAMI_CLASS
from edge.records.arrays import Arrays
from edge.records.columns import Column, unix_time
from edge.records.csv import Table
from edge.records.leads import is_lead
from edge.records.source import log
from edge.records.timeline import MAX_GAP_S, seconds_per

Floats = NDArray[np.float64]

UNITS = ("ms", "s")
RATE_HZ = 1000.0
"""The resolution at which such beats are written as annotations."""
_NAMED = re.compile(
    r"(?<![a-z])(r[-_ ]?r(i|s|ms|_?intervals?)?|nni?|ibis?|pp(i|.?intervals?)|hrv|inter.?beat|^intervals?)"
    r"(?![a-z])",
    re.I,
)
_USUAL_S = (0.3, 2.0)
"""Where the median interval lies."""
_POSSIBLE_S = (0.2, 3.0)
"""Where nearly all intervals lie."""
_SAMPLE = 2000
_LEAST_LOST_S = 0.3
"""No beat fits in a shorter time by which the stamps run ahead of the intervals."""
_STAMP_UNITS_S = (1, 1e-3, 1e-6, 1e-9, 60, 86_400)
_COARSEST_STAMP = 200
"""Intervals. A spreadsheet may cut the stamps to whole minutes."""
_CATCH_UP_ROWS = 30
"""Stamps that are only late, because the link stalled, have caught up within so many rows."""


class IntervalsOnlyError(InputError):
    """The file has no waveform. It carries the beats, for a caller that can do with those."""

    def __init__(
        self,
        path: Path,
        times_s: Floats,
        labels: list[Label],
        gap_ends_s: set[float],
        started: datetime | None,
    ) -> None:
        super().__init__(f"{path}: these are RR intervals, with no waveform; `forebeat analyze` reads them")
        self.times_s, self.labels, self.gap_ends_s, self.started = times_s, labels, gap_ends_s, started

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        """Another process gets the message alone."""
        return InputError, (str(self),)


def _unit_s(values: Floats) -> float | None:
    """The unit in which these numbers would be a heart's intervals. A zero stands for none."""
    for unit_s in (1e-3, 1.0):
        intervals_s = values[values > 0] * unit_s
        if len(intervals_s) >= max(0.5 * np.isfinite(values).sum(), 5) and not (values < -1).any():
            is_possible = (intervals_s >= _POSSIBLE_S[0]) & (intervals_s <= _POSSIBLE_S[1])
            if _USUAL_S[0] <= np.median(intervals_s) <= _USUAL_S[1] and is_possible.mean() >= 0.95:
                return unit_s
    return None


def _is_waveform(values: Floats) -> bool:
    """A QRS is a rare steep slope over several samples. An early beat is rare too, but turns at once."""
    steps = np.diff(values)
    power = steps @ steps
    return bool(steps[1:] @ steps[:-1] > 0.05 * power and len(steps) * (steps**4).sum() > 6 * power**2)


def _is_meant(path: Path, title: str, values: Floats, fs: float | None, units: str | None) -> bool:
    """Whether a file's one list of numbers is of beats. Raises InputError where they only look so."""
    values = values[:_SAMPLE][np.isfinite(values[:_SAMPLE])]
    are_times = _are_times(values)
    if units in UNITS or is_lead(title) or not (unit_s := _unit_s(np.diff(values) if are_times else values)):
        return units in UNITS
    if _NAMED.search(title) or cells.name_and_unit(title)[1] in UNITS:
        return True
    if not are_times and (_is_waveform(values[values > 0]) or not np.ptp(values)):
        return False
    if not _NAMED.search(path.name) and (fs is None or are_times):
        raise InputError(
            f"{path}: these numbers look like {'beat times' if are_times else 'RR intervals'}; if they are, "
            f"say --units {'s' if unit_s == 1 else 'ms'}, and if they are an ECG, give --fs and --units"
        )
    return bool(_NAMED.search(path.name))


def _are_times(values: Floats) -> bool:
    """Intervals stay within a heart's range. Times of beats rise without end, and not by steps of one."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps) > 4 and np.mean(steps > 0) > 0.95 and np.mean(steps == 1) < 0.9 and _unit_s(steps))


def _losses_s(stamps_s: Floats, intervals_s: Floats) -> Floats:
    """The time lost before each interval. A loss makes every later stamp late; a delay only a few."""
    ends_s, lost_s = np.cumsum(intervals_s), np.zeros(len(intervals_s))
    # Of rows that share a stamp, it is nearest to the last.
    if len(rows := np.flatnonzero(np.isfinite(stamps_s) & (np.diff(stamps_s, append=np.inf) != 0))) < 2:
        return lost_s
    # A stamp marks the end of its interval or its start, whichever makes the stamps run back less.
    both = ((stamps_s - ends_s)[rows], (stamps_s - ends_s + intervals_s)[rows])
    late_s = min(both, key=lambda late_s: -np.diff(late_s).clip(max=0).sum())
    # A loss only ever shifts the stamps one way, so shifts the other way measure their jitter.
    least_s, since = max(_LEAST_LOST_S, -1.5 * np.quantile(np.diff(late_s), 0.02)), 0
    for at in (np.flatnonzero(np.diff(late_s) > least_s) + 1).tolist():
        shift_s = late_s[at : at + _CATCH_UP_ROWS].min() - late_s[max(at - _CATCH_UP_ROWS, since) : at].min()
        if shift_s > least_s:
            lost_s[rows[at - 1] + 1], since = shift_s, at
    return lost_s


def _beats(
    path: Path,
    units: str | None,
    values: Floats,
    labels: Sequence[Label],
    stamps_s: Floats,
    zero: datetime | None,
) -> IntervalsOnlyError:
    """`stamps_s` count from the moment `zero`, if that is known, and are NaN where the list has none."""
    are_times = _are_times(values)
    unit_s = _unit_s(np.diff(values[np.isfinite(values)]) if are_times else values)
    if unit_s is None or (units in UNITS and seconds_per(units) != unit_s):
        raise InputError(
            f"{path}: in {units or 'ms or s'}, these are not a heart's RR intervals; check --units"
        )
    given = np.flatnonzero(np.isfinite(values) if are_times else values > 0)
    n_missing = np.diff(given, prepend=given[0] - 1) - 1
    kept, own_s, stamps_s = [labels[i] for i in given.tolist()], values[given] * unit_s, stamps_s[given]
    if are_times:
        if (np.diff(own_s) <= 0).any():
            raise InputError(f"{path}: its beat times must rise, and one does not; mend or remove that row")
        zero = unix_time(own_s[0], 1)
        times_s, gap_ends = own_s - own_s[0] * (not 0 <= own_s[0] < MAX_GAP_S), np.flatnonzero(n_missing)
    else:
        is_stamped = np.isfinite(stamps_s).sum() > 1
        lost_s = _losses_s(stamps_s, own_s) if is_stamped else n_missing * np.median(own_s)
        ends_s, lost = np.cumsum(own_s + lost_s), np.flatnonzero(lost_s)
        # The beat that begins the list, or the first interval after a loss, has no row of its own.
        firsts = np.r_[0, lost]
        times_s = np.insert(ends_s, firsts, (ends_s - own_s)[firsts].clip(0))
        kept = np.insert(np.array(kept), firsts, "N").tolist()
        gap_ends = lost + 1 + np.arange(len(lost))
        if zero and is_stamped:
            zero += timedelta(seconds=float((stamps_s - ends_s)[np.isfinite(stamps_s)][0]))
    if np.diff(times_s).max() > MAX_GAP_S:
        raise InputError(f"{path}: one of its RR intervals is over 7 days; mend or remove that row")
    if len(given) < len(values):
        timed = are_times or np.isfinite(stamps_s).any()
        log.warning(
            f"{path}: no value in {len(values) - len(given)} of its {len(values)} entries; "
            + ("the times show what was lost" if timed else "each is taken as a gap of one usual interval")
        )
    return IntervalsOnlyError(path, times_s, kept, set(times_s[gap_ends].tolist()), zero)


def _stamp_unit_s(stamps: Floats, stated_s: float | None, values: Floats, most: float) -> float | None:
    """The unit in which the stamps step on by about an interval, or by up to `most` of them, if any."""
    steps = np.diff(stamps)
    if not (steps > 0).any() or not (unit_s := _unit_s(values)):
        return None
    step = np.median(steps[steps > 0]) / (np.median(values[values > 0]) * unit_s)
    return next((s for s in ([stated_s] if stated_s else _STAMP_UNITS_S) if 0.5 < step * s < most), None)


def check_array(source: Arrays, fs: float | None, units: str | None) -> None:
    """Raises IntervalsOnlyError if a file's only array holds intervals or beat times."""
    path, [channel], [stored] = source.path, source.channels, source.values
    if _is_meant(path, channel.name, np.asarray(stored[:_SAMPLE], np.float64), fs, units):
        values = np.asarray(stored, np.float64)
        stamps = np.full(len(values), np.nan) if source.stamps is None else source.stamps
        unit_s = _stamp_unit_s(stamps, None, values, _COARSEST_STAMP) or np.nan
        stamps_s, zero = (stamps - stamps[0]) * unit_s, unix_time(stamps[0], unit_s)
        raise _beats(path, units, values, ["N"] * len(values), stamps_s, zero)


def check_table(table: Table, columns: list[Column], fs: float | None, units: str | None) -> None:
    """Raises IntervalsOnlyError if the table holds beats and no ECG. `fs` is any rate that is known."""
    if any(is_lead(column.name) for column in columns):
        return
    for each in columns:  # such as `0.814 s`, which must be refused as a number and not as a remark
        if _NAMED.search(each.name) and not len(each.numbers) and re.match(r"\d", "".join(each.texts[:1])):
            table.number(each.texts[0], table.layout.first_line, each.name)
    filled = [c for c in columns if len(c.numbers) > 2 and np.ptp(c.numbers) > 0 and c.kind != "counter"]
    rising = [c for c in filled if np.mean(np.diff(c.numbers) >= 0) > 0.98 and c.numbers[-1] > c.numbers[0]]
    times = [c for c in filled if c.wrap_s or (c in rising and not _NAMED.search(c.name))]
    lists = [c for c in filled if c not in times] or [
        c for c in times if not c.wrap_s and _are_times(c.numbers)
    ]
    named = [column for column in lists if _NAMED.search(f"{column.name} ({column.unit})")]
    is_said = bool(named) or units in UNITS
    if not (len(lists) == 1 or (lists and is_said)):
        return
    column = max(named or lists, key=lambda column: bool(_unit_s(column.numbers)))
    times, most = [each for each in times if each is not column], _COARSEST_STAMP if is_said else 2
    stated_s = {each: 1.0 if each.wrap_s else seconds_per(each.unit) for each in times}
    stamps = [(c, s) for c in times if (s := _stamp_unit_s(c.numbers, stated_s[c], column.numbers, most))]
    # A table of samples may repeat the latest interval in each row.
    if times and not stamps and (np.mean(np.diff(column.numbers) == 0) > 0.9 or not is_said):
        return
    notes = filter(_NAMED.search, table.notes.lines[-5:] if len(columns) == 1 else ())
    title = " ".join([f"{column.name} ({column.unit})" if column.unit else column.name, *notes]).strip()
    if _is_meant(table.path, title, column.numbers, fs, units):
        if times and not stamps:
            table.warn("its times do not fit its intervals, so are not used; any gaps are lost")
        dated = max(stamps, key=lambda each: bool(each[0].started(each[1])), default=None)
        raise _beats(table.path, units, *_read(table, columns, column, dated))


def _read(
    table: Table, columns: list[Column], column: Column, stamps: tuple[Column, float] | None
) -> tuple[Floats, list[Label], Floats, datetime | None]:
    """This column's values, their labels, their stamps in seconds, and the moment from which those count."""
    rows = [(line, row + [""] * len(columns)) for line, row in table.rows()]
    # A remark may stand between the rows. With a digit in it, it may as well be a damaged interval.
    remarks = {line for line, row in rows if cells.are_words(row) and not re.search(r"\d", row[column.place])}
    if section := next((line for line, row in rows if line in remarks and row[0].startswith("[")), None):
        raise table.error(section, "another section begins; keep only the one with the intervals")
    if remarks:
        table.warn(f"no interval in {len(remarks)} of its rows; the first is row {min(remarks)}")
    if len(columns) == 1 and 0 < (n_blank := rows[-1][0] - rows[0][0] + 1 - len(rows)) < len(rows) / 2:
        table.warn(f"nothing in {n_blank} of its lines; if an interval is missing there, write NaN")
    rows = [(line, row) for line, row in rows if line not in remarks and (any(row) or len(columns) == 1)]

    def numbers(of: Column) -> Floats:
        if of.wrap_s:
            clock_s = of.clock_s([row[of.place] for _, row in rows])
            known = np.isfinite(clock_s)
            clock_s[known] += of.wrap_s * np.cumsum(np.diff(clock_s[known], prepend=0) < -of.wrap_s / 2)
            return clock_s
        return np.array([table.number(row[of.place], line, of.name or "RR") for line, row in rows], float)

    label = next((c for c in columns if "N" in c.texts and set(c.texts) <= AAMI_CLASS.keys()), None)
    labels = [AAMI_CLASS.get(row[label.place], "Q") if label else "N" for _, row in rows]
    if stamps is None:
        return numbers(column), labels, np.full(len(rows), np.nan), table.device.started
    (time, unit_s), zero = stamps, table.device.started
    stamps_s = (numbers(time) - (0 if zero else time.numbers[0])) * unit_s
    return numbers(column), labels, stamps_s, zero or time.started(unit_s)
