"""Teaches the networks that find and classify beats.

Their inputs depend on the detector's own earlier decisions, so examples are gathered by running it, and
training goes in rounds: each round's detector gathers the examples for the next.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch.nn import functional

from edge.ecg.detector import Weights, make_detector
from edge.samples import StreamInfo
from tools.ecg_learning import nets
from tools.ecg_learning.corpus import PACED, Labelled, Signal
from tools.ecg_learning.folds import fold_of
from tools.ecg_learning.rearrange import paced, rearranged
from tools.ecg_learning.spoil import other_leads, other_recorder, spoiled
from tools.evaluation.reference import MATCH_S, nearest, within

CLASSES = {"N": 0, "S": 0, "V": 1, "F": 2, PACED: 3}
SHARES = {"mitdb": 0.58, "qtdb": 0.15, "cudb": 0.05, "ludb": 0.22}
WAVE_INPUTS = 70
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


def draw(
    corpus: dict[str, list[Labelled]], noises: dict[str, Signal], rng: Generator, worst_db: float = -3
) -> Labelled:
    """A minute or two of one patient, as some other recorder on some other day might have seen them."""
    records = corpus[rng.choice(list(SHARES), p=list(SHARES.values()))]
    source = records[rng.integers(len(records))]
    ectopic_s = source.beats_s[source.labels == "V"]
    middle_s = (
        rng.choice(ectopic_s) if len(ectopic_s) and rng.random() < 0.5 else rng.uniform(0, source.duration_s)
    )
    start_s = max(min(middle_s - 80, source.duration_s - 120), 0)
    example = source.cut(start_s, start_s + 120)
    example = replace(example, signal_uv=other_leads(example.signal_uv, rng.choice([1, 2, 2, 2, 3]), rng))
    luck = rng.random()
    if luck < 0.3:
        example = rearranged(example, 80, rng) or example
    elif luck < 0.34:
        silence = np.zeros_like(example.signal_uv[:10_000])
        example = replace(
            example, signal_uv=silence, beats_s=np.array([]), labels=np.array([]), unlabelled=()
        )
    if rng.random() < (0.2 if luck < 0.34 else 0.04):
        example = paced(example, rng)
    example = other_recorder(example, rng)
    return spoiled(example, noises, rng, worst_db) if luck < 0.34 or rng.random() < 0.6 else example


def observe(example: Labelled, weights: Weights) -> tuple[Examples, Examples]:
    """Runs the detector, and labels what it asked of each network."""
    info = StreamInfo.at_rate(example.rate_hz, tuple("ABC"[: example.signal_uv.shape[1]]))
    detector = make_detector(info, weights=weights)
    peaks, beats = detector.trace(int(12 * example.duration_s))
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
            # Of several peaks in one QRS, the nearest is the beat and the others are no mistake.
            closest_s = np.full(len(reference_s), np.inf)
            np.minimum.at(closest_s, partner, miss_s)
            targets = (miss_s <= closest_s[partner]) & (miss_s < 0.12)
            usable &= targets | (miss_s > MATCH_S) | ((miss_s > 0.1) & (closest_s[partner] < 0.05))
        else:
            targets = np.where(miss_s < MATCH_S, classes[partner], 0)  # noise taken for a beat is no V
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
        return functional.binary_cross_entropy_with_logits(net(rows, n_leads)[:, 0], targets.float())

    return nets.fit(net, loss, steps, decay=0.02)


def train_classifier(examples: Examples, held_out: int | None, steps: int) -> Weights:
    rng, allowed = _batches(examples, held_out, 2)
    net = nets.Vote(examples.rows.shape[2])

    def loss() -> torch.Tensor:
        rows, n_leads, targets = _take(examples, rng.choice(allowed, BATCH))
        # Blurred waves keep the network from learning the few patients by heart.
        rows[..., :WAVE_INPUTS] += 0.3 * torch.randn(BATCH, 1, WAVE_INPUTS)
        return functional.cross_entropy(net(rows, n_leads), targets, label_smoothing=0.01)

    return nets.fit(net, loss, steps, decay=0.2)
