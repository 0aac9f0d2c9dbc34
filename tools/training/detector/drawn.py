"""Made-up patients, so that the networks also know the smooth shapes that simulators and test sets draw."""

import numpy as np
from scipy.signal import butter, sosfilt

from tools.training.detector.corpus import BEATING, CONDUCTED, STANDSTILL, UNKNOWN, Labelled, Rhythm, Signal


def _drawn_beat(offsets_s: Signal, width_s: float, with_p: bool, rng: np.random.Generator) -> Signal:
    """Bells or triangles, in three leads."""
    sharp = rng.random() < 0.15

    def wave(at_s: float, spread_s: float, size_uv: float, sharp: bool = False) -> Signal:
        away = np.abs(offsets_s - at_s) / spread_s
        form = np.maximum(1 - away / 2.5, 0) if sharp else np.exp(-0.5 * away**2)
        return np.outer(form, size_uv * (np.array([1, 0.6, -0.6]) + rng.normal(0, 0.3, 3)))

    lobes = rng.choice([0, 1, 1], 2) * rng.uniform(0.05, [0.3, 0.8])
    beat = wave(0, width_s / (7 if lobes.any() else 5), 1100, sharp)
    for side, size in zip((-1, 1), lobes, strict=True):
        beat += wave(side * width_s / 3.2, width_s / 10, -1100 * size, sharp)
    t_uv = rng.uniform(-600, -150) if width_s > 0.125 else rng.uniform(-150, 500)
    beat += wave(rng.uniform(0.2, 0.32), rng.uniform(0.035, 0.07), t_uv)
    return beat + with_p * wave(
        -rng.uniform(0.1, 0.17) - width_s / 2, rng.uniform(0.013, 0.028), rng.uniform(50, 250)
    )


def drawn_patient(seed: int) -> Labelled:
    rng, rate_hz = np.random.default_rng(seed), 360
    offsets_s = np.arange(-120, 200, dtype=np.float32) / rate_hz
    width_s, with_p = (
        rng.choice([rng.uniform(0.06, 0.11), rng.uniform(0.11, 0.2)], p=[0.7, 0.3]),
        rng.random() < 0.8,
    )
    usual = "N" if with_p or width_s < 0.12 else UNKNOWN
    shapes = {usual: _drawn_beat(offsets_s, width_s, with_p, rng)}
    shapes["V"] = _drawn_beat(offsets_s, rng.uniform(0.13, 0.22), False, rng) @ np.diag(
        rng.choice([-1.2, 1.2], 3)
    )
    labels = np.where((np.arange(70) % 9 == 5) & (usual == "N"), "V", usual)
    beats_s = 0.5 + rng.uniform(0.7, 1.1) * (
        np.arange(70) + rng.normal(0, 0.015, 70) - 0.35 * (labels == "V")
    )
    signal_uv = np.zeros((int((beats_s[-1] + 0.6) * rate_hz), 3), np.float32)
    for at, label in zip(np.rint(beats_s * rate_hz).astype(int), labels, strict=True):
        signal_uv[at - 120 : at + 200] += shapes[label]
    return Labelled(f"drawn{seed}", rate_hz, signal_uv, beats_s, labels)


def drawn_test_signal(seed: int) -> Labelled:
    """Triangles as the standards for monitors draw them: of any size, width and rate, with or without a T
    wave. Some stretches have none, or ones that are too small or too brief to count."""
    rng, rate_hz = np.random.default_rng(seed), 500
    offsets_s = np.arange(-55, 220) / rate_hz
    signal_uv, beats_s, time_s = np.zeros(70 * rate_hz), [], 0.5
    for end_s in (14, 28, 41, 55, 68):
        width_s, rr_s = rng.uniform(0.038, 0.13), 60 / np.exp(rng.uniform(np.log(25), np.log(320)))
        rr_s = rng.uniform(0.6, 1.1) if rng.random() < 0.35 else rr_s
        size_uv, t_s = (
            np.exp(rng.uniform(np.log(380), np.log(5500))),
            min(rng.uniform(0.17, 0.25), 0.5 * rr_s),
        )
        t_wave = np.cos(np.pi * np.clip((offsets_s - t_s) / min(0.18, 0.5 * rr_s), -0.5, 0.5))
        t_wave *= rng.choice([0, 0, rng.uniform(0.2, 1.3)]) * (rr_s > 0.45)
        if not (counts := end_s < 20 or rng.random() < 0.75):
            small, brief = (
                (rng.uniform(50, 170), width_s),
                (rng.uniform(300, 1300), rng.uniform(0.005, 0.013)),
            )
            (size_uv, width_s), t_wave = [(0, 1), (0, 1), small, brief][rng.integers(4)], 0 * t_wave
        while time_s + rr_s < end_s:
            time_s += rr_s
            at = round(time_s * rate_hz)
            away_s = np.abs(offsets_s + at / rate_hz - time_s)
            signal_uv[at - 55 : at + 220] += size_uv * (np.maximum(1 - 2 * away_s / width_s, 0) + t_wave)
            beats_s += [time_s] * counts
    times_s = np.arange(len(signal_uv)) / rate_hz
    signal_uv += (
        rng.choice([0, 0, 0, 600]) * rng.random() * np.sin(2 * np.pi * rng.choice([50, 60]) * times_s)
    )
    signal_uv += rng.choice([0, 0, 0, 5000]) * rng.random() * np.abs(times_s / 5 % 2 - 1)
    leads_uv = signal_uv[:, None] + rng.normal(0, rng.uniform(0, 6), (len(signal_uv), 3))
    labels = np.full(len(beats_s), CONDUCTED)
    return Labelled(f"test{seed}", rate_hz, leads_uv.astype(np.float32), np.array(beats_s), labels)


def drawn_pulses(seed: int) -> Labelled:
    """A recorder's calibration: square pulses that droop. They are neither beats nor fibrillation."""
    rng, rate_hz = np.random.default_rng(seed), 250
    cycles = np.arange(70 * rate_hz) / rate_hz * rng.uniform(0.5, 2.2)
    square = 1000.0 * (cycles % 1 < rng.uniform(0.3, 0.7))
    band = butter(1, [rng.uniform(0.03, 0.6), rng.uniform(20, 90)], "band", fs=rate_hz, output="sos")
    signal_uv = (sosfilt(band, square)[:, None] + rng.normal(0, 5, (len(square), 2))).astype(np.float32)
    unreadable = (Rhythm(-9, 99, BEATING | STANDSTILL),)
    return Labelled(
        f"pulses{seed}", rate_hz, signal_uv, np.array([]), np.array([], str), (), unreadable, True
    )
