"""Makes many recordings of one: other leads, rates and gains, and the faults of a real bedside."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, resample_poly, sosfilt

from tools.ecg_learning.corpus import Labelled, Signal

NOISE_RATE_HZ = 360


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def other_leads(signal_uv: Signal, n_leads: int, rng: Generator) -> Signal:
    known = signal_uv.shape[1]
    mix = np.zeros((known, n_leads), np.float32)
    for lead, source in enumerate(rng.permutation(max(known, n_leads))[:n_leads]):
        mix[source % known, lead] = 1
        if source >= known or rng.random() < 0.3:
            mix[rng.integers(known), lead] += rng.uniform(-0.8, 0.8)
        mix[:, lead] *= log_uniform(rng, 0.3, 2) * (-1 if rng.random() < 0.3 else 1)
    return (signal_uv - np.nan_to_num(signal_uv[0])) @ mix


def other_recorder(example: Labelled, rng: Generator, stretch: float = 0.15) -> Labelled:
    """A little faster or slower, and at times behind a monitor's filter or at a low sample rate."""
    rate_hz, signal_uv = round(example.rate_hz * np.exp(rng.uniform(-stretch, stretch))), example.signal_uv
    slower = example.rate_hz / rate_hz
    if rng.random() < 0.2:
        band_hz = [rng.uniform(0.3, 1), rng.uniform(20, 45)]
        signal_uv = sosfilt(
            butter(rng.integers(1, 3), band_hz, "band", fs=rate_hz, output="sos"), np.nan_to_num(signal_uv), 0
        )
    if rng.random() < 0.12:
        ratio = Fraction(int(rng.integers(105, 140)), rate_hz).limit_denominator(12)
        if rate_hz * ratio >= 100:
            signal_uv = resample_poly(np.nan_to_num(signal_uv), ratio.numerator, ratio.denominator)
            rate_hz = rate_hz * ratio.numerator / ratio.denominator
    return replace(
        example,
        rate_hz=rate_hz,
        signal_uv=signal_uv.astype(np.float32),
        beats_s=example.beats_s * slower,
        unlabelled=tuple((a * slower, b * slower) for a, b in example.unlabelled),
    )


def noise(noises: dict[str, Signal], kind: str, n: int, rate_hz: float, rng: Generator) -> Signal:
    """Noise with an RMS of about 1. Recorded noise is played from anywhere, at another speed, either way."""
    if kind == "white":
        return rng.standard_normal(n, np.float32)
    if kind == "band":  # motion: wider in band than fibrillation
        band = butter(
            rng.integers(1, 4),
            [rng.uniform(0.2, 1), log_uniform(rng, 6, 40)],
            "band",
            fs=rate_hz,
            output="sos",
        )
        shaken = sosfilt(band, rng.standard_normal(n))
        return (shaken / shaken.std()).astype(np.float32)
    if kind == "hum":
        hum_hz = rng.choice([50, 60]) + rng.normal(0, 0.2)
        return np.sin(2 * np.pi * hum_hz * np.arange(n) / rate_hz).astype(np.float32)
    recorded = noises[kind]
    speed = log_uniform(rng, 0.7, 1.6) * rng.choice([-1, 1]) * NOISE_RATE_HZ / rate_hz
    at = (rng.integers(len(recorded)) + np.arange(n) * speed).astype(int)
    return recorded.take(at, mode="wrap") * rng.choice([-1, 1])


def _bursts(n: int, rate_hz: float, rng: Generator) -> Signal:
    """1 where the noise is on."""
    if rng.random() < 0.3:
        return np.ones(n, np.float32)
    lengths_s = rng.exponential(log_uniform(rng, 1, 25), 200) + 0.3
    edges = np.cumsum(np.column_stack([np.full(200, 0.2), lengths_s])) * rate_hz
    return np.interp(np.arange(n), edges, np.resize([0, 0, 1, 1], 400)).astype(np.float32)


