"""Makes many recordings of one: other leads, rates and gains, and the faults of a real bedside."""

from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, resample_poly, sosfilt

from tools.training.detector.corpus import Labelled, Signal, hand_noise

NOISE_RATE_HZ = 360
LEAST_DB = -7
"""In more noise than this, beats can hardly be found."""


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def other_leads(
    signal_uv: Signal, n_leads: int, rng: Generator, least_gain: float = 0.3, mixed_share: float = 0.3
) -> Signal:
    known = signal_uv.shape[1]
    mix = np.zeros((known, n_leads), np.float32)
    for lead, source in enumerate(rng.permutation(max(known, n_leads))[:n_leads]):
        mix[source % known, lead] = 1
        if source >= known or rng.random() < mixed_share:
            mix[rng.integers(known), lead] += rng.uniform(-0.8, 0.8)
        mix[:, lead] *= log_uniform(rng, least_gain, 2) * (-1 if rng.random() < 0.3 else 1)
    return (signal_uv - np.nan_to_num(signal_uv[0])) @ mix


def with_empty_lead(example: Labelled, rng: Generator) -> Labelled:
    """A lead that is square to the heart's axis is all but flat in life."""
    signal_uv, lead = example.signal_uv.copy(), rng.integers(example.signal_uv.shape[1])
    rest_uv = rng.normal(0, log_uniform(rng, 1, 12), len(signal_uv))
    signal_uv[:, lead] = signal_uv[:, lead] * rng.choice([0, 0.02]) + rest_uv
    return replace(example, signal_uv=signal_uv)


def other_recorder(example: Labelled, rng: Generator, stretch: float = 0.15, faster: float = 0.0) -> Labelled:
    """A little faster or slower, and at times behind a monitor's filter or at a low sample rate."""
    rate_hz = round(example.rate_hz * np.exp(faster + rng.uniform(-stretch, stretch)))
    slower, signal_uv = example.rate_hz / rate_hz, example.signal_uv
    if rng.random() < 0.2:
        band_hz = [rng.uniform(0.3, 1), rng.uniform(17, 45)]
        signal_uv = sosfilt(
            butter(rng.integers(1, 3), band_hz, "band", fs=rate_hz, output="sos"), np.nan_to_num(signal_uv), 0
        )
    if rng.random() < 0.12:
        ratio = Fraction(int(rng.integers(105, 140)), rate_hz).limit_denominator(12)
        if rate_hz * ratio >= 100:
            signal_uv = resample_poly(np.nan_to_num(signal_uv), ratio.numerator, ratio.denominator)
            rate_hz = rate_hz * ratio.numerator / ratio.denominator
    return replace(example.retimed(slower, 0), rate_hz=rate_hz, signal_uv=signal_uv.astype(np.float32))


@cache
def _lowpass(hz: int, rate_hz: float) -> Signal:
    return butter(2, hz, fs=rate_hz, output="sos")


def oscillation(n: int, rate_hz: float, hz: float, overtones: float, rng: Generator) -> Signal:
    """A wave of 1 from peak to peak, whose pace and size drift. Each overtone is about `overtones` of the
    last."""
    knots = np.arange(0, n + rate_hz * 2, rate_hz * rng.uniform(0.4, 2))
    pace, size = (np.interp(np.arange(n), knots, rng.normal(size=len(knots))) for _ in range(2))
    cycles = np.cumsum(hz * np.exp(log_uniform(rng, 0.01, 0.14) * pace)) / rate_hz
    orders = np.arange(1, 7)[:, None]
    angles = 2 * np.pi * (orders * np.arange(256) / 256 + rng.random((6, 1)))
    cycle = (overtones ** (orders - 1) * rng.uniform(0.6, 1.4, (6, 1)) * np.sin(angles)).sum(0)
    wave = (cycle / np.ptp(cycle))[(256 * cycles).astype(int) % 256]
    return (wave * np.exp(rng.uniform(0.02, 0.3) * size)).astype(np.float32)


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
        moved = sosfilt(band, rng.standard_normal(n))
        return (moved / moved.std()).astype(np.float32)
    if kind == "jerks":  # motion: pulls and slips of an electrode, at no rhythm
        knots = np.cumsum(rng.gamma(1.2, log_uniform(rng, 0.05, 0.3), int(30 * n / rate_hz) + 9)) * rate_hz
        jerky = np.interp(np.arange(n), knots, rng.standard_t(4, len(knots)))
        jerky = sosfilt(_lowpass(round(log_uniform(rng, 6, 25)), round(rate_hz, -1)), jerky)
        return (jerky / jerky.std()).astype(np.float32)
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
    kind = rng.choice(["shock", "diathermy", "pulse", "rail", "gap", "pops"])
    length = int(log_uniform(rng, 0.01, 2) * rate_hz)
    if kind == "shock":
        rail_uv = rng.uniform(3e3, 2e4)
        since_s = np.maximum(np.arange(len(signal_uv) - at) - length, -9 * rate_hz)[:, None] / rate_hz
        offset_uv = (
            rail_uv * np.exp(-since_s / log_uniform(rng, 0.2, 4)) * rng.choice([-1, 1], signal_uv.shape[1])
        )
        signal_uv[at:] = np.clip(signal_uv[at:] + offset_uv, -rail_uv, rail_uv)
        return (at / rate_hz, (at + length) / rate_hz)
    if kind == "diathermy":
        burst = signal_uv[at : at + 3 * length]
        burst += rng.normal(rng.normal(0, 1000), log_uniform(rng, 300, 3000), burst.shape)
    elif kind == "pops":
        for start in rng.integers(len(signal_uv), size=rng.integers(2, 12)):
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


