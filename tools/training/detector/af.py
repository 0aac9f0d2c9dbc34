"""Teaches the network that tells atrial fibrillation from other irregular rhythms, by intervals alone."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import nn

from edge.ecg._atria import INPUTS, STATE, describe
from edge.ecg.network_file import Weights
from edge.records.annotations import read_beats
from edge.rhythm.detectors.af import HINDSIGHT_BEATS, LONGEST_RR_S, is_atrial
from tools.datasets.folds import FOLDS, fold_of
from tools.datasets.job import Job
from tools.datasets.reference import rhythm_spans, within
from tools.training.detector import nets

SOURCES = (
    ("rr/afdb", "qrs", 1.0),
    ("rr/ltafdb", "atr", 2.0),
    ("rr/nsrdb", "atr", 0.5),
    ("mitdb", "atr", 0.3),
)
"""With the annotator of the beats, and how often each record is drawn."""
BATCH = 80
LENGTH = 104
SETTLING = 16
"""The first intervals of an example, which are not scored."""
FORGIVEN = 0.04
"""A floor under the chance of the right answer. Some records hold hours that no intervals could bear out."""
TRIAL_SHARE = 0.15
"""The share of the steps that a trial network gets. A fully trained one would learn odd patients by heart."""
LEAST_RIGHT = 0.5
"""A record is left out if that network gets less than this share of it right."""
STEADIER_SHARE = 0.1
DRAWN = 40


class Series(NamedTuple):
    rr_s: NDArray[np.float64]
    flags: NDArray[np.bool_]
    """Early, and after skipped intervals."""
    af: NDArray[np.bool_]
    known: NDArray[np.bool_]
    starts: NDArray[np.intp]
    """Where stretches begin: more of them where the rhythm is irregular and yet no fibrillation."""
    weight: float
    fold: int


def gather(job: Job) -> list[Series]:
    found, rng = [], np.random.default_rng(4)
    for database, annotator, weight in SOURCES:
        for path in job.records(database):
            times_s, labels = read_beats(path, annotator)
            rr_s = np.diff(times_s)
            kept = (
                (rr_s < LONGEST_RR_S)
                & (rr_s > 0.15)
                & np.array(list(map(is_atrial, labels[:-1], labels[1:])))
            )
            if kept.sum() < 3 * LENGTH:
                continue
            flags = np.column_stack([np.array(labels[1:]) == "S", ~np.roll(kept, 1)])[kept]
            af, flutter = (
                within(times_s[1:][kept], rhythm_spans(path, {k}, times_s[-1])) for k in ("AFIB", "AFL")
            )
            changes = np.abs(np.diff(np.log(rr_s[kept]), prepend=0)) > 0.06
            odds = 0.3 + np.convolve(changes & ~af, np.ones(LENGTH) / LENGTH, "valid")
            starts = rng.choice(len(odds), 20_000, p=odds / odds.sum())
            found.append(Series(rr_s[kept], flags, af, ~flutter, starts, weight, fold_of(path.name)))
    return [*found, *(drawn_series(seed) for seed in range(DRAWN))]


def drawn_series(seed: int) -> Series:
    """Fibrillation as simulators draw it: each interval independent of the last, above a refractory time."""
    rng, count = np.random.default_rng(seed), 10 * LENGTH
    least, shape = rng.uniform(0.4, 0.7), rng.uniform(2, 8)
    rr_s = 60 / rng.uniform(55, 160) * (least + rng.gamma(shape, (1 - least) / shape, count))
    always = np.ones(count, bool)
    return Series(rr_s, np.zeros((count, 2), bool), always, always, np.arange(count - LENGTH), 0.1, FOLDS)


class Recurrent(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.gru, self.out = nn.GRU(INPUTS, STATE), nn.Linear(STATE, 4)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        return self.out(self.gru(rows)[0])[..., 0]

    def flatten(self) -> Weights:
        """In the order that csrc/dsp/atria.c reads."""
        gru = self.gru
        parts = (gru.weight_ih_l0, gru.bias_ih_l0, gru.weight_hh_l0, gru.bias_hh_l0)
        gates = [part.detach().chunk(3)[gate].numpy().T.ravel() for gate in range(3) for part in parts]
        return np.concatenate([*gates, nets.flatten(self.out)])


def _stretch(
    series: Series, rng: Generator
) -> tuple[NDArray[np.float32], NDArray[np.bool_], NDArray[np.bool_]]:
    """At another pace and timing error. Some sources have no S labels, and the box's own are often wrong."""
    first = series.starts[rng.integers(len(series.starts))]
    taken = slice(first, first + LENGTH)
    rr_s = series.rr_s[taken] * np.exp(rng.normal(0, 0.1))
    if series.af[taken].all() and rng.random() < STEADIER_SHARE:  # drugs and a sick node make AF steadier
        rr_s = np.median(rr_s) * (rr_s / np.median(rr_s)) ** np.where(
            rr_s < np.median(rr_s), *rng.uniform([0.2, 0.5], 1)
        )
    rows = describe(np.maximum(rr_s + np.diff(rng.normal(0, rng.uniform(0, 0.004), LENGTH + 1)), 0.15))
    rows[:, -2:] = series.flags[taken]
    if (luck := rng.random()) < 0.35:
        rows[:, -2] = 0
    elif luck < 0.8:
        short = rr_s < rng.uniform(0.75, 0.95) * (np.median(rr_s) if luck < 0.6 else np.roll(rr_s, 1))
        rows[:, -2] = short & (rng.random(LENGTH) < rng.uniform(0.1, 1.1))
    return rows, series.af[taken], series.known[taken]


def _right(net: Recurrent, chosen: list[Series], rng: Generator) -> tuple[torch.Tensor, torch.Tensor]:
    """The chance that the network gives to the true rhythm in a stretch of each, and where that is known."""
    stretches = [_stretch(series, rng) for series in chosen]
    rows, af, known = (torch.from_numpy(np.stack(part, 1)).float() for part in zip(*stretches, strict=True))
    then = slice(SETTLING - HINDSIGHT_BEATS, -HINDSIGHT_BEATS)
    return torch.sigmoid(net(rows)[SETTLING:] * (2 * af[then] - 1)), known[then]


def _fit(allowed: list[Series], steps: int, rng: Generator) -> Recurrent:
    net, odds = Recurrent(), np.array([series.weight for series in allowed])

    def loss() -> torch.Tensor:
        chosen = [allowed[i] for i in rng.choice(len(allowed), BATCH, p=odds / odds.sum())]
        right, known = _right(net, chosen, rng)
        return -(torch.log(FORGIVEN + (1 - FORGIVEN) * right) * known).mean()

    nets.fit(net, loss, steps, decay=0.05)
    return net


def train(gathered: list[Series], held_out: int | None, steps: int) -> Weights:
    torch.manual_seed(4)
    rng, allowed = np.random.default_rng(4), [series for series in gathered if series.fold != held_out]
    trial = _fit(allowed, round(TRIAL_SHARE * steps), rng)
    with torch.no_grad():
        learnable = [each for each in allowed if _right(trial, [each] * BATCH, rng)[0].mean() > LEAST_RIGHT]
    return _fit(learnable or allowed, steps, rng).flatten()