def _accident(signal_uv: Signal, rate_hz: float, rng: Generator) -> tuple[float, float]:
    """Spoils the signal in place. Returns a span in which no detector could know the beats."""
    at = int(rng.uniform(0.1, 0.9) * len(signal_uv))
    leads = slice(None) if rng.random() < 0.6 else slice(1)
    kind = rng.choice(["gain", "gain", "pulse", "rail", "gap", "pops"])
    length = int(log_uniform(rng, 0.01, 2) * rate_hz)
    if kind == "gain":
        level = signal_uv[at, leads].copy()
        signal_uv[at:, leads] = level + (signal_uv[at:, leads] - level) * log_uniform(
            rng, 2, 6
        ) ** rng.choice([-1, 1])
    elif kind == "pops":
        for start in rng.integers(len(signal_uv), size=12):
            decay = np.exp(
                -np.arange(len(signal_uv[start : start + 2000])) / rate_hz / log_uniform(rng, 0.03, 1)
            )
            signal_uv[start : start + 2000, leads] += (rng.normal(0, 1000) * decay)[:, None]
    elif kind == "pulse":
        signal_uv[at : at + length, leads] += log_uniform(rng, 1000, 25000) * rng.choice([-1, 1])
    else:
        signal_uv[at : at + length, leads] = (
            np.nan if kind == "gap" else rng.choice([-1, 1]) * rng.uniform(3e3, 2e4)
        )
        if leads == slice(None) or signal_uv.shape[1] == 1:
            return (at / rate_hz + 0.1, (at + length) / rate_hz - 0.1)
    return (-1.0, -1.0)


def spoiled(example: Labelled, noises: dict[str, Signal], rng: Generator, worst_db: float = -3) -> Labelled:
    """Noise is scaled as the noise stress test does: 0 dB is an RMS of the QRS's height over √8."""
    signal_uv, rate_hz = example.signal_uv.copy(), example.rate_hz
    n, n_leads = signal_uv.shape
    seconds = np.nan_to_num(signal_uv[: n // int(rate_hz) * int(rate_hz)]).reshape(-1, int(rate_hz), n_leads)
    heights_uv = np.maximum(np.percentile(np.ptp(seconds, axis=1), 70, axis=0), 150)
    if not len(example.beats_s):
        heights_uv[:] = log_uniform(rng, 100, 3000)
    signal_uv += rng.standard_normal(signal_uv.shape, np.float32) * log_uniform(rng, 1, 15)
    for kind, chance in (
        ("em", 0.45),
        ("ma", 0.25),
        ("bw", 0.2),
        ("band", 0.12),
        ("white", 0.1),
        ("hum", 0.08),
    ):
        if rng.random() < chance:
            on, snr_db = _bursts(n, rate_hz, rng), rng.uniform(worst_db, 18) + 4 * (kind in ("ma", "white"))
            shared = noise(noises, kind, n, rate_hz, rng) * rng.choice([0, 0, 1])
            for lead in range(n_leads):
                own = (noise(noises, kind, n, rate_hz, rng) + shared) / (1.4 if shared.any() else 1)
                lead_db = snr_db + rng.normal(0, 3) + 20 * (n_leads > 1 and rng.random() < 0.15)
                signal_uv[:, lead] += on * own * heights_uv[lead] / 8**0.5 * 10 ** (-lead_db / 20)
    if n_leads > 1 and rng.random() < 0.12:  # an electrode comes off
        at, kind = int(rng.uniform(0, 0.7) * n), rng.choice(["em", "ma", "band", "white", "hum"])
        signal_uv[at:, rng.integers(n_leads)] = noise(noises, kind, n - at, rate_hz, rng) * log_uniform(
            rng, 5, 5000
        )
    if rng.random() < 0.1:  # a loose electrode swings the amplifier from rail to rail
        swing = noise(noises, "em", n, rate_hz, rng) * log_uniform(rng, 1000, 8000) * _bursts(n, rate_hz, rng)
        lead = int(rng.integers(n_leads))
        signal_uv[:, lead] = np.clip(
            signal_uv[:, lead] + swing * (n_leads > 1 or not len(example.beats_s)), -5e3, 5e3
        )
    blind = [_accident(signal_uv, rate_hz, rng) for _ in range(rng.poisson(0.5))]
    return replace(example, signal_uv=signal_uv, unlabelled=(*example.unlabelled, *blind))
