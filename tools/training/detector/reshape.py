"""Changes a living patient's waves, as potassium, a turn in bed or a moved electrode does."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tools.training.detector.corpus import Labelled, Signal
from tools.training.detector.spoil import log_uniform

SHRUNKEN_UV = 150


def _onset(example: Labelled, longest_s: float, rng: Generator) -> Signal:
    """From 0 to 1, suddenly or over some time."""
    times_s = np.arange(len(example.signal_uv), dtype=np.float32)[:, None] / example.rate_hz
    start_s = rng.uniform(0, 0.7) * example.duration_s
    return np.clip((times_s - start_s) / log_uniform(rng, 0.2, longest_s), 0, 1)


def qrs_uv(example: Labelled) -> Signal:
    """The height of the first few beats, in each lead."""
    reach, peaks = int(0.07 * example.rate_hz), (example.beats_s[:-1][:7] * example.rate_hz).astype(int)
    beats = [np.nan_to_num(example.signal_uv[max(at - reach, 0) : at + reach]) for at in peaks]
    return np.median([np.ptp(beat, axis=0) for beat in beats], 0) + 20


def with_tall_waves(example: Labelled, rng: Generator) -> Labelled:
    """Adds a peaked T wave, or a tall P wave, to each beat."""
    rate_hz, beats_s, signal_uv = example.rate_hz, example.beats_s, np.nan_to_num(example.signal_uv)
    peaks = (beats_s * rate_hz).astype(int)
    if len(peaks) < 8:
        return example
    heights_uv = qrs_uv(example)
    rr_s = float(np.median(np.diff(beats_s)))
    if peaked_t := rng.random() < 0.55:
        delay_s, spread_s = min(rng.uniform(0.2, 0.36), 0.48 * rr_s), rng.uniform(0.02, 0.05)
        size_uv = heights_uv * rng.uniform(0.4, 1.4)
    else:
        delay_s, spread_s = -min(rng.uniform(0.13, 0.28), 0.35 * rr_s), rng.uniform(0.014, 0.026)
        size_uv = np.minimum(heights_uv * rng.uniform(0.3, 0.9), rng.uniform(200, 500))
    offsets_s = np.arange(-int(0.15 * rate_hz), int(0.15 * rate_hz)) / rate_hz
    wave = np.exp(-0.5 * np.abs(offsets_s / spread_s) ** rng.uniform(1.5, 2))
    if not peaked_t and rng.random() < 0.6:  # an enlarged atrium gives a P wave of two phases
        wave -= rng.uniform(0.3, 1) * np.roll(wave, int(rng.uniform(2, 3) * spread_s * rate_hz))
    wave = wave[:, None] * size_uv
    wave *= rng.uniform(0.6, 1, len(size_uv)) * rng.choice([-1, 1, 1], len(size_uv))
    grown = _onset(example, 30, rng)[:, 0] if rng.random() < 0.4 else np.ones(len(signal_uv))
    for first in peaks + int(delay_s * rate_hz) - len(wave) // 2:
        if 0 <= first < len(signal_uv) - len(wave):
            signal_uv[first : first + len(wave)] += grown[first] * wave
    return replace(example, signal_uv=signal_uv)


def seen_otherwise(example: Labelled, rng: Generator) -> Labelled:
    """From some time on, the leads are mixed, swapped or inverted, or shrink or grow."""
    n_leads = example.signal_uv.shape[1]
    if rng.random() < 0.6:
        mix = np.diag(
            np.exp(rng.normal(0, 0.3, n_leads)) * log_uniform(rng, 1.5, 5) ** rng.choice([-1, -1, 1])
        )
        if len(example.beats_s) > 3:
            mix *= max(SHRUNKEN_UV / (qrs_uv(example) @ mix).max(), 1)
    else:
        mix = rng.permutation(np.diag(rng.choice([-1, 1], n_leads))) + rng.normal(0, 0.3, (n_leads, n_leads))
    signal_uv = example.signal_uv - np.nan_to_num(example.signal_uv[::50]).mean(0)
    changed_uv = signal_uv @ mix.astype(np.float32)
    return replace(example, signal_uv=signal_uv + _onset(example, 20, rng) * (changed_uv - signal_uv))


def with_aberrancy(example: Labelled, rng: Generator) -> Labelled:
    """Early atrial beats meet a bundle that has not recovered: the QRS begins as usual, and ends late and
    wide."""
    rate_hz, signal_uv = example.rate_hz, np.nan_to_num(example.signal_uv)
    n_leads, offsets_s = signal_uv.shape[1], np.arange(-int(0.06 * rate_hz), int(0.35 * rate_hz)) / rate_hz

    def bell(at_s: float, spread_s: float) -> Signal:
        return np.exp(-0.5 * ((offsets_s - at_s) / spread_s) ** 2)[:, None]

    late = bell(rng.uniform(0.03, 0.07), rng.uniform(0.013, 0.026)) - rng.uniform(0.1, 0.3) * bell(0.24, 0.05)
    late = late * qrs_uv(example) * rng.normal(0, 0.6, n_leads)
    lost, share = bell(0.01, 0.025) * rng.uniform(-0.2, 0.6, n_leads), rng.uniform(0.3, 1)
    for first in ((example.beats_s[example.labels == "S"] + offsets_s[0]) * rate_hz).astype(int):
        beat = signal_uv[first : first + len(late)]
        if first >= 0 and len(beat) == len(late) and rng.random() < share:
            beat += rng.uniform(0.5, 1.2) * (late - lost * (beat - beat[0]))
    return replace(example, signal_uv=signal_uv)
