"""Examples in which the ventricles take over from the patient's own beats, at a slow rate.

The waveform alone can hardly tell these from a bundle branch block. The class network can, since it knows
what the beats were like before.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tools.training.detector.corpus import Labelled, Signal
from tools.training.detector.rearrange import PEAK_S
from tools.training.detector.reshape import qrs_uv


def _drawn_complex(example: Labelled, rng: Generator) -> Signal:
    """One to three lobes over 140 to 280 ms, no P wave, and a T wave that opposes them."""
    offsets_s = np.arange(-PEAK_S, 0.5, 1 / example.rate_hz)[:, None]
    n_leads, width_s, count = example.signal_uv.shape[1], rng.uniform(0.14, 0.28), rng.integers(1, 5)
    sizes = (-rng.uniform(0.3, 1)) ** np.arange(count)[:: rng.choice([-1, 1, 1])]
    places_s = width_s * ((np.arange(count) + 0.5) / count - 0.5)
    places_s -= np.average(places_s, weights=sizes**2)
    qrs = sum(
        np.exp(-0.5 * ((offsets_s - at_s) / (width_s / (2.2 + 2.4 * count))) ** 2)
        * size
        * rng.normal(1, 0.2, n_leads)
        for at_s, size in zip(places_s, sizes, strict=True)
    )
    t_wave = np.exp(
        -0.5 * ((offsets_s - width_s / 2 - rng.uniform(0.12, 0.22)) / rng.uniform(0.045, 0.07)) ** 2
    )
    wave = qrs / np.ptp(qrs, axis=0) - t_wave * np.sign(np.sum(qrs, 0)) * rng.uniform(0.05, 0.5)
    return wave * qrs_uv(example).clip(400) * rng.uniform(0.4, 1.6, n_leads) * rng.choice([-1, 1], n_leads)


def taken_over(example: Labelled, rng: Generator) -> Labelled:
    rate_hz, beats_s, signal_uv = example.rate_hz, example.beats_s, np.nan_to_num(example.signal_uv)
    shape = _drawn_complex(example, rng)
    last = rng.integers(len(beats_s) // 2, 4 * len(beats_s) // 5)
    first = int(min(beats_s[last] + 0.45, beats_s[last + 1] - 0.13) * rate_hz)
    signal_uv[first:] = signal_uv[first] + rng.normal(0, rng.uniform(1, 15), signal_uv[first:].shape)
    steps_s = 60 / rng.uniform(38, 105) * rng.normal(1, rng.uniform(0, 0.03), int(3 * example.duration_s))
    added_s = beats_s[last] + rng.uniform(0, 0.4) + np.cumsum(steps_s)
    added_s = added_s[added_s < example.duration_s - 0.6]
    for at in ((added_s - PEAK_S) * rate_hz).astype(int):
        signal_uv[at : at + len(shape)] += shape
    labels = np.array([*example.labels[: last + 1], *["V"] * len(added_s)])
    return replace(
        example, signal_uv=signal_uv, beats_s=np.append(beats_s[: last + 1], added_s), labels=labels
    )


def turned(example: Labelled, rng: Generator) -> Labelled:
    """The other side of the lesson: the beats change all at once, and are still the patient's own."""
    n_leads, signal_uv = example.signal_uv.shape[1], np.nan_to_num(example.signal_uv)
    mix = rng.permutation(np.diag(rng.choice([-1, 1, 1], n_leads))) + rng.normal(0, 0.35, (n_leads, n_leads))
    first = int(rng.uniform(0.5, 0.8) * len(signal_uv))
    signal_uv[first:] = signal_uv[first] + (signal_uv[first:] - signal_uv[first]) @ mix
    # One lead of two may come to look quite different.
    return replace(example, signal_uv=signal_uv[:, : rng.choice([1, n_leads], p=[0.3, 0.7])])
