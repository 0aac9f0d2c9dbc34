"""The averaged beat: aligned below one sample, freed of wander, and weighted against noise and outliers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.floating]

STEP_MS = 2
GRID_MS = np.arange(-480, 800, STEP_MS, dtype=np.float32)
"""Every average lies on this grid, whatever the sample rate. Zero is the middle of the QRS's energy."""
MIN_BEATS = 3
_BRIDGED_S = 0.05
_QRS_REACH_S, _ALIGN_REACH_S = 0.08, 0.03
_EARLY = 0.85
"""A beat whose neighbour comes this early has that neighbour in its P or T wave."""
_KNOT_SEARCH_S, _KNOT_S, _KNOT_REACH_S = (-0.14, -0.04), 0.02, 4.0
_MAINS_HZ, _HUM_UV = (50, 60), 15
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


def span(start_ms: float, stop_ms: float) -> slice:
    return slice(round((start_ms - GRID_MS[0]) / STEP_MS), round((stop_ms - GRID_MS[0]) / STEP_MS) + 1)


def _cubic_taps(fraction: Floats) -> Floats:
    """Lagrange's weights for the samples at -1, 0, 1 and 2."""
    a, b, c, d = fraction + 1, fraction, fraction - 1, fraction - 2
    return np.array([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], np.float32)


def _cut(signal: Floats, starts: Floats, length: int) -> Floats:
    """Leads by beats by time, from fractional positions."""
    whole = np.floor(starts).astype(int)
    rows = sliding_window_view(signal, length + 3, axis=1)[:, whole - 1]
    taps = _cubic_taps(starts - whole)[:, :, None]
    cut = rows[..., :length] * taps[0]
    for k in (1, 2, 3):
        cut += rows[..., k : k + length] * taps[k]
    return cut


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


def _peak(scores: Floats) -> Floats:
    """The place of each row's maximum, to a fraction by a parabola."""
    best = np.clip(scores.argmax(axis=1), 1, scores.shape[1] - 2)
    before, top, after = scores[np.arange(len(best))[:, None], best[:, None] + (-1, 0, 1)].T
    return best + np.clip((before - after) / np.minimum(2 * (before - 2 * top + after), -1e-9), -1, 1)


def _align(signal: Floats, at: Floats, usable: NDArray[np.bool_], rate_hz: float) -> Floats:
    """Moves each beat onto the others by its slopes, then all of them to the middle of the QRS."""
    half, reach, step = (max(round(s * rate_hz), 1) for s in (_QRS_REACH_S, _ALIGN_REACH_S, 0.01))
    wide = _cut(signal, at - half - reach - step / 2, 2 * (half + reach) + 1 + step)
    slopes = wide[..., step:] - wide[..., :-step]
    slopes[~(usable & np.isfinite(slopes.sum(axis=2)))] = 0
    core = slopes[..., reach:-reach]
    template = _median(core, axis=1)
    energy = np.square(template)
    scatter = _median(np.square(core - template[:, None]).sum(axis=2), axis=1)
    trust = 1 / (scatter + 0.02 * energy.sum(axis=1).max() + 1)
    # One product gives the match at every lag: each column holds the template, one sample later.
    padded = np.zeros((len(template), template.shape[1] + 4 * reach), np.float32)
    padded[:, 2 * reach : -2 * reach] = template * trust[:, None]
    lagged = sliding_window_view(padded, 2 * reach + 1, axis=1)[..., ::-1]
    lags = _peak((slopes @ np.ascontiguousarray(lagged)).sum(axis=0)) - reach
    profile = trust @ energy
    return at + lags + profile @ np.arange(-half, half + 1) / max(profile.sum(), 1e-9)


def _remove_wander(beats: Floats, at_s: Floats, time_s: Floats) -> None:
    """Takes from each beat the parabola through its own PQ level and its neighbours'.

    A high-pass filter would tilt ST; a curve through points of equal phase cannot.
    """
    first, last = np.searchsorted(time_s, _KNOT_SEARCH_S)
    width = max(round(_KNOT_S / (time_s[1] - time_s[0])), 2)
    near = np.nan_to_num(beats[..., first : last + width], copy=True)
    motion = np.abs(_median(np.diff(near), axis=1)).sum(axis=0)
    knot = first + int(np.convolve(motion, np.ones(width), "valid").argmin())
    levels = beats[..., knot : knot + width].mean(axis=2)
    apart_s = np.diff(at_s)
    slopes = np.full((len(beats), len(at_s) + 1), np.nan)
    slopes[:, 1:-1] = np.diff(levels) / np.where((apart_s < _KNOT_REACH_S) & (apart_s > 0), apart_s, np.nan)
    before, after = slopes[:, :-1], slopes[:, 1:]
    before, after = np.where(np.isnan(before), after, before), np.where(np.isnan(after), before, after)
    apart_s = np.concatenate([[1], np.maximum(apart_s, 0.1), [1]])
    bend = (after - before) / (apart_s[:-1] + apart_s[1:])
    curve = np.stack([levels, before + bend * apart_s[:-1], bend], axis=2).astype(np.float32)
    curve[np.isnan(curve)] = 0
    since_s = time_s - time_s[knot : knot + width].mean()
    beats -= curve @ np.array([np.ones_like(since_s), since_s, since_s**2], np.float32)


