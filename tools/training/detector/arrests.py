"""Stops a patient's ventricles, and lets the atria, fibrillation or a dying rhythm go on."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfilt

from tools.datasets.folds import fold_of
from tools.training.detector.corpus import (
    FIBRILLATION,
    STANDSTILL,
    TACHYCARDIA,
    UNKNOWN,
    VENTRICULAR,
    Labelled,
    Rhythm,
    Signal,
)
from tools.training.detector.rearrange import PEAK_S, own_beats, usual_label
from tools.training.detector.spoil import log_uniform, oscillation, other_leads

KINDS = {
    "flat": 0.19, "p": 0.13, "atrial": 0.07, "vf": 0.22, "drawn vf": 0.07, "vt": 0.07, "own vt": 0.09,
    "flutter": 0.05, "torsades": 0.04, "agonal": 0.07,
}  # fmt: skip
FINE_UV = 130
"""Fibrillation smaller than this, peak to peak, may as well be called asystole."""
_V_FROM_S = 0.14
"""Where a ventricular beat begins in what `own_beats` returns."""


def _recorded(
    example: Labelled, n: int, allowed: int, donors: list[Labelled], rng: Generator
) -> Signal | None:
    """Someone else's VF or VT, at another speed. The donor is of the same fold, so both are held out
    together."""
    spans = [
        (donor, span)
        for donor in donors
        if fold_of(donor.name) == fold_of(example.name)
        for span in donor.rhythms
        if span.allowed == allowed and span.end_s - span.start_s > 10
    ]
    if not spans:
        return None
    lengths = np.sqrt([span.end_s - span.start_s for _, span in spans])
    donor, span = spans[rng.choice(len(spans), p=lengths / lengths.sum())]
    piece = np.nan_to_num(
        donor.signal_uv[int((span.start_s + 1) * donor.rate_hz) : int(span.end_s * donor.rate_hz)]
    )
    speed = log_uniform(rng, 0.55, 1.4) if allowed == FIBRILLATION else log_uniform(rng, 0.9, 1.2)
    at = rng.integers(len(piece)) + np.arange(n) * speed * donor.rate_hz / example.rate_hz
    at = np.abs((at + len(piece) - 1) % (2 * len(piece) - 2) - len(piece) + 1)  # to and fro, with no step
    wave = np.column_stack([np.interp(at, np.arange(len(piece)), lead) for lead in piece.T])
    return other_leads(wave, example.signal_uv.shape[1], rng)


def _drawn_vf(n: int, n_leads: int, rate_hz: float, rng: Generator) -> Signal:
    """Noise in a narrow band, bent so that it has overtones. The records hold too few patients' VF."""
    hz, width = log_uniform(rng, 2.5, 8), rng.uniform(1.15, 1.6)
    band = butter(2, [hz / width, hz * width], "band", fs=rate_hz, output="sos")
    wave = sosfilt(band, rng.standard_normal((n + int(rate_hz), n_leads)), 0)[-n:]
    wave /= wave.std(0)
    return np.tanh(0.4 * wave) + rng.uniform(0, 0.15) * wave * np.roll(
        wave, rng.integers(int(rate_hz / hz)), 0
    )


