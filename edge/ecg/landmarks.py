"""Global landmarks of an averaged beat, from its spatial velocity across leads.

The leads are reduced to a few curves that know nothing of polarity, lead order or gain: the spatial
velocity at three scales, and its kin. A small convolutional network, fitted to cardiologists' marks by
tools/landmarks.py, turns those into a probability for each landmark at each instant. A landmark is the
centre of its most likely bump, so it moves smoothly with the beat.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.ecg.average import GRID_MS, STEP_MS, Floats, span

Weights = Mapping[str, Floats]

WEIGHTS_FILE = Path(__file__).with_name("landmarks.npz")
TIMES_MS = GRID_MS[::2]
DILATIONS = (1, 2, 4, 8, 16, 32, 48, 6, 2)
_REACH = 30
_BUMP_MS = (16, 16, 12, 14, 28)
"""For each landmark, how near two instants must be to count as one candidate."""
_P_ODDS = 7.0
"""A P wave must be this much likelier than none: an invented PR does more harm than a missing one."""
_LOYALTY = 4.0
"""How many times likelier another candidate must be before a landmark leaves the one that it had."""


class Landmarks(NamedTuple):
    """In ms on the average's grid. None for a wave that is not there."""

    p_on: float | None
    p_off: float | None
    qrs_on: float
    qrs_off: float
    t_off: float | None

    def later(self, by_ms: float) -> "Landmarks":
        return self._make(None if ms is None else ms + by_ms for ms in self)


@cache
def _kernels() -> Floats:
    """Gaussian filters by (scale in ms, order of derivative), each scaled to give µV."""
    ms = np.arange(-_REACH, _REACH + 1) * float(STEP_MS)
    kernels = []
    for scale, order in ((3, 1), (8, 1), (18, 1), (4, 2), (10, 2), (4, 0), (10, 1)):
        u = ms / scale
        bell = np.exp(-(u**2) / 2)
        bell /= bell.sum()
        kernels.append((bell, u * bell, (u**2 - (u**2) @ bell) * bell)[order])
    return np.array(kernels, np.float32).T


def curves(signal_uv: Floats, rr_ms: float, irregularity: float) -> Floats:
    """What the network reads: TIMES_MS by curves. `irregularity` is the usual change in RR, over RR."""
    size = float(np.linalg.norm(np.ptp(signal_uv[:, span(-100, 100)], axis=1)))
    padded = signal_uv[:, np.clip(np.arange(-_REACH, len(GRID_MS) + _REACH), 0, len(GRID_MS) - 1)]
    windows = sliding_window_view((padded / max(size, 1e-6)).astype(np.float32), 2 * _REACH + 1, axis=1)
    filtered = np.ascontiguousarray(windows[:, ::2]) @ _kernels()
    filtered[..., 5] -= filtered[:, (TIMES_MS >= -120) & (TIMES_MS <= -60), 5].mean(axis=1, keepdims=True)
    lengths = np.sqrt(np.einsum("ltk,ltk->tk", filtered, filtered))
    knees = np.array([0.003, 0.003, 0.004, 0.003, 0.003, 0.02, 0.003], np.float32)
    bend, level, slope = np.moveaxis(filtered[..., 4:] / (lengths + knees)[:, 4:], 2, 0)
    out = np.empty((len(TIMES_MS), 15), np.float32)
    out[:, :6] = np.log1p(lengths[:, :6] / knees[:6]) / 2 - 0.5
    for column, product in enumerate((level * slope, slope * bend, level * bend), 6):
        out[:, column] = product.sum(axis=0)
    out[:, 9] = np.tanh(TIMES_MS / 150)
    out[:, 10] = np.clip(TIMES_MS / (13 * np.sqrt(rr_ms)), -1.5, 2)
    out[:, 11] = np.clip((TIMES_MS - rr_ms) / 250 + 1, -0.5, 1.5)
    out[:, 12] = np.clip(1 - (TIMES_MS + rr_ms) / 400, -0.5, 1.5)
    out[:, 13] = np.clip(irregularity * 10 - 0.4, 0, 1)
    out[:, 14] = (len(signal_uv) > 1) + (len(signal_uv) > 2) - 1
    return out