def shaken(example: Labelled, arrested: bool, rng: Generator) -> Labelled:
    """Chest compressions go with an arrest; tremor, brushing and tapping mostly with the living."""
    signal_uv, rate_hz = example.signal_uv.copy(), example.rate_hz
    n, n_leads = signal_uv.shape
    if rng.random() < (0.8 if arrested else 0.1):
        hz, overtones, size_uv = rng.uniform(1.3, 2.5), rng.uniform(0.25, 0.7), log_uniform(rng, 300, 5000)
    else:
        hz, overtones, size_uv = log_uniform(rng, 3, 10), rng.uniform(0.05, 0.65), log_uniform(rng, 250, 1800)
    on = _bursts(n, rate_hz, rng)
    for lead in range(n_leads):
        share = rng.uniform(0.6, 1.2) * (n_leads == 1 or rng.random() < 0.85)
        signal_uv[:, lead] += on * share * size_uv * oscillation(n, rate_hz, hz, overtones, rng)
    return replace(example, signal_uv=signal_uv)


def _drop_samples(signal_uv: Signal, rate_hz: float, rng: Generator) -> None:
    every_s, lost_s = log_uniform(rng, 0.4, 8), log_uniform(rng, 0.01, 0.4)
    lost_s = min(lost_s, 0.3 * every_s)
    for start_s in np.cumsum(every_s * rng.uniform(0.5, 1.5, int(len(signal_uv) / rate_hz / every_s) + 3)):
        signal_uv[int(start_s * rate_hz) : int((start_s + lost_s) * rate_hz)] = np.nan


def spoiled(
    example: Labelled, noises: dict[str, Signal], rng: Generator, arrested: bool, least_db: float = LEAST_DB
) -> Labelled:
    """Noise is scaled as the noise stress test does: 0 dB is an RMS of the QRS's height over √8."""
    signal_uv, rate_hz = example.signal_uv.copy(), example.rate_hz
    n, n_leads = signal_uv.shape
    seconds = np.nan_to_num(signal_uv[: n // int(rate_hz) * int(rate_hz)]).reshape(-1, int(rate_hz), n_leads)
    heights_uv = np.maximum(np.percentile(np.ptp(seconds, axis=1), 70, axis=0), 150)
    if arrested or rng.random() < 0.2:
        heights_uv[:] = log_uniform(rng, 200, 2000)
    worst_db = rng.choice([-2, LEAST_DB, least_db], p=[0.65, 0.25, 0.1])
    signal_uv += rng.standard_normal(signal_uv.shape, np.float32) * log_uniform(rng, 1, 15)
    for kind, chance in (
        ("em", 0.42),
        ("ma", 0.25),
        ("bw", 0.12),
        ("jerks", 0.08),
        ("band", 0.07),
        ("white", 0.08),
        ("hum", 0.08),
        (hand_noise(example.name), 0 if arrested else 0.15),  # it may hold the beats of that hand's owner
    ):
        if rng.random() < chance:
            on, snr_db = _bursts(n, rate_hz, rng), rng.uniform(worst_db, 18) + 4 * (kind in ("ma", "white"))
            shared = noise(noises, kind, n, rate_hz, rng) * rng.choice([0, 0, 1])
            for lead in range(n_leads):
                own = (noise(noises, kind, n, rate_hz, rng) + shared) / (1.4 if shared.any() else 1)
                lead_db = snr_db + rng.normal(0, 3) + 20 * (n_leads > 1 and rng.random() < 0.15)
                signal_uv[:, lead] += on * own * heights_uv[lead] / 8**0.5 * 10 ** (-lead_db / 20)
    if rng.random() < 0.25:
        signal_uv = shaken(replace(example, signal_uv=signal_uv), arrested, rng).signal_uv
    if n_leads > 1 and rng.random() < 0.1:  # an electrode comes off
        at, kind = int(rng.uniform(0, 0.7) * n), rng.choice(["em", "ma", "band", "white", "hum"])
        signal_uv[at:, rng.integers(n_leads)] = noise(noises, kind, n - at, rate_hz, rng) * log_uniform(
            rng, 5, 5000
        )
    if rng.random() < 0.05:  # a loose electrode swings the amplifier from rail to rail
        swing = noise(noises, "em", n, rate_hz, rng) * log_uniform(rng, 1000, 8000) * _bursts(n, rate_hz, rng)
        lead = int(rng.integers(n_leads))
        signal_uv[:, lead] = np.clip(
            signal_uv[:, lead] + swing * (n_leads > 1 or not len(example.beats_s)), -5e3, 5e3
        )
    blind = [_accident(signal_uv, rate_hz, rng) for _ in range(rng.poisson(0.3))]
    if rng.random() < 0.15:
        _drop_samples(signal_uv, rate_hz, rng)
    return replace(example, signal_uv=signal_uv, unlabelled=(*example.unlabelled, *blind))
