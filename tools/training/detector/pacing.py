"""Adds a pacemaker's spikes to an example. They go on when the heart does not answer them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from tools.training.detector.corpus import PACED, Labelled, Signal
from tools.training.detector.spoil import log_uniform


def _spike(rate_hz: float, rng: Generator) -> Signal:
    """0.2 s around a spike: a pulse with its recharge, or the ringing that a monitor makes of it."""
    offsets = np.arange(-int(0.1 * rate_hz), int(0.1 * rate_hz))
    offsets_s = offsets / rate_hz
    if rng.random() < 0.5:
        burst = np.cos(np.pi * rng.uniform(0.75, 1) * offsets + rng.uniform(0, 6)) / (1 + np.abs(offsets))
        ringing = burst * np.clip(1 - np.abs(offsets_s) / rng.uniform(0.03, 0.09), 0, 1)
        return ringing + (offsets == 0) * rng.uniform(0, 0.7)
    width = max(1, round(rng.uniform(0.001, 0.009) * rate_hz))
    recharge = rng.choice([0, 0.03, 0.15]) * rng.uniform(0.4, 1) * np.exp(
        -np.abs(offsets_s) / rng.uniform(0.01, 0.05)
    ) + rng.choice([0, 0, 0.4]) * (offsets == width)
    return np.where(offsets < width, 1.0 * (offsets >= 0), -recharge)


def paced(example: Labelled, rng: Generator) -> Labelled:
    beats_s, labels = example.beats_s, example.labels
    driven = (labels == "V") if rng.random() < 0.3 else (labels != "V")
    ventricular = rng.random() < 0.7
    atrial = not ventricular or rng.random() < 0.3
    spikes_s = [*(beats_s[driven] - rng.uniform(0.01, 0.11))] * ventricular
    spikes_s += [*(beats_s[driven] - rng.uniform(0.17, 0.26))] * atrial
    step_s = rng.uniform(0.6, 1.1)
    for start_s, end_s in pairwise([-rng.random(), *beats_s, example.duration_s + 0.7]):
        spikes_s += [*np.arange(start_s + step_s, end_s - 0.7, step_s)]
    n_leads, shape = example.signal_uv.shape[1], _spike(example.rate_hz, rng)
    size_uv = log_uniform(rng, 200, 10_000) * rng.uniform(0.3, 1, n_leads) * rng.choice([-1, 1], n_leads)
    signal_uv, varies = example.signal_uv.copy(), rng.choice([0.02, 0.3])
    for at in (np.array(spikes_s) * example.rate_hz).astype(int) - len(shape) // 2:
        if 0 <= at < len(signal_uv) - len(shape):
            signal_uv[at : at + len(shape)] += shape[:, None] * size_uv * rng.normal(1, varies)
    return replace(example, signal_uv=signal_uv, labels=np.where(driven & ventricular, PACED, labels))
