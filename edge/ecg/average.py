"""The averaged beat: aligned below one sample, freed of wander, and weighted against noise and outliers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from edge.ecg import _beat, _minute

Floats = NDArray[np.floating]

FIRST_MS, STEP_MS = _beat.GRID_FIRST_MS, _beat.GRID_STEP_MS
GRID_MS = FIRST_MS + STEP_MS * np.arange(_beat.GRID_SAMPLES, dtype=np.float32)
"""Every average lies on this grid, whatever the sample rate. Zero is the middle of the QRS's energy."""
_LAST_MS = int(GRID_MS[-1])
MIN_BEATS = _beat.MIN_BEATS
_BRIDGED_S = 0.05
_EARLY = 0.85
"""A beat whose neighbour comes this early has that neighbour in its P or T wave."""
_MAINS_HZ = (50, 60)
_BAND_HZ = 110
_SINC_REACH_S = 0.024


@dataclass
class Average:
    """Weights are inverse variances, so averages of any noise can be pooled."""

    signal_uv: Floats
    """Leads by GRID_MS; zero for a lead with no weight."""
    weight: Floats
    times_s: Floats
    """Where the grid's zero lies in each beat that was used."""

    def noises_uv(self) -> list[float]:
        return [1 / sqrt(max(weight, 1e-12)) for weight in self.weight.tolist()]


def span(start_ms: float, stop_ms: float) -> slice:
    return slice(round((start_ms - FIRST_MS) / STEP_MS), round((stop_ms - FIRST_MS) / STEP_MS) + 1)


@lru_cache(maxsize=4)
def _mains_basis(rate_hz: float) -> tuple[Floats, Floats]:
    """A second of each mains wave, and what fits them to a second of signal whatever its level and slope."""
    time_s = np.arange(round(rate_hz)) / rate_hz
    waves = np.array([wave(2 * np.pi * hz * time_s) for hz in _MAINS_HZ for wave in (np.sin, np.cos)])
    fit = np.linalg.pinv(np.vstack([waves, np.ones_like(time_s), time_s]), rcond=0.02)[:, : len(waves)]
    return waves.astype(np.float32), np.ascontiguousarray(fit.T, np.float32)


@lru_cache(maxsize=4)
def _resampler(rate_hz: float, before: int) -> tuple[NDArray[np.intc], Floats]:
    """Windowed-sinc taps from a beat's own samples to the grid. Every rate gets the same bandwidth."""
    reach = round(_SINC_REACH_S * rate_hz)
    at = before + GRID_MS.astype(float) / 1000 * rate_hz
    index = np.floor(at).astype(np.intp)[:, None] + np.arange(1 - reach, reach + 1)
    away = index - at[:, None]
    taps = np.sinc(away * min(2 * _BAND_HZ / rate_hz, 1)) * np.cos(np.pi * away / (2 * reach)) ** 2
    return index[:, 0].astype(np.intc), (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


def well_spaced(times_s: Floats, alike: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Those of the `alike` beats that no early neighbour crowds, unless nearly all are crowded."""
    return _minute.well_spaced(np.asarray(times_s, float), np.asarray(alike, bool), _EARLY, MIN_BEATS)


def average_beats(
    signal_uv: Floats, rate_hz: float, times_s: Floats, readable: NDArray[np.bool_] | None = None
) -> Average | None:
    """Averages beats of one shape, timed from the signal's first sample. `readable` is beats by leads."""
    if not len(signal_uv):
        return None
    thin = max(int(rate_hz / 480), 1)
    signal = _beat.bridged(signal_uv.T, int(_BRIDGED_S * rate_hz), False, thin)
    late_s = (thin - 1) / 2 / rate_hz
    rate_hz /= thin
    # Beats would line up on strong hum, which would then survive. A notch would ring after each QRS.
    _beat.remove_hum(signal, *_mains_basis(rate_hz))
    before = round((_SINC_REACH_S - FIRST_MS / 1000) * rate_hz) + 1
    length = before + round((_SINC_REACH_S + _LAST_MS / 1000) * rate_hz) + 3
    usable = np.ones((len(times_s), len(signal)), bool) if readable is None else readable
    places = (np.asarray(times_s, float) - late_s) * rate_hz
    if (found := _beat.average(signal, rate_hz, places, usable, before, length)) is None:
        return None
    mean, weight, places = found
    return Average(_beat.resampled(mean, *_resampler(rate_hz, before)), weight, places / rate_hz + late_s)


def match(earlier: Average, later: Average) -> tuple[float, float]:
    """How many ms later the QRS lies in the later average, and their correlation when that is undone."""
    reach, qrs = 20, span(-90, 90)
    leads = (earlier.weight.tolist(), later.weight.tolist(), earlier.noises_uv(), later.noises_uv())
    trusts = [
        (old > 0 and new > 0) / (old_uv + new_uv + 10)
        for old, new, old_uv, new_uv in zip(*leads, strict=True)
    ]
    scores, likeliest, size = _minute.lag_scores(
        earlier.signal_uv, later.signal_uv, trusts, qrs.start, qrs.stop, reach
    )
    best = min(max(likeliest, 1), 2 * reach - 1)
    early, top, late = scores[best - 1 : best + 2]
    lag = best - reach + min(max((early - late) / min(2 * (early - 2 * top + late), -1e-9), -1), 1)
    return STEP_MS * lag, scores[likeliest] / max(size, 1e-9)


def delay(averages: Sequence[Average], by_ms: float) -> None:
    """Moves the waves of each average later on its grid."""
    for average in averages:
        average.signal_uv = _beat.delayed(average.signal_uv, by_ms / STEP_MS)
        average.times_s = average.times_s - by_ms / 1000


def pool(averages: Sequence[Average]) -> Average:
    """One average of several that are aligned."""
    total_uv, weight = _beat.pooled([average.signal_uv for average in averages], [a.weight for a in averages])
    return Average(total_uv, weight, np.concatenate([average.times_s for average in averages]))
