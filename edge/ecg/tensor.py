"""Goovaerts's template beat: the rank-1 decomposition of a tensor of leads, beats and time."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.ecg.average import Floats

RATE_HZ = 250
"""Waves are compared at this rate, whatever the stream's."""
_LIMB_LEADS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])
LIMB_MIX = np.linalg.qr(_LIMB_LEADS)[1].astype(np.float32)
"""From I and II, two rows that hold just what all six limb leads do, and so give the same template."""
_WANDER_HZ = 20
"""The rate at which the baseline is estimated."""
_WANDER_REACH = 26
"""Its filter's reach, in samples at that rate."""
_WANDER_SD_S = 0.375
"""A Gaussian this wide passes half of 0.5 Hz."""


class Factors(NamedTuple):
    leads: Floats
    """Of length 1."""
    beats: Floats
    """With a mean of 1."""
    time: Floats
    """So this is in the signal's own unit."""


@lru_cache(maxsize=4)
def _wander_filters(step: int, rate_hz: float) -> tuple[Floats, Floats]:
    """The Gaussian over steps, and the level and slope that carry each step's wander back to its samples."""
    bell = np.exp(-0.5 * (np.arange(-_WANDER_REACH, _WANDER_REACH + 1) * step / rate_hz / _WANDER_SD_S) ** 2)
    return bell / bell.sum(), np.array([np.ones(step), (np.arange(step) + 0.5) / step - 0.5], np.float32)


def cleaned(signal_uv: Floats, rate_hz: float) -> tuple[Floats, float]:
    """Leads by samples with no wander below 0.5 Hz, thinned to under 500 Hz, and their new rate.

    Gaps are bridged. The wander is a Gaussian mean, which is slow enough to be found at 20 Hz.
    """
    signal = np.array(signal_uv, np.float32)
    for lead in signal:
        if (lost := np.isnan(lead)).any():
            lead[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), lead[~lost])
    if (thin := int(rate_hz / RATE_HZ)) > 1:
        signal, rate_hz = _in_steps(signal, thin) @ np.full(thin, 1 / thin, np.float32), rate_hz / thin
    step = round(rate_hz / _WANDER_HZ)
    steps = _in_steps(signal, step)
    means = steps @ np.full(step, 1 / step, np.float32)
    bell, within = _wander_filters(step, rate_hz)
    padded = means.take(
        np.arange(-_WANDER_REACH - 1, means.shape[1] + _WANDER_REACH + 1), axis=1, mode="clip"
    )
    wander = np.array([np.convolve(lead, bell, "valid") for lead in padded], np.float32)
    lines = np.stack([wander[:, 1:-1], (wander[:, 2:] - wander[:, :-2]) / 2], axis=2)
    return (steps - lines @ within).reshape(len(signal), -1), rate_hz


def _in_steps(signal: Floats, step: int) -> Floats:
    """Leads by steps by samples; the last step is filled out with the last sample."""
    filling = np.repeat(signal[:, -1:], -signal.shape[1] % step, axis=1)
    return np.concatenate([signal, filling], axis=1).reshape(len(signal), -1, step)


def without_mains(template: Floats, rate_hz: float) -> Floats:
    """A hundred beats leave a tenth of the hum; this takes the rest, at 50 and 60 Hz."""
    hertz = np.fft.rfftfreq(len(template), 1 / rate_hz)
    clear = (np.abs(hertz - 50) > 1.5) & (np.abs(hertz - 60) > 1.5)
    line = template[0] + (template[-1] - template[0]) / (len(template) - 1) * np.arange(len(template))
    return np.fft.irfft(np.fft.rfft(template - line) * clear, len(template)) + line


def beat_tensor(signal: Floats, peaks: Floats, reach: int) -> Floats:
    """Leads by beats by time, `reach` samples to either side of peaks at fractional places."""
    whole = np.floor(peaks).astype(int)
    rows = sliding_window_view(signal, 2 * reach + 2, axis=1)[:, whole - reach]
    return rows[..., :-1] + (peaks - whole).astype(np.float32)[:, None] * np.diff(rows)


def rank_one(tensor: Floats) -> Factors:
    """By alternating least squares, from the mean beat's first principal component."""
    mean = tensor.mean(axis=1)
    leads = np.linalg.eigh(mean @ mean.T)[1][:, -1]
    time = leads @ mean
    flat = tensor.reshape(-1, tensor.shape[2])
    for _ in range(50):
        loadings = (flat @ (time / np.sqrt(time @ time))).reshape(tensor.shape[:2])
        leads = loadings @ (leads @ loadings)
        leads /= np.sqrt(leads @ leads)
        beats = leads @ loadings
        beats /= beats.mean()
        before, time = time, np.outer(leads, beats).ravel() @ flat / (beats @ beats)
        if np.abs(time - before).max() <= 1e-3 * np.abs(time).max():
            break
    return Factors(leads, beats, time)