def _weigh(beats: Floats, usable: NDArray[np.bool_], core: slice) -> Floats:
    """Each beat's weight in each lead, from its distance to the median beat. Outliers get none."""
    weights = np.zeros(usable.shape, np.float32)
    for lead, (rows, good) in enumerate(zip(beats[..., core], usable, strict=True)):
        if good.sum() >= MIN_BEATS:
            rows = rows[good]
            median = _median(rows[:: len(rows) // 16 + 1], axis=0)
            residual = rows - median
            variance = np.einsum("bt,bt->b", residual, residual) / len(median)
            # The floor keeps a few very quiet beats from outvoting the rest.
            usual = _median(variance, axis=0) + (0.01 * np.ptp(median)) ** 2 + 4
            weights[lead, good] = 2 / (variance + usual) * np.clip(2 - variance / (6 * usual), 0, 1)
    return weights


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
    gaps_s = np.diff(times_s, prepend=-np.inf, append=np.inf)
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
    at = (times_s - late_s) * rate_hz
    slack = (_QRS_REACH_S + _ALIGN_REACH_S) * rate_hz + 4
    inside = (at > before + slack) & (at < signal.shape[1] - (length - before) - slack)
    if inside.sum() < MIN_BEATS:
        return None
    usable = np.ones((len(signal), inside.sum()), bool) if readable is None else readable[inside].T
    at = _align(signal, at[inside], usable, rate_hz)
    beats = _cut(signal, at - before, length)
    usable = usable & np.isfinite(beats.sum(axis=2))
    beats[~usable] = np.nan
    time_s = (np.arange(length) - before) / rate_hz
    _remove_wander(beats, at / rate_hz, time_s)
    beats[~usable] = 0
    rr_s = min(float(_median(np.diff(at), axis=0)) / rate_hz, 0.9)
    weights = _weigh(beats, usable, slice(*np.searchsorted(time_s, (-0.3 * rr_s - 0.02, 0.55 * rr_s + 0.02))))
    total = weights.sum(axis=1)
    if not total.any():
        return None
    mean = (weights[:, None] @ beats)[:, 0] / np.maximum(total, 1e-20)[:, None]
    index, taps = _resampler(rate_hz, before)
    on_grid = np.einsum("ltk,tk->lt", mean[:, index], taps)
    return Average(on_grid, total, at[weights.any(axis=0)] / rate_hz + late_s)


def match(earlier: Average, later: Average) -> tuple[float, float]:
    """How many ms later the QRS lies in the later average, and their correlation when that is undone."""
    both = (earlier.weight > 0) & (later.weight > 0)
    reach, qrs = 20, span(-90, 90)
    trust = (1 / (earlier.noise_uv + later.noise_uv + 10))[both, None]
    old, new = (trust * (a.signal_uv[both, 4:] - a.signal_uv[both, :-4]) for a in (earlier, later))
    moved = sliding_window_view(new[:, qrs.start - reach : qrs.stop + reach], qrs.stop - qrs.start, axis=1)
    scores = np.einsum("lkt,lt->k", moved, old[:, qrs])
    size = np.linalg.norm(old[:, qrs]) * np.linalg.norm(moved[:, scores.argmax()])
    return STEP_MS * float(_peak(scores[None])[0] - reach), float(scores.max() / max(size, 1e-9))


def delay(averages: Sequence[Average], by_ms: float) -> None:
    """Moves the waves of each average later on its grid."""
    whole, fraction = divmod(-by_ms / STEP_MS, 1)
    index = np.clip(np.arange(-1, len(GRID_MS) + 2) + int(whole), 0, len(GRID_MS) - 1)
    padded = np.array([average.signal_uv for average in averages])[..., index]
    taps = _cubic_taps(np.array(fraction))
    moved = sum(tap * padded[..., k : k + len(GRID_MS)] for k, tap in enumerate(taps))
    for average, signal_uv in zip(averages, np.asarray(moved), strict=True):
        average.signal_uv, average.times_s = signal_uv, average.times_s - by_ms / 1000


def pool(averages: Sequence[Average]) -> Average:
    """One average of several that are aligned."""
    weight = np.sum([average.weight for average in averages], axis=0)
    total = np.sum([average.signal_uv * average.weight[:, None] for average in averages], axis=0)
    times_s = np.concatenate([average.times_s for average in averages])
    return Average(total / np.maximum(weight, 1e-20)[:, None], weight, times_s)
