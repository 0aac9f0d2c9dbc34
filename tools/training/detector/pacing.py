"""Adds a pacemaker's spikes to an example. They go on when the heart does not answer them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from edge.bench.pacemaker import add_pulses
from tools.training.detector.corpus import ORGANISED, PACED, Labelled, Signal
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


def _unanswered_s(example: Labelled, rng: Generator) -> list[float]:
    step_s, edges_s = rng.uniform(0.6, 1.1), [-rng.random(), *example.beats_s, example.duration_s + 0.7]
    return [
        at_s
        for start_s, end_s in pairwise(edges_s)
        for at_s in np.arange(start_s + step_s, end_s - 0.7, step_s)
    ]


def with_wideband_pulses(example: Labelled, qrs_uv: float, rng: Generator) -> Labelled:
    """Pulses as a converter with no monitor's filter shows them: up to 700 mV, often with an overshoot."""
    size_mv = log_uniform(rng, 1, 700)
    pulse = {
        "pace_mv": size_mv * rng.choice([-1, 1]),
        "pace_ms": log_uniform(rng, 0.1, 2),
        "overshoot_uv": min(280 * size_mv, 2200, 2.4 * qrs_uv) * rng.choice([0, rng.random(), 1]),
        "overshoot_ms": rng.choice([4, 100, log_uniform(rng, 4, 100)]) * rng.uniform(0.85, 1.15),
        "pace_pair_ms": rng.uniform(130, 270) * (rng.random() < 0.2),
    }
    if captured := rng.random() < 0.8:
        before_s = rng.uniform(0.05, 0.12) + pulse["pace_pair_ms"] / 1000
        onsets_s = np.array([*(example.beats_s - before_s), *_unanswered_s(example, rng)])
    else:
        onsets_s = np.arange(rng.random(), example.duration_s, rng.uniform(0.6, 1.1))
    pulses_uv = np.zeros((len(example.signal_uv) + int(2 * example.rate_hz), 1))
    add_pulses(pulses_uv, onsets_s[onsets_s > 0], pulse, example.rate_hz)
    seen = rng.uniform(0.7, 1, example.signal_uv.shape[1]) * (np.ptp(example.signal_uv, axis=0) > 100)
    signal_uv = example.signal_uv + (pulses_uv[: len(example.signal_uv)] * seen).astype(np.float32)
    labels = np.where(captured & (example.labels != "V"), ORGANISED, example.labels)
    return replace(example, signal_uv=signal_uv, labels=labels)


def paced(example: Labelled, rng: Generator) -> Labelled:
    beats_s, labels = example.beats_s, example.labels
    driven = (labels == "V") if rng.random() < 0.3 else (labels != "V")
    ventricular = rng.random() < 0.7
    atrial = not ventricular or rng.random() < 0.3
    spikes_s = [*(beats_s[driven] - rng.uniform(0.01, 0.11))] * ventricular
    spikes_s += [*(beats_s[driven] - rng.uniform(0.17, 0.26))] * atrial
    spikes_s += _unanswered_s(example, rng)
    n_leads, shape = example.signal_uv.shape[1], _spike(example.rate_hz, rng)
    size_uv = log_uniform(rng, 200, 10_000) * rng.uniform(0.3, 1, n_leads) * rng.choice([-1, 1], n_leads)
    signal_uv, varies = example.signal_uv.copy(), rng.choice([0.02, 0.3])
    for at in (np.array(spikes_s) * example.rate_hz).astype(int) - len(shape) // 2:
        if 0 <= at < len(signal_uv) - len(shape):
            signal_uv[at : at + len(shape)] += shape[:, None] * size_uv * rng.normal(1, varies)
    return replace(example, signal_uv=signal_uv, labels=np.where(driven & ventricular, PACED, labels))
