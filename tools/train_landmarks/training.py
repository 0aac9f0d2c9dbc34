"""Fits the landmark network by Adam on the cross-entropy of each landmark's place."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.ecg._beat import WIDTH
from edge.ecg.average import Floats
from edge.ecg.landmarks import DILATIONS, INPUTS_VERSION, MEMBERS, TIMES_MS, Weights
from tools.evaluation.common import Job
from tools.train_landmarks.marks import P_ON, Marked, from_ludb, from_qtdb, from_simulator
from tools.train_landmarks.variations import vary

Layers = dict[str, Floats]

FOLDS = 5
EXAMPLES, STEPS = 48_000, 5500
_SHARES = {"ludb": 0.58, "qtdb": 0.34, "simulated": 0.08}
_SIMULATED_PATIENTS = 200
_NO_P_ODDS = 2.0
"""Few patients lack a P wave, so each of them is drawn this much more often."""
_WIDTH, _BATCH = WIDTH, 16
_LEARNING_RATE, _DECAY = 0.006, 0.1
_LABEL_SD_MS = np.array([5, 5, 3.5, 4, 8], np.float32)


@dataclass
class Examples:
    inputs: NDArray[np.float16]
    marks_ms: Floats
    folds: NDArray[np.int_]


def fold_of(patient: str) -> int:
    """`patient` is such as `ludb/1`."""
    return zlib.crc32(patient.encode()) % FOLDS


def marked_beats(job: Job) -> list[Marked]:
    beats = [
        *job.map(from_ludb, job.records("ludb"), "LUDB marks"),
        *job.map(from_qtdb, job.records("qtdb"), "QT Database marks"),
        *map(from_simulator, range(_SIMULATED_PATIENTS)),
    ]
    return [beat for beat in beats if beat]


def make_examples(beats: Sequence[Marked], count: int = EXAMPLES) -> Examples:
    rng = np.random.default_rng(0)
    databases = [beat.database for beat in beats]
    odds = np.array([_SHARES[name] / databases.count(name) for name in databases])
    odds[[np.isnan(beat.marks_ms[:, P_ON]).all() for beat in beats]] *= _NO_P_ODDS
    inputs, marks, folds = [], [], []
    for i in rng.choice(len(beats), count, p=odds / odds.sum()):
        if example := vary(beats[i], rng):
            inputs.append(example[0].astype(np.float16))
            marks.append(example[1])
            folds.append(fold_of(beats[i].patient))
    return Examples(np.array(inputs), np.array(marks, np.float32), np.array(folds))


def _taps(hidden: Floats, dilation: int) -> Floats:
    """Each instant's channels beside those of the instants `dilation` before and after it."""
    width = hidden.shape[-1]
    out = np.zeros((*hidden.shape[:-1], 3 * width), np.float32)
    out[..., dilation:, :width] = hidden[..., :-dilation, :]
    out[..., width:-width] = hidden
    out[..., :-dilation, -width:] = hidden[..., dilation:, :]
    return out


def forward(weights: Layers, inputs: Floats, trace: list[Floats] | None = None) -> Floats:
    """The twin of csrc/dsp/landmark_net.c, for a batch. `trace` gathers what each layer saw."""
    hidden = inputs @ weights["in"] + weights["in_bias"]
    for layer, dilation in enumerate(DILATIONS):
        seen = _taps(hidden, dilation)
        added = np.maximum(seen @ weights[f"conv{layer}"] + weights[f"conv{layer}_bias"], 0)
        hidden = hidden + added
        if trace is not None:
            trace += [seen, added]
    if trace is not None:
        trace.append(hidden)
    return hidden @ weights["out"] + weights["out_bias"]


def packed(weights: Layers) -> Floats:
    """One network as the C code reads it, its output widened with zeros."""
    names = ["in", *(f"conv{layer}" for layer in range(len(DILATIONS))), "out"]
    layers = [np.vstack([weights[name], weights[f"{name}_bias"]]) for name in names]
    return np.concatenate([np.pad(layer, ((0, 0), (0, _WIDTH - layer.shape[1]))).ravel() for layer in layers])


