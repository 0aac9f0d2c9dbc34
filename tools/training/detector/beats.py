"""Teaches the networks that find and classify beats.

Their inputs depend on the detector's own earlier decisions, so examples are gathered by running it, and
training goes in rounds: each round's detector gathers the examples for the next.
"""

from dataclasses import dataclass, fields

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch.nn import functional

from edge.ecg.detector import make_detector
from edge.ecg.network_file import Weights
from tools.datasets.folds import fold_of
from tools.datasets.reference import MATCH_S, nearest, within
from tools.training.detector import nets
from tools.training.detector.corpus import CONDUCTED, PACED, Labelled

CLASSES = {"N": 0, "V": 1, "F": 2, PACED: 3, "S": 4, CONDUCTED: 5}
"""The last two are of the first's class; the network's fifth output tells S from N."""
EARLY = 4
"""The class network's output that says whether a beat is premature."""
LOGIT_SCALE = 4.0
WAVE_INPUTS = 70
"""The inputs that are samples of the beat. The next two are places of other inputs."""
AGAINST_USUAL = 97
IRREGULARITY = 101
EARLY_INPUTS = [75, *range(96, 101), 112, 115, 117, *range(120, 127), 129]
"""Places in the row that fb_describe_beat writes, in csrc/dsp/describe.c."""
OWN_ANSWERS = [129, 131]
"""How ventricular the last beat was, and the last minute."""
IRREGULAR = 0.05
"""Intervals that change by a tenth, as the inputs scale them."""
SHORT = -0.2
"""An interval that is a tenth short, likewise."""
EARLY_UNITS = 12
EARLY_VALUES = 8
FORGIVEN = 0.05
"""A floor under the chance of the right answer: amid a long atrial run, no timing shows that a beat is
early."""
PEAK_WEIGHTS = torch.tensor([1.0, 1.6, 3.0])
"""Of a peak that is no beat, a beat, and a ventricular beat. One that is missed can hide a run."""
CLASS_WEIGHTS = torch.tensor([1.0, 2.0, 1.0, 1.0])
"""A missed ventricular beat costs more than a false one."""
BATCH = 512


@dataclass
class Examples:
    rows: NDArray[np.float16]
    n_leads: NDArray[np.int32]
    targets: NDArray[np.int64]
    folds: NDArray[np.int64]

    @staticmethod
    def join(parts: list["Examples"]) -> "Examples":
        return Examples(
            *(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Examples))
        )


def observe(example: Labelled, weights: Weights) -> tuple[Examples, Examples]:
    """Runs the detector, and labels what it asked of each network."""
    info = example.info
    detector = make_detector(info, weights=weights)
    peaks, beats = detector.trace(int(16 * example.duration_s))
    detector.feed(info.quantise(example.signal_uv))
    reference_s = np.append(example.beats_s, 1e9)
    classes = np.array([*(CLASSES.get(label, -1) for label in example.labels), -1])
    found = []
    for trace in (peaks, beats):
        rows, times_s, n_leads = trace.rows()
        partner = nearest(times_s, reference_s)
        miss_s = np.abs(times_s - reference_s[partner])
        usable = ~within(times_s, example.unlabelled, 0.2) & (times_s > 0.2)
        if trace is peaks:
            # Of several peaks in one QRS, the nearest is the beat and one nearly as near is no mistake.
            closest_s = np.full(len(reference_s), np.inf)
            np.minimum.at(closest_s, partner, miss_s)
            targets = (miss_s <= closest_s[partner]) & (miss_s < 0.12)
            usable &= targets | (miss_s > MATCH_S) | (miss_s > closest_s[partner] + 0.05)
            targets = targets * (1 + (classes[partner] == CLASSES["V"]))
        else:
            targets = np.where(
                miss_s < MATCH_S, classes[partner], CLASSES[CONDUCTED]
            )  # noise taken for a beat is no V
            usable &= targets >= 0
        folds = np.full(usable.sum(), fold_of(example.name))
        found.append(
            Examples(rows[usable].astype(np.float16), n_leads[usable], targets[usable].astype(int), folds)
        )
    return found[0], found[1]


def _batches(examples: Examples, held_out: int | None, seed: int) -> tuple[Generator, NDArray[np.intp]]:
    torch.manual_seed(seed)
    return np.random.default_rng(seed), np.flatnonzero(examples.folds != held_out)


def _take(examples: Examples, chosen: NDArray[np.intp]) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    rows, n_leads, targets = (
        torch.from_numpy(a[chosen]) for a in (examples.rows, examples.n_leads, examples.targets)
    )
    return rows.float(), n_leads, targets


def train_finder(examples: Examples, held_out: int | None, steps: int) -> Weights:
    rng, allowed = _batches(examples, held_out, 1)
    net = nets.Vote(examples.rows.shape[2])

    def loss() -> torch.Tensor:
        rows, n_leads, targets = _take(examples, rng.choice(allowed, BATCH))
        return functional.binary_cross_entropy_with_logits(
            net(rows, n_leads)[:, 0] + LOGIT_SCALE * rows[:, 0, -1],
            (targets > 0).float(),
            PEAK_WEIGHTS[targets],
        )

    return nets.fit(net, loss, steps, decay=0.02)


def _keep_timing_apart(net: nets.Vote) -> None:
    """Gives the output for early beats a path of its own, which reads only timing and the P wave.

    With the beat's shape in view it learns the few patients with many such beats by heart.
    """
    layers = [net.lead[0], net.lead[2], net.conclusion[0], net.conclusion[2]]
    read, say, pool, out = masks = [torch.ones_like(layer.weight) for layer in layers]
    units, values = nets.HIDDEN - EARLY_UNITS, nets.VALUES - EARLY_VALUES
    read[units:] = 0
    read[units:, EARLY_INPUTS] = 1
    say[values : nets.VALUES, :units] = pool[values:, :values] = out[EARLY, :values] = 0
    for layer, mask in zip(layers, masks, strict=True):
        layer.weight.data *= mask
        layer.weight.register_hook(mask.mul)


def train_classifier(examples: Examples, held_out: int | None, steps: int) -> Weights:
    rng, allowed = _batches(examples, held_out, 2)
    net = nets.Vote(examples.rows.shape[2])
    _keep_timing_apart(net)

    def loss() -> torch.Tensor:
        rows, n_leads, targets = _take(examples, rng.choice(allowed, BATCH))
        # In AF no beat is marked as early, however short its interval. The AF detector sees to that.
        in_af = (rows[:, 0, IRREGULARITY] > IRREGULAR) & (rows[:, 0, AGAINST_USUAL] < SHORT)
        # Blurred waves keep the network from learning the few patients by heart.
        rows[..., :WAVE_INPUTS] += 0.3 * torch.randn(BATCH, 1, WAVE_INPUTS)
        # Nor may it lean on its own last answers, or one wrong ventricular beat becomes a hundred.
        rows[..., OWN_ANSWERS] *= torch.rand(BATCH, 1, 1) < 0.5
        logits, early = net(rows, n_leads), targets == EARLY
        classes = functional.cross_entropy(
            logits[:, :EARLY], targets * (targets < EARLY), CLASS_WEIGHTS, label_smoothing=0.005
        )
        right = torch.sigmoid(logits[:, EARLY] * (2 * early - 1))
        known = early | ((targets == 0) & ~in_af)
        return classes - (torch.log(FORGIVEN + (1 - FORGIVEN) * right) * known).mean()

    return nets.fit(net, loss, steps, decay=0.2)
