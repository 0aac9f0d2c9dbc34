"""What every file format offers: its channels, and their samples in blocks."""

import logging
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge.samples import MAX_COUNT, MISSING, Counts

BLOCK_SAMPLES = 2**17
FINEST_STEP_UV = 0.02
"""With a finer step, 24 bits would not hold an electrode's offset."""

log = logging.getLogger("forebeat.records")


class Channel(msgspec.Struct, frozen=True):
    name: str
    unit: str
    """As the file spells it; empty when it gives none."""
    step: float | None
    """Units per count. None for text, whose values have no step."""
    rate_hz: Fraction | None
    highpass_hz: float = 0.0


class Source(Protocol):
    path: Path
    channels: Sequence[Channel]

    def n_samples(self, columns: Sequence[int]) -> int:
        """At the rate of the fastest of these channels."""

    def probe_steps(self, columns: Sequence[int]) -> list[float]:
        """Steps that suit the first samples, for a look at them before their units are known."""

    def read(self, columns: Sequence[int], steps: Sequence[float], start: int) -> Iterator[Counts]:
        """These channels from sample `start` on, as counts of `steps` (in each channel's own unit)."""


def to_counts(values: NDArray[np.number], scale: float, offset: float = 0.0) -> NDArray[np.int32]:
    """(values + offset) × scale as counts; NaN is missing."""
    if scale == 1 and values.dtype.kind == "i" and values.itemsize <= 4 and abs(offset) < MAX_COUNT:
        return np.clip(values.astype(np.int32, copy=False) + round(offset), -MAX_COUNT, MAX_COUNT)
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


def warn_truncated(path: Path, got_s: float, stated_s: float) -> None:
    log.warning(
        f"{path}: the file is cut short at {got_s:.1f} s of {stated_s:.1f} s; reading as far as it goes"
    )
