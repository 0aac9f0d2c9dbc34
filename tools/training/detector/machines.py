"""Adds what repeats and is not the heart: a pump's blips, a ventilator, steps."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tools.training.detector.corpus import Labelled, Signal
from tools.training.detector.spoil import log_uniform


def _blip(rate_hz: float, least_swings: float, rng: Generator) -> Signal:
    """A ringing of any length and phase, in a window that may be lopsided or square. 1 from peak to peak."""
    along = np.linspace(0, 1, max(round(log_uniform(rng, 0.02, 0.22) * rate_hz), 6))
    window = np.sin(np.pi * along ** log_uniform(rng, 0.4, 1.3)).clip(0) ** log_uniform(rng, 0.2, 2)
    swings = log_uniform(rng, least_swings, 3)
    blip = window * np.sin(2 * np.pi * swings * along + (rng.uniform(-0.8, 0.8) if swings > 1 else 0))
    blip = np.tanh(blip * rng.choice([0.5, 0.5, 5]))
    return blip / np.ptp(blip)


def with_machine(example: Labelled, qrs_uv: Signal, arrested: bool, rng: Generator) -> Labelled:
    """Once the heart has stopped, a plain hump cannot be told from a test signal's QRS, so none is drawn."""
    rate_hz, signal_uv = example.rate_hz, np.nan_to_num(example.signal_uv)
    size_uv = rng.uniform(0.15, 1.1) * qrs_uv if rng.random() < 0.7 else log_uniform(rng, 150, 1200)
    blip = _blip(rate_hz, 0.9 if arrested else 0.3, rng)[:, None] * size_uv
    blip = blip * rng.uniform(0.4, 1, len(qrs_uv)) * rng.choice([-1, 1], len(qrs_uv))
    jitter = rng.uniform(0, 0.01 if arrested or rng.random() < 0.6 else 0.04)
    steps_s = 60 / rng.uniform(40, 180) * rng.normal(1, jitter, int(3.5 * example.duration_s))
    start_s = rng.uniform(-0.4, 0.6) * example.duration_s
    for first in ((max(start_s, -rng.random()) + np.cumsum(steps_s)) * rate_hz).astype(int):
        if 0 <= first < len(signal_uv) - len(blip):
            signal_uv[first : first + len(blip)] += blip * rng.normal(1, 3 * jitter)
    return replace(example, signal_uv=signal_uv)
