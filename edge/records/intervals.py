"""Lists of RR intervals, as heart-rate straps and HRV programs save them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.events.beats import Label
from edge.records import cells, columns
from edge.records.annotations import AAMI_CLASS
from edge.records.csv import Table, is_words
from edge.records.leads import is_lead
from edge.records.timeline import seconds_per

UNITS = ("ms", "s")
RATE_HZ = 1000.0
"""The resolution at which such beats are written as annotations."""
_NAMED = re.compile(
    r"(?<![a-z])(r[-_ ]?r(i|s|ms|_?intervals?)?|nni?|ibis?|ppi|hrv|inter.?beat|^intervals?)(?![a-z])", re.I
)
_USUAL_S = (0.3, 2.0)
"""Where the median interval lies."""
_POSSIBLE_S = (0.2, 3.0)
"""Where nearly all intervals lie."""
_SAMPLE = 2000
_LONGEST_S = 7 * 86_400
_LOST_S = 10.0
"""Stamps that run ahead of the intervals by more than this show a loss. The analysis takes it for a gap."""


class IntervalsOnlyError(InputError):
    """The file has no waveform. It carries the beats, for a caller that can do with those."""

    def __init__(self, path: Path, times_s: NDArray[np.float64], labels: list[Label]) -> None:
        super().__init__(f"{path}: these are RR intervals, with no waveform; `forebeat analyze` reads them")
        self.times_s, self.labels = times_s, labels

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        """Another process gets the message alone."""
        return InputError, (str(self),)


def _unit_s(values: NDArray[np.float64]) -> float | None:
    """The unit in which these numbers would be a heart's intervals."""
    for unit_s in (1e-3, 1.0):
        intervals_s = values[values > 0] * unit_s
        if (
            len(intervals_s) >= max(0.9 * len(values), 5)
            and _USUAL_S[0] <= np.median(intervals_s) <= _USUAL_S[1]
        ):
            is_possible = (intervals_s >= _POSSIBLE_S[0]) & (intervals_s <= _POSSIBLE_S[1])
            return unit_s if is_possible.mean() >= 0.95 else None
    return None


def _is_waveform(values: NDArray[np.float64]) -> bool:
    """A QRS is a rare steep slope over several samples. An early beat is rare too, but turns at once."""
    steps = np.diff(values)
    power = steps @ steps
    return bool(
        power and steps[1:] @ steps[:-1] > 0.05 * power and len(steps) * (steps**4).sum() > 6 * power**2
    )


def _is_meant(
    path: Path, title: str, values: NDArray[np.float64], fs: float | None, units: str | None
) -> bool:
    """Whether a file's one list of numbers is intervals. Raises InputError where they only look so."""
    if units in UNITS:
        return True
    values = values[:_SAMPLE][np.isfinite(values[:_SAMPLE])]
    if is_lead(title) or not _unit_s(values):
        return False
    if _NAMED.search(title) or cells.name_and_unit(title)[1] in UNITS:
        return True
    if _is_waveform(values) or not np.ptp(values) or not (_NAMED.search(path.name) or fs is None):
        return False
    if _NAMED.search(path.name):
        return True
    unit = "s" if _unit_s(values) == 1 else "ms"
    raise InputError(
        f"{path}: these numbers look like RR intervals; if they are, say --units {unit}, "
        "and if they are samples of an ECG, give --fs and --units"
    )


def _beats(
    path: Path,
    units: str | None,
    values: NDArray[np.float64],
    labels: Sequence[Label],
    stamps_s: NDArray[np.float64],
) -> IntervalsOnlyError:
    unit_s = _unit_s(values[~np.isnan(values)])
    if unit_s is None or (units in UNITS and seconds_per(units) != unit_s):
        raise InputError(
            f"{path}: in {units or 'ms or s'}, these are not a heart's RR intervals; check --units"
        )
    given = np.flatnonzero(values > 0).tolist()
    intervals_s = values[given] * unit_s
    # The beat that the interval after a loss began with is unknown, so that interval spans the loss.
    lost_s = np.diff(stamps_s[given], prepend=np.nan) - intervals_s
    intervals_s += np.where(lost_s > _LOST_S, lost_s, 0)
    if intervals_s.max() > _LONGEST_S:
        raise InputError(f"{path}: one of its RR intervals is over 7 days; mend or remove that row")
    return IntervalsOnlyError(path, np.r_[0, np.cumsum(intervals_s)], ["N", *(labels[i] for i in given)])


