"""Goovaerts's template beat: the rank-1 decomposition of a tensor of leads, beats and time."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.ecg.average import Floats

RATE_HZ = 250
"""Templates are near this rate, whatever the stream's."""
_LIMB_LEADS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])
LIMB_MIX = np.linalg.qr(_LIMB_LEADS)[1].astype(np.float32)
"""From I and II, two rows that hold just what all six limb leads do, and so give the same template."""
_BLOCK = 2048


class Factors(NamedTuple):
    leads: Floats
    """Of length 1."""
    beats: Floats
    """With a mean of 1."""
    time: Floats
    """So this is in the signal's own unit."""


@lru_cache(8)
def _gain(size: int, rate_hz: float) -> Floats:
    hertz = np.fft.rfftfreq(size, 1 / rate_hz)
    gain = hertz**4 / (hertz**4 + 0.5**4)
    for mains_hz in (50, 60):
        gain *= 1 - np.exp(-(((hertz - mains_hz) / 1.5) ** 4))
    return gain.astype(np.float32)


def cleaned(signal_uv: Floats, rate_hz: float) -> tuple[Floats, float]:
    """Leads by samples with no wander below 0.5 Hz and no mains, and their new rate. Gaps are bridged."""
    leads, count = signal_uv.shape
    size = (count + round(2 * rate_hz)) // _BLOCK * _BLOCK + _BLOCK
    looped = np.empty((leads, size), np.float32)
    for row, lead in zip(looped, signal_uv, strict=True):
        row[:count] = lead
        if (lost := np.isnan(lead)).any():
            row[:count][lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), lead[~lost])
        # The transform joins the end to the start, and a step there would ring.
        row[count:] = np.linspace(row[count - 1], row[0], size - count)
    new_size = max(round(size * RATE_HZ / rate_hz / _BLOCK), 1) * _BLOCK
    spectrum = np.fft.rfft(looped, norm="forward") * _gain(size, rate_hz)
    return np.fft.irfft(spectrum, new_size, norm="forward"), rate_hz * new_size / size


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
        loadings = (flat @ (time / np.linalg.norm(time))).reshape(tensor.shape[:2])
        leads = np.linalg.eigh(loadings @ loadings.T)[1][:, -1]
        beats = leads @ loadings
        beats /= beats.mean()
        before, time = time, np.outer(leads, beats).ravel() @ flat / (beats @ beats)
        if np.abs(time - before).max() <= 1e-4 * np.abs(time).max():
            break
    return Factors(leads, beats, time)
