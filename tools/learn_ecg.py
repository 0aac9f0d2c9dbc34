"""Trains the fast stage's four small networks from public records. It needs the `learn` extra (PyTorch).

It writes the shipped weights, trained on every patient, and four more sets, each trained without a quarter
of the patients. tools/evaluate.py scores each record with the set that never saw its patient.
"""

import sys
from pathlib import Path

import click
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from edge.cli import run_command
from edge.ecg._detector import BEAT_INPUTS, CLASS_INPUTS
from edge.ecg.detector import WEIGHTS_FILE, Weights
from edge.errors import InputError
from tools.ecg_learning.corpus import read_corpus, read_noises
from tools.ecg_learning.draw import draw
from tools.ecg_learning.drawn import drawn_patient
from tools.ecg_learning.folds import FOLDS, HELD_OUT
from tools.evaluation.common import Job, data_option

try:
    import torch

    from tools.ecg_learning import af, beats, nets, rhythms
except ImportError:
    LEARNABLE = False
else:
    LEARNABLE = True

FILES = {None: WEIGHTS_FILE} | {fold: HELD_OUT / f"fold-{fold}.npy" for fold in range(FOLDS)}
ROUNDS = ((60, 300), (200, 800), (600, 3000))
"""The examples drawn and the training steps of the rounds that lead up to the last."""


def _untrained(net: "torch.nn.Module", first_logit: float) -> Weights:
    weights = np.zeros_like(nets.flatten(net))
    weights[-nets.OUTPUTS] = first_logit
    return weights


@click.command("learn_ecg")
@data_option
@click.option(
    "--only", type=click.Choice(["beats", "rhythm", "af"]), help="Keep the other networks as they are."
)
@click.option("--draws", type=click.IntRange(100), default=4000, show_default=True, help="Examples to draw.")
def command(data: Path, only: str | None, draws: int) -> None:
    """Trains the networks that find beats, classify them, tell VT and VF from noise, and find AF."""
    if not LEARNABLE:
        raise InputError("PyTorch is missing; install it with `pip install '.[learn]'`")
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    job = Job(data, Path())
    corpus, noises = read_corpus(job), read_noises(job)
    corpus["drawn"] = [drawn_patient(seed) for seed in range(300)]
    # The first detector finds no beats, and the first examples are what it sees.
    parts = [
        _untrained(nets.Vote(BEAT_INPUTS), -9),
        _untrained(nets.Vote(CLASS_INPUTS), 5),
        _untrained(nets.Rhythm(), 5),
    ]
    edges = np.cumsum([len(part) for part in parts])
    parts.append(nets.flatten(af.untrained()))
    sets: dict[int | None, dict[int, Weights]] = {fold: {} for fold in FILES}
    if only in (None, "beats"):
        rng, gathered = np.random.default_rng(0), []
        for count, steps in (*ROUNDS, (draws, 0)):
            click.echo(f"beats: gathering {count} examples", err=True)
            weights = np.concatenate(parts)
            seen = [beats.observe(draw(corpus, noises, rng)[1], weights) for _ in range(count)]
            gathered += [peaks for peaks, _ in seen]
            peaks, classes = beats.Examples.join(gathered), beats.Examples.join([found for _, found in seen])
            if steps:
                parts[0] = beats.train_finder(peaks, None, steps)
            if steps and len(classes.rows):
                parts[1] = beats.train_classifier(classes, None, steps // 2)
        for fold, learned in sets.items():
            click.echo(f"beats: training {FILES[fold].name}", err=True)
            learned[0], learned[1] = (
                beats.train_finder(peaks, fold, 3 * draws),
                beats.train_classifier(classes, fold, draws),
            )
    if only in (None, "rhythm"):
        click.echo("rhythm: gathering", err=True)
        bags = rhythms.gather(job, corpus, noises, draws // 2)
        for fold, learned in sets.items():
            click.echo(f"rhythm: training {FILES[fold].name}", err=True)
            learned[2] = rhythms.train(bags, fold, 3 * draws // 2)
    if only in (None, "af"):
        click.echo("af: gathering and training", err=True)
        intervals = af.gather(job)
        for fold, learned in sets.items():
            learned[3] = af.train(intervals, fold, draws)
    for fold, learned in sets.items():
        kept = np.split(np.load(FILES[fold]), edges) if only else parts
        weights = np.concatenate([learned.get(place, part) for place, part in enumerate(kept)])
        np.save(FILES[fold], weights.astype(np.float16))


if __name__ == "__main__":
    run_command(command)
