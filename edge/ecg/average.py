"""The averaged beat: aligned below one sample, freed of wander, and weighted against noise and outliers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from edge.ecg import _beat, _minute

Floats = NDArray[np.floating]

STEP_MS = 2
GRID_MS = np.arange(-480, 800, STEP_MS, dtype=np.float32)
"""Every average lies on this grid, whatever the sample rate. Zero is the middle of the QRS's energy."""
MIN_BEATS = _beat.MIN_BEATS
_BRIDGED_S = 0.05
_EARLY = 0.85
"""A beat whose neighbour comes this early has that neighbour in its P or T wave."""
_MAINS_HZ = (50, 60)
_HUM_UV = 15
"""Smaller hum averages out by itself."""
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

    @property
    def noise_uv(self) -> Floats:
        return 1 / np.sqrt(np.maximum(self.weight, 1e-12))


@lru_cache(maxsize=256)
def span(start_ms: float, stop_ms: float) -> slice:
    return slice(round((start_ms - GRID_MS[0]) / STEP_MS), round((stop_ms - GRID_MS[0]) / STEP_MS) + 1)


def _cubic_taps(fraction: Floats) -> Floats:
    """Lagrange's weights for the samples at -1, 0, 1 and 2."""
    a, b, c, d = fraction + 1, fraction, fraction - 1, fraction - 2
    return np.array([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], np.float32)


def _prepare(signal_uv: Floats, rate_hz: float) -> tuple[Floats, int]:
    """Leads by samples, with short gaps bridged, thinned to near 500 Hz. Returns the thinning too."""
    signal = np.array(signal_uv.T, np.float32, order="C")
    for lead in signal:
        lost = np.isnan(lead)
        if lost.any() and not lost.all():
            kept, holes = np.flatnonzero(~lost), np.flatnonzero(lost)
            after = np.clip(np.searchsorted(kept, holes), 1, len(kept) - 1)
            inside = (holes > kept[0]) & (holes < kept[-1])
            short = holes[inside & (kept[after] - kept[after - 1] - 1 <= _BRIDGED_S * rate_hz)]
            lead[short] = np.interp(short, kept, lead[kept])
    thin = max(int(rate_hz / 480), 1)
    if thin > 1:
        end = signal.shape[1] // thin * thin
        signal = np.add.reduce([signal[:, k:end:thin] for k in range(thin)]) / np.float32(thin)
    return signal, thin


@lru_cache(maxsize=4)
def _mains_basis(rate_hz: float) -> tuple[Floats, Floats]:
    """A second of each mains wave, and what fits them to a second of signal whatever its level and slope."""
    time_s = np.arange(round(rate_hz)) / rate_hz
    waves = np.array([wave(2 * np.pi * hz * time_s) for hz in _MAINS_HZ for wave in (np.sin, np.cos)])
    fit = np.linalg.pinv(np.vstack([waves, np.ones_like(time_s), time_s]), rcond=0.02)[:, : len(waves)]
    return waves.astype(np.float32), fit.astype(np.float32)


