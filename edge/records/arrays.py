"""Samples that are one array already: in memory, or mapped from a file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.records import cells, timeline
from edge.records.columns import is_time_name
from edge.records.leads import could_be_lead, is_lead
from edge.records.source import BLOCK_SAMPLES, Channel, Started, exact_rate, probe_step, to_counts, with_gaps
from edge.samples import Counts

MAX_CHANNELS = 64
FEWEST_SAMPLES = 100
_RATE = re.compile(
    r"f_?s|s_?r(ate)?|s?freq(uency)?|rate|hz|sampl\w*(rate|freq\w*)(_?hz)?|fs_?(hz|ecg)|ecg_?fs", re.I
)
_NAMES = re.compile(r"labels?|(ch(an(nel)?)?|lead|sig(nal)?)_?(names?|labels?)|leads|channels|names", re.I)


class Arrays:
    """One array for each channel, all as long. A channel's `step` is its unit for each stored number."""

    def __init__(
        self,
        path: Path,
        channels: Sequence[Channel],
        values: Sequence[NDArray[Any]],
        started: Started = None,
        gaps: Mapping[int, int] | None = None,
        invalid: int | None = None,
    ) -> None:
        """`invalid` is the stored number that marks a missing sample."""
        self.path, self.channels, self.values, self.started = path, channels, values, started
        self._gaps, self._invalid = gaps or {}, invalid
        self.stamps: NDArray[np.float64] | None = None

    def n_samples(self, columns: Sequence[int]) -> int:
        return len(self.values[0]) + sum(self._gaps.values())

    def probe_steps(self, columns: Sequence[int]) -> list[float]:
        return [self.channels[i].step or probe_step(self.values[i][:BLOCK_SAMPLES]) for i in columns]

    def read(self, columns: Sequence[int], steps: Sequence[float], start: int) -> Iterator[Counts]:
        first = 0 if self._gaps else start
        firsts = range(first, len(self.values[0]), BLOCK_SAMPLES)
        blocks = (
            np.column_stack([self._counts(i, step, at) for i, step in zip(columns, steps, strict=True)])
            for at in firsts
        )
        return with_gaps(blocks, self._gaps, start - first)

    def _counts(self, column: int, step: float, at: int) -> NDArray[np.int32]:
        values = np.array(self.values[column][at : at + BLOCK_SAMPLES], np.float64)
        values[np.isinf(values) | (values == self._invalid)] = np.nan
        return to_counts(values, (self.channels[column].step or 1) / step)


def from_variables(
    path: Path, variables: Mapping[str, NDArray[Any]], rate_hz: float | None = None, unit: str = ""
) -> Arrays:
    """Finds the samples, and whatever gives their rate, names and units, among a file's named arrays."""
    variables = {name: np.squeeze(array) for name, array in variables.items()}
    signals = {name: array for name, array in variables.items() if _is_signal(array)}
    if not signals:
        shapes = ", ".join(
            f"{name or 'it'} is {'×'.join(map(str, a.shape)) or 'one value'}"
            for name, a in list(variables.items())[:8]
        )
        raise InputError(
            f"{path}: no array holds one recording ({shapes or 'it is empty'}); "
            f"save one as samples by leads, with up to {MAX_CHANNELS} leads"
        )
    length = max((is_lead(_last(name)), max(array.shape)) for name, array in signals.items())[1]
    columns = [
        column
        for name, array in signals.items()
        if max(array.shape) == length
        for column in _columns(name, array, variables)
    ]
    times = [(name, own, row) for name, own, row in columns if _is_time(name, row)]
    # Times with nothing beside them may be those of beats.
    columns, times = (
        ([c for c in columns if not _is_time(c[0], c[2])], times) if len(columns) > 1 else (columns, [])
    )
    if not columns:
        raise InputError(f"{path}: its numbers only count up, so they are no ECG; save the samples too")
    gaps, rate_hz = {}, rate_hz or _stated_rate(variables)
    if times:
        found = timeline.scan([np.asarray(times[0][2], np.float64)])
        rate_hz = rate_hz or found.rate_hz(timeline.seconds_per(times[0][1]))
        gaps = (
            found.gaps if max(found.gaps.values(), default=0) < timeline.MAX_GAP_S * (rate_hz or 250) else {}
        )
    channels = [
        Channel(name or f"column {number}", own or unit, None, exact_rate(rate_hz))
        for number, (name, own, _) in enumerate(columns, 1)
    ]
    arrays = Arrays(path, channels, [row for _, _, row in columns], gaps=gaps)
    arrays.stamps = np.asarray(times[0][2], np.float64) if times else None
    return arrays


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _is_signal(array: NDArray[Any]) -> bool:
    is_shaped = array.ndim == 1 or (array.ndim == 2 and 0 < min(array.shape) <= MAX_CHANNELS)
    return array.dtype.kind in "iuf" and is_shaped and max(array.shape) >= FEWEST_SAMPLES


def _words(variables: Mapping[str, NDArray[Any]], pattern: re.Pattern[str], count: int) -> list[str]:
    """One word for each of so many channels, from the variable with such a name. A single one serves all."""
    for name, array in variables.items():
        if array.dtype.kind in "US" and pattern.fullmatch(_last(name)) and array.size in (1, count):
            return [word.strip() for word in np.resize(array, count).astype(str)]
    return []


def _columns(
    name: str, array: NDArray[Any], variables: Mapping[str, NDArray[Any]]
) -> list[tuple[str, str, NDArray[Any]]]:
    rows = list(array.T if array.shape[0] > array.shape[-1] else array) if array.ndim == 2 else [array]
    title, unit = cells.name_and_unit(_last(name))
    if could_be_lead(title) and not is_lead(title) and not is_time_name(title):
        title = ""  # such as `data` or `val`
    titles = [title] if len(rows) == 1 else [""] * len(rows) if could_be_lead(title) else [title] * len(rows)
    if not is_time_name(title) and (len(rows) > 1 or not title):
        listed = _words(variables, _NAMES, len(rows))
        titles = listed if len(set(listed)) == len(rows) else titles
    units = [] if is_time_name(title) else _words(variables, re.compile("units?", re.I), len(rows))
    return list(zip(titles, units or [unit] * len(rows), rows, strict=True))


def _is_time(name: str, row: NDArray[Any]) -> bool:
    steps = np.diff(np.asarray(row[:BLOCK_SAMPLES], np.float64))
    return bool(steps.min() >= 0 and steps.max() > 0 and (is_time_name(name) or np.mean(steps > 0) > 0.45))


def _stated_rate(variables: Mapping[str, NDArray[Any]]) -> float | None:
    numbers = {
        _last(name): float(a) for name, a in variables.items() if a.ndim == 0 and a.dtype.kind in "iuf"
    }
    if numbers.get("isi", 0) > 0:  # AcqKnowledge gives the interval
        unit_s = timeline.seconds_per("".join(_words(variables, re.compile("isi_units"), 1)) or "ms")
        return 1 / (numbers["isi"] * unit_s) if unit_s else None
    return next((value for name, value in numbers.items() if _RATE.fullmatch(name) and 0 < value < 1e9), None)