def _start(rng: np.random.Generator, n_curves: int) -> dict[str, Floats]:
    shapes = {"in": (n_curves, _WIDTH), "out": (_WIDTH, 5)}
    shapes |= {f"conv{layer}": (3 * _WIDTH, _WIDTH) for layer in range(len(DILATIONS))}
    weights: dict[str, Floats] = {}
    for name, shape in shapes.items():
        weights[name] = rng.normal(0, (1 if name == "in" else 0.4) / np.sqrt(shape[0]), shape).astype(
            np.float32
        )
        weights[f"{name}_bias"] = np.zeros(shape[1], np.float32)
    return weights


def gradients(weights: Layers, inputs: Floats, marks_ms: Floats) -> dict[str, Floats]:
    """Of the mean cross-entropy over the instants and one more outcome, that the wave is absent."""
    trace: list[Floats] = []
    log_odds = forward(weights, inputs, trace)
    top = np.maximum(log_odds.max(axis=1, keepdims=True), 0)
    odds = np.exp(np.maximum(log_odds - top, -30))
    away = (TIMES_MS[:, None] - np.nan_to_num(marks_ms, nan=1e4)[:, None]) / _LABEL_SD_MS
    target = np.exp(np.maximum(-0.5 * away**2, -30))
    target /= np.maximum(target.sum(axis=1, keepdims=True), 1e-3)
    error = (odds / (odds.sum(axis=1, keepdims=True) + np.exp(-top)) - target) / len(inputs)

    found: dict[str, Floats] = {}

    def through(name: str, seen: Floats, error: Floats) -> Floats:
        flat = error.reshape(-1, error.shape[-1])
        found[name] = seen.reshape(len(flat), -1).T @ flat
        found[f"{name}_bias"] = np.ones(len(flat), np.float32) @ flat
        return (flat @ weights[name].T).reshape(seen.shape)

    error = through("out", trace.pop(), error)
    for layer, dilation in reversed(list(enumerate(DILATIONS))):
        added, seen = trace.pop(), trace.pop()
        before, same, after = np.split(through(f"conv{layer}", seen, error * (added > 0)), 3, axis=2)
        error += same
        error[:, :-dilation] += before[:, dilation:]
        error[:, dilation:] += after[:, :-dilation]
    through("in", inputs, error)
    return found


def fit(examples: Examples, without_fold: int | None = None, steps: int = STEPS) -> Weights:
    """Several networks, which err in different places."""
    return np.stack([packed(fit_one(examples, without_fold, steps, seed)) for seed in range(MEMBERS)])


def fit_one(examples: Examples, without_fold: int | None, steps: int, seed: int) -> Layers:
    rng = np.random.default_rng([seed, 1])
    rows = np.flatnonzero(examples.folds != without_fold)
    weights = _start(rng, examples.inputs.shape[2])
    mean = {name: np.zeros_like(value) for name, value in weights.items()}
    square = {name: np.zeros_like(value) for name, value in weights.items()}
    for step in range(1, steps + 1):
        batch = rng.choice(rows, _BATCH)
        rate = _LEARNING_RATE * min(step / 100, 1.01 - step / steps)
        found = gradients(weights, examples.inputs[batch].astype(np.float32), examples.marks_ms[batch])
        for name, gradient in found.items():
            mean[name] += 0.1 * (gradient - mean[name])
            square[name] += 0.01 * (gradient**2 - square[name])
            move = mean[name] / (np.sqrt(square[name] / (1 - 0.99**step)) + 1e-8)
            weights[name] -= rate * (move + _DECAY * weights[name])
    return weights


def fold_weights(job: Job) -> list[Weights]:
    """For each fold, a network that never saw its patients. They are kept until the code changes."""
    version = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
    paths = [job.path(f"landmarks-{INPUTS_VERSION}-{version:08x}-fold{fold}.npy") for fold in range(FOLDS)]
    if not all(path.exists() for path in paths):
        examples = make_examples(marked_beats(job))
        for path, weights in zip(paths, job.map(partial(fit, examples), range(FOLDS), "folds"), strict=True):
            np.save(path, weights)
    return [np.load(path) for path in paths]