def _size_uv(wave: Signal, rate_hz: float) -> Signal:
    second = int(rate_hz)
    return (
        np.median(np.ptp(wave[: len(wave) // second * second].reshape(-1, second, wave.shape[1]), axis=1), 0)
        + 1
    )


def _laid_out(shapes: list[Signal], times_s: Signal, n: int, rate_hz: float, rng: Generator) -> Signal:
    wave = np.zeros((n + len(shapes[0]), shapes[0].shape[1]), np.float32)
    for at in (times_s * rate_hz).astype(int):
        if at < n:
            wave[at : at + len(shapes[0])] += shapes[rng.integers(len(shapes))]
    return wave[:n]


def _what_follows(
    example: Labelled, n: int, donors: list[Labelled], rng: Generator
) -> tuple[Signal, int, Signal | None]:
    """The wave; its rhythm, or 0 if that follows from the beats; and their times, or None if unknown."""
    rate_hz, n_leads, none = example.rate_hz, example.signal_uv.shape[1], np.array([])
    kind, spread = rng.choice(list(KINDS), p=list(KINDS.values())), rng.uniform(0.5, 1.2, n_leads)
    if kind in ("vf", "drawn vf"):
        found = _recorded(example, n, FIBRILLATION, donors, rng) if kind == "vf" else None
        fine = _drawn_vf(n, n_leads, rate_hz, rng) if found is None else found
        size_uv = np.asarray(log_uniform(rng, 110, 2800) * spread)
        return (
            fine * size_uv / _size_uv(fine, rate_hz),
            FIBRILLATION | STANDSTILL * (size_uv.max() < FINE_UV),
            none,
        )
    if kind == "flutter":
        hz, overtones = rng.uniform(2.7, 5.5), rng.uniform(0.1, 0.7)
        waves = [oscillation(n, rate_hz, hz, overtones, rng) for _ in range(n_leads)]
        return np.column_stack(waves) * log_uniform(rng, 600, 3500) * spread, VENTRICULAR, None
    if kind == "own vt" and (beats := own_beats(example, "V", rng)):
        times_s = np.cumsum(
            60 / rng.uniform(102, 170) * rng.normal(1, rng.uniform(0, 0.03), int(3 * n / rate_hz))
        )
        shapes = [beat[int(_V_FROM_S * rate_hz) :] for beat in beats]
        return _laid_out(shapes, times_s, n, rate_hz, rng), TACHYCARDIA, times_s + PEAK_S - _V_FROM_S
    if kind == "vt" and (wave := _recorded(example, n, TACHYCARDIA, donors, rng)) is not None:
        return wave * log_uniform(rng, 600, 3000) * spread / _size_uv(wave, rate_hz), TACHYCARDIA, None
    if kind == "torsades":
        turn = 2 * np.pi * np.arange(n)[:, None] / rate_hz / rng.uniform(3, 12) + rng.uniform(0, 6, n_leads)
        wave = oscillation(n, rate_hz, rng.uniform(2.8, 5), rng.uniform(0.1, 0.35), rng)[:, None]
        wave = wave * np.sin(turn) + np.roll(wave, int(0.05 * rate_hz), 0) * rng.uniform(0.1, 0.6) * np.cos(
            turn
        )
        return wave * log_uniform(rng, 700, 3500) * spread, VENTRICULAR, None
    if kind == "atrial":  # flutter or fibrillation waves
        wave = oscillation(n, rate_hz, rng.uniform(3.8, 8), rng.uniform(0.2, 0.6), rng)[:, None]
        return wave * log_uniform(rng, 30, 350) * spread, STANDSTILL | FIBRILLATION, none
    beats = own_beats(example, usual_label(example), rng) if kind in ("p", "agonal") else []
    if beats and kind == "p":
        offsets_s = np.arange(len(beats[0])) / rate_hz - PEAK_S
        atrial = np.clip((-0.07 - offsets_s) / 0.025, 0, 1)[:, None] * log_uniform(rng, 0.7, 3)
        times_s = np.cumsum(60 / rng.uniform(45, 130) * rng.normal(1, 0.02, int(2.5 * n / rate_hz)))
        return _laid_out([beat * atrial for beat in beats], times_s, n, rate_hz, rng), 0, none
    if beats:
        wider, beat = rng.uniform(1.4, 3), np.mean(beats, 0)[int(0.19 * rate_hz) :]
        at = np.arange(0, len(beat) - 1, 1 / wider)
        wide = np.column_stack([np.interp(at, np.arange(len(beat)), lead) for lead in beat.T])
        wide *= np.clip(at / rate_hz / 0.02, 0, 1)[:, None] * rng.uniform(0.4, 1.2)
        times_s = np.cumsum(rng.uniform(1.3, 4.5, int(n / rate_hz)))
        return _laid_out([wide], times_s, n, rate_hz, rng), 0, times_s + (PEAK_S - 0.19) * wider
    return np.zeros((n, n_leads), np.float32), 0, none


def arrested(example: Labelled, donors: list[Labelled], rng: Generator) -> Labelled:
    """From the start or after some beat; and to the end, or until the patient's own rhythm returns."""
    rate_hz, beats_s, signal_uv = example.rate_hz, example.beats_s, np.nan_to_num(example.signal_uv)
    if len(beats_s) < 8:
        return example
    last = rng.integers(1, int(0.7 * len(beats_s)))
    start_s = min(beats_s[last] + 0.48, beats_s[last + 1] - 0.13) * (rng.random() < 0.75)
    returning = beats_s[beats_s > start_s + rng.uniform(3, 15)]
    end_s = returning[0] - 0.25 if len(returning) and rng.random() < 0.25 else example.duration_s + 9
    first = int(start_s * rate_hz)
    wave, allowed, added_s = _what_follows(example, len(signal_uv) - first, donors, rng)
    times_s = np.arange(first, len(signal_uv))[:, None] / rate_hz
    share = np.clip(np.minimum(times_s - start_s + (first == 0), end_s - times_s) / 0.05, 0, 1)
    signal_uv[first:] += share * (signal_uv[first] + wave - signal_uv[first:])

    kept = (beats_s < start_s) | (beats_s > end_s)
    unlabelled = [*example.unlabelled, *[(start_s, end_s)] * (added_s is None)]
    added_s = (
        np.array([]) if added_s is None else start_s + added_s[start_s + added_s < min(end_s, times_s[-1, 0])]
    )
    order = np.argsort(np.concatenate([beats_s[kept], added_s]))
    return replace(
        example,
        signal_uv=signal_uv,
        beats_s=np.concatenate([beats_s[kept], added_s])[order].astype(np.float64),
        labels=np.concatenate([example.labels[kept], np.full(len(added_s), "V" if allowed else UNKNOWN)])[
            order
        ],
        unlabelled=tuple(unlabelled),
        rhythms=(Rhythm(start_s, end_s, allowed),) if allowed else (),
    )