def taps(hidden: Floats, dilation: int) -> Floats:
    """Each instant's channels beside those of the instants `dilation` before and after it."""
    width = hidden.shape[-1]
    out = np.zeros((*hidden.shape[:-1], 3 * width), np.float32)
    out[..., dilation:, :width] = hidden[..., :-dilation, :]
    out[..., width:-width] = hidden
    out[..., :-dilation, -width:] = hidden[..., dilation:, :]
    return out


def forward(weights: Weights, inputs: Floats, trace: list[Floats] | None = None) -> Floats:
    """Log-odds of each landmark at each instant, against the wave's absence. Training reads the trace."""
    hidden = inputs @ weights["in"] + weights["in_bias"]
    for layer, dilation in enumerate(DILATIONS):
        seen = taps(hidden, dilation)
        added = np.maximum(seen @ weights[f"conv{layer}"] + weights[f"conv{layer}_bias"], 0)
        hidden = hidden + added
        if trace is not None:
            trace += [seen, added]
    if trace is not None:
        trace.append(hidden)
    return hidden @ weights["out"] + weights["out_bias"]


@cache
def shipped_weights() -> Weights:
    with np.load(WEIGHTS_FILE) as file:
        return dict(file)


def _place(
    odds: Floats, low_ms: float, high_ms: float, bump_ms: float, before_ms: float | None
) -> float | None:
    allowed = (low_ms <= TIMES_MS) & (high_ms >= TIMES_MS)
    ms, odds = TIMES_MS[allowed], odds[allowed]
    if not len(ms):
        return None
    favour = 1 if before_ms is None else 1 + (_LOYALTY - 1) * np.exp(-0.5 * ((ms - before_ms) / bump_ms) ** 2)
    centre = ms[(odds * favour).argmax()]
    for _ in range(4):
        near = odds * np.exp(-0.5 * ((ms - centre) / (1.5 * bump_ms)) ** 2)
        centre = near @ ms / near.sum()
    return float(centre)


def locate(log_odds: Floats, rr_ms: float, before: Landmarks | None = None) -> Landmarks:
    """Reads the network's output. `before` is the last minute's result, on this minute's grid."""
    odds = np.exp(np.clip(log_odds.T, -60, 60).astype(np.float64))
    last: tuple[float | None, ...] = before or (None,) * 5

    def place(i: int, low_ms: float, high_ms: float) -> float | None:
        return _place(odds[i], low_ms, high_ms, _BUMP_MS[i], last[i])

    def present(i: int, needed: float) -> bool:
        loyalty = 1 if before is None else _LOYALTY if last[i] is None else 1 / _LOYALTY
        return bool(odds[i].sum() > needed * loyalty)

    qrs_on, qrs_off = place(2, -200, -4) or 0.0, place(3, 4, 240) or 0.0
    t_off = place(4, qrs_off + 60, qrs_on + rr_ms) if present(4, 1) else None
    p_on = place(0, qrs_off + 60 - rr_ms, qrs_on - 50) if present(0, _P_ODDS) else None
    p_off = None if p_on is None else place(1, p_on + 30, min(p_on + 220, qrs_on))
    return Landmarks(p_on, p_off, qrs_on, qrs_off, t_off)


def delineate(
    signal_uv: Floats,
    rr_ms: float,
    irregularity: float = 0.0,
    before: Landmarks | None = None,
    weights: Weights | None = None,
) -> Landmarks:
    """The landmarks of an averaged beat, given as leads by GRID_MS."""
    log_odds = forward(weights or shipped_weights(), curves(signal_uv, rr_ms, irregularity))
    return locate(log_odds, rr_ms, before)


def irregularity_of(rr_ms: Floats) -> float:
    """The median change between successive intervals, over the median interval."""
    if len(rr_ms) < 3:
        return 0.0
    changes = np.sort(np.abs(np.diff(rr_ms)))
    return float(changes[len(changes) // 2] / np.sort(rr_ms)[len(rr_ms) // 2])
