"""Semi-synthetic patients: real series, put together and with or without a decline.

Few public records have hours of waveform, and many have a day of beats. So a patient takes the beat's
measurements from one of the first kind, played to and fro, and the rate and flags from one of the second.
"""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.random import Generator

from edge.events.minutes import Minute
from edge.events.warnings import FLAGS
from edge.study.synthetic import FLAG_RATES
from edge.trends.blocks import COLUMNS
from edge.trends.level import Leveller
from edge.trends.series import Floats, values_of
from tools.training.risk.records import Background

SHORTEST_MIN = 120
_SHAPE = tuple(column for column in COLUMNS if column != "rr_ms")
_LACKS = {
    (): 0.5,
    ("st_v_uv",): 0.15,
    ("pr_ms",): 0.12,
    ("pr_ms", "qtc_ms", "st_v_uv"): 0.08,
    ("st_ii_uv", "st_v_uv"): 0.08,
    ("qrs_amp_uv", "st_ii_uv", "st_v_uv"): 0.02,
    _SHAPE: 0.05,
}
"""What a patient's monitor cannot measure, beyond what the record lacks, and how often."""
_LABILITY_SD = 0.25


def shape_of(background: Background) -> Floats:
    """Minutes by the beat's measurements, with the body's steps taken out."""
    leveller = Leveller(breaks=True)
    rows = np.array([values_of(leveller.level(minute), _SHAPE) for minute in background.minutes])
    return rows[np.flatnonzero(~np.isnan(rows).all(axis=1))]


def compose(
    shapes: Sequence[Floats], rates: Sequence[Background], length_min: int, rng: Generator
) -> list[Minute]:
    """A control, of at most this length."""
    rate = rates[int(rng.integers(len(rates)))].minutes
    first = rng.integers(max(len(rate) - length_min, 0) + 1)
    rate, shape = rate[first : first + length_min], shapes[int(rng.integers(len(shapes)))]
    turn = (rng.integers(2 * len(shape)) + np.arange(len(rate))) % (2 * len(shape))
    usual = np.array([np.median(known) if len(known := v[~np.isnan(v)]) else np.nan for v in shape.T])
    values = shape[np.minimum(turn, 2 * len(shape) - 1 - turn)]
    values = usual + (values - usual) * rng.lognormal(0, _LABILITY_SD, len(_SHAPE))
    if rng.random() < 0.5:  # one-lead records are all called II
        leads = [_SHAPE.index("st_ii_uv"), _SHAPE.index("st_v_uv")]
        values[:, leads] = values[:, leads[::-1]]
    lacks = list(_LACKS)[rng.choice(len(_LACKS), p=list(_LACKS.values()))]
    values[:, [_SHAPE.index(column) for column in lacks]] = np.nan
    minutes = []
    for number, (real, row) in enumerate(zip(rate, values.tolist(), strict=True), 1):
        cells: dict[str, Any] = {
            name: value for name, value in zip(_SHAPE, row, strict=True) if value == value
        }
        flags = {flag: getattr(real, flag) for flag in FLAGS}
        minutes.append(Minute(number, rr_ms=real.rr_ms, quality=real.quality, **cells, **flags))
    return minutes


def with_terminal_flags(minutes: list[Minute], over_min: float, rng: Generator) -> list[Minute]:
    """AF, block and pauses come with a decline as often as in the cohort that is calibrated to the thesis."""
    minutes = list(minutes)
    for flag, (*_, share) in FLAG_RATES.items():
        if rng.random() < share:
            at = max(len(minutes) - 1 - int(rng.uniform(0, min(over_min, 150))), 0)
            minutes[at] = msgspec.structs.replace(minutes[at], **{flag: True})
    return minutes
