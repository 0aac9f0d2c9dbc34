"""The order in which the detector's networks are trained, and for how long."""

import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import click
import numpy as np
import torch

from edge.ecg._detector import BEAT_INPUTS, CLASS_INPUTS
from edge.ecg.detector import NETWORK
from edge.ecg.network_file import Weights
from tools.datasets.folds import CONTEXT_FOLDS, FOLDS, fold_of
from tools.datasets.job import Job
from tools.training.detector import af, beats, context, nets
from tools.training.detector.corpus import Labelled
from tools.training.detector.draw import (
    FOR_BEATS,
    FOR_CHANGES,
    FOR_CLASSES,
    FOR_COLD_STARTS,
    FOR_RHYTHM,
    Sources,
    draw,
)
from tools.training.detector.frames import Frames, frames_of
from tools.training.detector.machines import with_machine
from tools.training.detector.reshape import qrs_uv, with_aberrancy
from tools.training.detector.takeover import taken_over, turned

SETS = (None, *range(FOLDS))
"""The shipped weights, and the fold that each other set leaves out."""
CONTEXT_EXAMPLES = 90_000
CONTEXT_S = 26
DROWNING_DB = -16
"""The context network must learn that even this much noise is no VF."""
CONTEXT_STEPS = 24_000
HALF_CONTEXT_STEPS = 14_000
"""A context network that sees half of the patients gets about half of the steps."""
AF_STEPS = 1500
FIRST_ROUND = 600
"""Examples for the first beat and class networks, which gather those of the last round."""
LAST_ROUND = 7000
COLD_STARTS = 1000
COLD_START_S = 12
BEAT_STEPS = 12_000
CLASS_STEPS = 4000
EXAMPLE_S = 70
RECORDED_S = 240
ABERRANT_SHARE = 0.25
Pair = tuple[Weights, Weights]


def _untrained(n_inputs: int, first_logit: float) -> Weights:
    weights = np.zeros_like(nets.flatten(nets.Vote(n_inputs)))
    weights[-nets.OUTPUTS :] = [first_logit, 0, 0, 0, -5, 0, 0, 0]
    return weights


class Training:
    """Each network is kept in `work` once it is trained, so a run that was stopped goes on from there."""

    def __init__(self, job: Job, work: Path, scale: float) -> None:
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        work.mkdir(parents=True, exist_ok=True)
        self._job, self._work, self._scale = job, work, scale

    def _count(self, count: int) -> int:
        return max(round(count * self._scale), 1)

    def _path(self, network: str, fold: int | None) -> Path:
        return self._work / f"{network}-{'all' if fold is None else fold}.npy"

    def keep(self, fold: int | None, weights: Weights, networks: list[str]) -> None:
        """Takes these networks from a set of weights, instead of training them."""
        owners = np.repeat(
            [name.split(".")[0] for name in NETWORK.shapes], list(map(math.prod, NETWORK.shapes.values()))
        )
        for network in networks:
            np.save(self._path(network, fold), weights[owners == network])

    def _kept(self, network: str, fold: int | None, train: Callable[[], Weights]) -> Weights:
        path = self._path(network, fold)
        if not path.exists():
            click.echo(f"training {path.stem}", err=True)
            np.save(path, train())
        return np.load(path)

    @cached_property
    def sources(self) -> Sources:
        return Sources.read(self._job)

    @cached_property
    def _frames(self) -> list[Frames]:
        return [self._context_example(seed) for seed in range(self._count(CONTEXT_EXAMPLES))]

    def _context_example(self, seed: int) -> Frames:
        rng = np.random.default_rng([0, seed])
        return frames_of(*draw(self.sources, FOR_RHYTHM, CONTEXT_S, rng, least_db=DROWNING_DB))

    @cached_property
    def intervals(self) -> list[af.Series]:
        return af.gather(self._job)

    def context(self, fold: int | None) -> Weights:
        half = None if fold is None else fold % CONTEXT_FOLDS
        steps = self._count(CONTEXT_STEPS if half is None else HALF_CONTEXT_STEPS)
        return self._kept("context", half, lambda: context.train(self._frames, half, steps))

    def af(self, fold: int | None) -> Weights:
        return self._kept("af", fold, lambda: af.train(self.intervals, fold, self._count(AF_STEPS)))

    def _beat_example(self, kind: int, rng: np.random.Generator) -> Labelled:
        """Half are wild, a quarter as recorded, and a quarter change in a way that only the past shows."""
        if kind < 2:
            return draw(self.sources, FOR_BEATS, EXAMPLE_S, rng)[1]
        if kind == 2:
            example = draw(self.sources, FOR_CLASSES, RECORDED_S, rng, wild=False)[1]
            aberrant = "S" in example.labels and rng.random() < ABERRANT_SHARE
            return with_aberrancy(example, rng) if aberrant else example
        example = draw(self.sources, FOR_CHANGES, EXAMPLE_S, rng, wild=False)[1]
        if len(example.beats_s) < 30 or example.rhythms or example.unlabelled:
            return example
        if (luck := rng.random()) < 0.5:
            return taken_over(example, rng) if luck < 0.22 else turned(example, rng)
        return with_machine(example, qrs_uv(example), False, rng)

    def _cold_start(self, _: int, rng: np.random.Generator) -> Labelled:
        """The first beats have no others to compare with, and a wide one need not be ventricular."""
        return draw(self.sources, FOR_COLD_STARTS, COLD_START_S, rng)[1]

    def _observe(
        self, pair: Pair, make: Callable[[int, np.random.Generator], Labelled], count: int, seed: int
    ) -> tuple[beats.Examples, beats.Examples]:
        """Each patient is seen by a context network that never saw them, as at the bedside."""
        rng, peaks, classes = np.random.default_rng(seed), [], []
        sets = [np.concatenate([self.context(half), *pair]) for half in range(CONTEXT_FOLDS)]
        for place in range(self._count(count)):
            example = make(place % 4, rng)
            seen = beats.observe(example, sets[fold_of(example.name) % CONTEXT_FOLDS])
            peaks.append(seen[0])
            classes.append(seen[1])
        return beats.Examples.join(peaks), beats.Examples.join(classes)

    @cached_property
    def _examples(self) -> tuple[beats.Examples, beats.Examples]:
        untrained = (_untrained(BEAT_INPUTS, 0), _untrained(CLASS_INPUTS, 5))
        peaks, classes = self._observe(untrained, self._beat_example, FIRST_ROUND, 1)
        pair = (
            beats.train_finder(peaks, None, self._count(BEAT_STEPS // 4)),
            beats.train_classifier(classes, None, self._count(CLASS_STEPS // 4)),
        )
        last_peaks, classes = self._observe(pair, self._beat_example, LAST_ROUND, 2)
        first_classes = self._observe(pair, self._cold_start, COLD_STARTS, 3)[1]
        return beats.Examples.join([peaks, last_peaks]), beats.Examples.join([classes, first_classes])

    def beat(self, fold: int | None) -> Weights:
        return self._kept(
            "beat", fold, lambda: beats.train_finder(self._examples[0], fold, self._count(BEAT_STEPS))
        )

    def classes(self, fold: int | None) -> Weights:
        steps = self._count(CLASS_STEPS)
        return self._kept("class", fold, lambda: beats.train_classifier(self._examples[1], fold, steps))

    def weights(self, fold: int | None) -> Weights:
        return np.concatenate([self.context(fold), self.beat(fold), self.classes(fold), self.af(fold)])
