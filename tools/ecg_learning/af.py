"""Teaches the network that tells atrial fibrillation from other irregular rhythms, by intervals alone."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from edge.ecg.detector import Weights
from edge.records.annotations import read_beats
from edge.rhythm.detectors.disorder import HIDDEN, INPUTS, SPAN, WINDOW, describe, is_atrial
from tools.ecg_learning import nets
from tools.ecg_learning.folds import fold_of
from tools.evaluation.common import Job
from tools.evaluation.reference import rhythm_spans, within

SOURCES = (("rr/afdb", "qrs", 2000), ("rr/ltafdb", "atr", 2000), ("rr/nsrdb", "atr", 800))
"""With the annotator of the beats, and how many windows without fibrillation a record gives."""
FIBRILLATING_WINDOWS = 1500
Examples = tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.int64]]


def gather(job: Job) -> Examples:
    rng, rows, targets, folds = np.random.default_rng(4), [], [], []
    for database, annotator, others in SOURCES:
        for path in job.records(database):
            times_s, labels = read_beats(path, annotator)
            rr_s = np.diff(times_s)
            kept = (rr_s < 4) & np.array(list(map(is_atrial, labels[:-1], labels[1:])))
            log_rr, middles_s = np.log(rr_s[kept]), times_s[1:][kept][SPAN - WINDOW // 2 : -WINDOW // 2]
            af, flutter = (
                within(middles_s, rhythm_spans(path, {kind}, times_s[-1])) for kind in ("AFIB", "AFL")
            )
            for target, count in ((True, FIBRILLATING_WINDOWS), (False, others)):
                starts = rng.permutation(np.flatnonzero((af == target) & ~flutter)[::4])[:count]
                rows += [describe(log_rr[start : start + SPAN]) for start in starts]
                targets += [target] * len(starts)
                folds += [fold_of(path.name)] * len(starts)
    return np.array(rows, np.float32), np.array(targets, np.float32), np.array(folds)


def untrained() -> nn.Module:
    return nn.Sequential(nn.Linear(INPUTS, HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, 1))


def train(examples: Examples, held_out: int | None, steps: int) -> Weights:
    torch.manual_seed(4)
    rows, targets, folds = examples
    rng, allowed, net = np.random.default_rng(4), np.flatnonzero(folds != held_out), untrained()

    def loss() -> torch.Tensor:
        chosen = rng.choice(allowed, 256)
        logits = net(torch.from_numpy(rows[chosen]))[:, 0]
        return nn.functional.binary_cross_entropy_with_logits(logits, torch.from_numpy(targets[chosen]))

    return nets.fit(net, loss, steps, decay=0.2)