def _remove_mains(signal: Floats, rate_hz: float) -> None:
    """Beats would line up on strong hum, which would then survive. A notch would ring after each QRS."""
    waves, fit = _mains_basis(rate_hz)
    for lead in signal:
        seconds = lead[: len(lead) // len(fit) * len(fit)].reshape(-1, len(fit))
        amounts = seconds @ fit
        amounts[np.isnan(amounts)] = 0
        if len(seconds) and (hums := _median(np.hypot(amounts[:, ::2], amounts[:, 1::2]), 0) > _HUM_UV).any():
            seconds -= (amounts * np.repeat(hums, 2)) @ waves


def _median(values: Floats, axis: int) -> Floats:
    """The upper median: several times as quick as numpy's on small arrays."""
    return np.sort(values, axis=axis).take(values.shape[axis] // 2, axis=axis)


@lru_cache(maxsize=4)
def _resampler(rate_hz: float, before: int) -> tuple[NDArray[np.intp], Floats]:
    """Windowed-sinc taps from a beat's own samples to the grid. Every rate gets the same bandwidth."""
    reach = round(_SINC_REACH_S * rate_hz)
    at = before + GRID_MS.astype(float) / 1000 * rate_hz
    index = np.floor(at).astype(np.intp)[:, None] + np.arange(1 - reach, reach + 1)
    away = index - at[:, None]
    taps = np.sinc(away * min(2 * _BAND_HZ / rate_hz, 1)) * np.cos(np.pi * away / (2 * reach)) ** 2
    return index, (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


def well_spaced(times_s: Floats, alike: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Those of the `alike` beats that no early neighbour crowds, unless nearly all are crowded."""
    gaps_s = np.full(len(times_s) + 1, np.inf)
    gaps_s[1:-1] = times_s[1:] - times_s[:-1]
    chosen = alike.copy()
    for gap_s in (gaps_s[:-1], gaps_s[1:]):
        known = gap_s[alike & np.isfinite(gap_s)]
        if len(known) and (roomy := chosen & (gap_s >= _EARLY * _median(known, axis=0))).sum() >= MIN_BEATS:
            chosen = roomy
    return chosen


def average_beats(
    signal_uv: Floats, rate_hz: float, times_s: Floats, readable: NDArray[np.bool_] | None = None
) -> Average | None:
    """Averages beats of one shape, timed from the signal's first sample. `readable` is beats by leads."""
    signal, thin = _prepare(signal_uv, rate_hz)
    late_s = (thin - 1) / 2 / rate_hz
    rate_hz /= thin
    _remove_mains(signal, rate_hz)
    before = round((_SINC_REACH_S - GRID_MS[0] / 1000) * rate_hz) + 1
    length = before + round((_SINC_REACH_S + GRID_MS[-1] / 1000) * rate_hz) + 3
    usable = np.ones((len(signal), len(times_s)), bool) if readable is None else readable.T
    found = _beat.average(signal, rate_hz, (times_s - late_s) * rate_hz, usable, before, length)
    if found is None or not found[1].any():
        return None
    mean, weight, places = found
    index, taps = _resampler(rate_hz, before)
    on_grid = np.einsum("ltk,tk->lt", mean.take(index, axis=1), taps)
    return Average(on_grid, weight, places / rate_hz + late_s)


def match(earlier: Average, later: Average) -> tuple[float, float]:
    """How many ms later the QRS lies in the later average, and their correlation when that is undone."""
    reach, qrs = 20, span(-90, 90)
    trust = ((earlier.weight > 0) & (later.weight > 0)) / (earlier.noise_uv + later.noise_uv + 10)
    old, new, trust = (np.asarray(each, float) for each in (earlier.signal_uv, later.signal_uv, trust))
    scores, likeliest, size = _minute.lag_scores(old, new, trust, qrs.start, qrs.stop, reach)
    best = min(max(likeliest, 1), 2 * reach - 1)
    early, top, late = scores[best - 1 : best + 2]
    lag = best - reach + min(max((early - late) / min(2 * (early - 2 * top + late), -1e-9), -1), 1)
    return STEP_MS * lag, scores[likeliest] / max(size, 1e-9)


def delay(averages: Sequence[Average], by_ms: float) -> None:
    """Moves the waves of each average later on its grid."""
    whole, fraction = divmod(-by_ms / STEP_MS, 1)
    index = np.arange(int(whole) - 1, int(whole) + len(GRID_MS) + 2)
    padded = np.array([average.signal_uv for average in averages]).take(index, axis=-1, mode="clip")
    taps = _cubic_taps(np.array(fraction))
    moved = sum(tap * padded[..., k : k + len(GRID_MS)] for k, tap in enumerate(taps))
    for average, signal_uv in zip(averages, np.asarray(moved), strict=True):
        average.signal_uv, average.times_s = signal_uv, average.times_s - by_ms / 1000


def pool(averages: Sequence[Average]) -> Average:
    """One average of several that are aligned."""
    weight = np.array([average.weight for average in averages]).sum(axis=0)
    total = reduce(add, [average.signal_uv * average.weight[:, None] for average in averages])
    times_s = np.concatenate([average.times_s for average in averages])
    return Average(total / np.maximum(weight, 1e-20)[:, None], weight, times_s)