def check_array(
    path: Path, title: str, values: NDArray[np.number], fs: float | None, units: str | None
) -> None:
    """Raises IntervalsOnlyError if a file's only array holds intervals."""
    if _is_meant(path, title, np.asarray(values[:_SAMPLE], np.float64), fs, units):
        labels: list[Label] = ["N"] * len(values)
        raise _beats(path, units, np.asarray(values, np.float64), labels, np.full(len(values), np.nan))


def _keeps_time(stamps: NDArray[np.float64], values: NDArray[np.float64]) -> bool:
    """Whether each row lasts about as long as its value says, as a row of a list of intervals does."""
    share = np.ptp(stamps) / max(values[1:].sum(), 1e-9)
    return any(0.9 < share * scale < 1.5 for scale in (1e-3, 1, 1e3)) and bool(np.ptp(np.diff(stamps)))


def check_table(table: Table, fs: float | None, units: str | None) -> None:
    """Raises IntervalsOnlyError if the table holds intervals and no ECG. `fs` is any rate that is known."""
    if any(is_lead(name) for name, _ in table.columns):
        return
    titles = [f"{name} ({unit})" if unit else name for name, unit in table.columns]
    texts = [columns.sampled(table.sample, i) for i in range(table.width)]
    numbers = [columns.numbers_in(column, table.decimal) for column in texts]
    filled = [i for i, values in enumerate(numbers) if len(values) > max(len(table.sample) / 2, 2)]
    rising = [i for i in filled if np.diff(numbers[i]).min() >= 0 and np.ptp(numbers[i])]
    lists = [
        i
        for i in filled
        if i not in rising and np.ptp(numbers[i]) and not columns.is_time_name(table.columns[i][0])
    ]
    named = [i for i in lists if _NAMED.search(titles[i])]
    if not (named or len(lists) == 1):
        return
    column = (named or lists)[0]
    clock = next((i for i, each in enumerate(texts) if each and cells.clock(each[0])), None)
    times = [numbers[i] for i in rising if np.ptp(numbers[i]) != len(numbers[i]) - 1]
    times += [] if clock is None else [np.array([_clock_s(text) for text in texts[clock]])]
    is_sampled = times and not any(_keeps_time(stamps, numbers[column]) for stamps in times)
    # A table of samples may repeat the latest interval in each row.
    is_repeated = np.mean(np.diff(numbers[column]) == 0) > 0.9
    if is_sampled and (is_repeated or not (named or units in UNITS)):
        return
    title = (
        " ".join([titles[column], *filter(_NAMED.search, table.notes[-5:])]).strip()
        if table.width == 1
        else titles[column]
    )
    if _is_meant(table.path, title, numbers[column], fs, units):
        label = next(
            (i for i, each in enumerate(texts) if "N" in each and set(each) <= AAMI_CLASS.keys()), None
        )
        raise _beats(table.path, units, *_read(table, column, label, clock))


def _clock_s(text: str) -> float:
    return found[0] if (found := cells.clock(text)) else np.nan


def _read(
    table: Table, column: int, label: int | None, clock: int | None
) -> tuple[NDArray[np.float64], list[Label], NDArray[np.float64]]:
    """The intervals, and each one's label and time of day, from these columns."""
    values, labels, stamps_s = [], list[Label](), []
    for line, row in table.rows():
        if not is_words(row):
            row += [""] * (table.width - len(row))
            values.append(table.number(row[column], line, table.columns[column][0] or "the intervals"))
            labels.append("N" if label is None else AAMI_CLASS.get(row[label], "Q"))
            stamps_s.append(np.nan if clock is None else _clock_s(row[clock]))
    return np.array(values, float), labels, np.array(stamps_s)
