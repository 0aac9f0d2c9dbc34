"""What every file format offers: its channels, and their samples in blocks."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, time
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge.samples import MAX_COUNT, MISSING, Counts

BLOCK_SAMPLES = 2**17
BLOCK_VALUES = 2**20
"""Of all channels together, in WFDB, the format of cohorts. Many minutes at once are quicker to analyze."""
_ENOUGH_SAMPLES = 10_000
_MOST_PIECES = 200
FINEST_STEP_UV = 0.02
"""With a finer step, 24 bits would not hold an electrode's offset."""

log = logging.getLogger("forebeat.records")


Started = datetime | time | None
"""The first sample's moment as a file states it, perhaps with no zone or no date."""


class Channel(msgspec.Struct, frozen=True):
    name: str
    unit: str
    """The unit as the file spells it; empty if it gives none."""
    step: float | None
    """Units per count. None for text, whose values have no step."""
    rate_hz: Fraction | None
    highpass_hz: float = 0.0
    file_column: int | None = None
    """Its place in the file, from 1, where people count otherwise: with columns of time, or other strips."""


class Source(Protocol):
    path: Path
    channels: Sequence[Channel]
    started: Started

    def n_samples(self, columns: Sequence[int]) -> int:
        """At the rate of the fastest of these channels."""

    def probe_steps(self, columns: Sequence[int]) -> list[float]:
        """Steps that suit the first samples, for a look at them before their units are known."""

    def read(self, columns: Sequence[int], steps: Sequence[float], start: int) -> Iterator[Counts]:
        """These channels from sample `start` on, as counts of `steps` (in each channel's own unit)."""


def first_samples(source: Source, columns: Sequence[int], steps: Sequence[float]) -> Counts | None:
    """The first rows that hold anything. None if no row can be read."""
    pieces: list[Counts] = []
    n_found, last = 0, None
    for last in islice(source.read(columns, steps, 0), _MOST_PIECES):
        pieces.append(last[(last != MISSING).any(axis=1)] if MISSING in last else last)
        n_found += len(pieces[-1])
        if n_found >= _ENOUGH_SAMPLES:
            break
    return np.concatenate(pieces) if n_found else last


def exact_rate(rate_hz: float | None) -> Fraction | None:
    return Fraction(rate_hz).limit_denominator(10_000) if rate_hz and np.isfinite(rate_hz) else None


def probe_step(values: NDArray[np.number]) -> float:
    """A step at which these values fill half of 24 bits. A few wild ones do not count."""
    sizes = np.abs(np.asarray(values, np.float64))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(min(sizes.max(), 100 * np.quantile(sizes, 0.99))) / 2**22 if len(sizes) else 1e-9


def to_counts(values: NDArray[np.number], scale: float, offset: float = 0.0) -> NDArray[np.int32]:
    """(values + offset) × scale as counts; NaN is missing."""
    if scale == 1 and values.dtype.kind == "i" and values.itemsize <= 4 and abs(offset) < MAX_COUNT:
        whole = np.add(values, round(offset), dtype=np.int32)
        fits = not whole.size or -MAX_COUNT <= whole.min() <= whole.max() <= MAX_COUNT
        return whole if fits else np.clip(whole, -MAX_COUNT, MAX_COUNT)
    counts = np.clip(np.rint((values.astype(np.float64) + offset) * scale), -MAX_COUNT, MAX_COUNT)
    return np.where(np.isnan(counts), MISSING, counts).astype(np.int32)


def side_by_side(channels: Sequence[NDArray[np.int32]]) -> Counts:
    """Channels that span the same time as one block, the slower ones interpolated to the fastest."""
    length = max(map(len, channels))
    block = np.empty((length, len(channels)), np.int32)
    for column, counts in enumerate(channels):
        if len(counts) < length:
            at = np.arange(length) * (len(counts) / length)
            values = np.where(counts == MISSING, np.nan, counts)
            counts = to_counts(np.interp(at, np.arange(len(counts)), values), 1)
        block[:, column] = counts
    return block


def gap(n_samples: int, n_leads: int) -> Iterator[Counts]:
    for done in range(0, n_samples, BLOCK_SAMPLES):
        yield np.full((min(BLOCK_SAMPLES, n_samples - done), n_leads), MISSING, np.int32)


def with_gaps(blocks: Iterable[Counts], gaps: Mapping[int, int], start: int) -> Iterator[Counts]:
    """Puts so many missing samples before each of these rows, and leaves out all before sample `start`."""

    def pieces() -> Iterator[Counts]:
        pending, row = sorted(gaps.items(), reverse=True), 0
        for counts in blocks:
            while pending and pending[-1][0] < row + len(counts):
                gap_row, n_missing = pending.pop()
                yield counts[: gap_row - row]
                yield from gap(n_missing, counts.shape[1])
                counts, row = counts[gap_row - row :], gap_row
            yield counts
            row += len(counts)

    for piece in pieces():
        if start < len(piece):
            yield piece[start:]
        start = max(start - len(piece), 0)


def warn_truncated(path: Path, got_s: float, stated_s: float) -> None:
    log.warning(
        f"{path}: the file is cut short at {got_s:.1f} s of {stated_s:.1f} s; reading as far as it goes"
    )
