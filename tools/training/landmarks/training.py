"""The landmark networks' examples, and a set of networks for each fold."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.ecg.average import Floats
from edge.ecg.landmarks import INPUTS_VERSION, MEMBERS, Weights
from tools.datasets.job import Job
from tools.training.landmarks.marks import P_ON, Marked, from_ludb, from_qtdb, from_simulator
from tools.training.landmarks.variations import vary

FOLDS = 5
EXAMPLES = 48_000
STEPS = 5500
_SHARES = {"ludb": 0.58, "qtdb": 0.34, "simulated": 0.08}
_SIMULATED_PATIENTS = 200
_NO_P_ODDS = 2.0
"""Few patients lack a P wave, so each of them is drawn this much more often."""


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


def fit(examples: Examples, without_fold: int | None = None, steps: int = STEPS) -> Weights:
    """Several networks, which err in different places."""
    from tools.training.landmarks.network import train  # only this needs PyTorch

    seen = np.flatnonzero(examples.folds != without_fold)
    return np.stack(
        [train(examples.inputs, examples.marks_ms, seen, steps, seed).packed() for seed in range(MEMBERS)]
    )


def fold_weights(job: Job) -> list[Weights]:
    """For each fold, a network that never saw its patients. They are kept until the code changes."""
    version = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
    paths = [job.path(f"landmarks-{INPUTS_VERSION}-{version:08x}-fold{fold}.npy") for fold in range(FOLDS)]
    if not all(path.exists() for path in paths):
        examples = make_examples(marked_beats(job))
        for path, weights in zip(paths, job.map(partial(fit, examples), range(FOLDS), "folds"), strict=True):
            np.save(path, weights)
    return [np.load(path) for path in paths]
