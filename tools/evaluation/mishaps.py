"""Arrests and the mishaps of a ward, laid on real patients: how often the box is late, silent, or wrong.

The artefacts are drawn by the code that draws the training examples, from other seeds, and each patient meets
weights that never saw them.
"""

import zlib
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from edge.fast_stage import FastStage
from edge.samples import Block
from edge.settings import Settings
from tools.datasets.folds import held_out_weights, is_sealed
from tools.datasets.job import Job
from tools.evaluation.machines import LETHAL
from tools.evaluation.play import Played
from tools.training.detector.arrests import arrested
from tools.training.detector.corpus import Labelled, Signal, read_annotated, read_noises, read_rhythms
from tools.training.detector.reshape import seen_otherwise, with_tall_waves
from tools.training.detector.spoil import spoiled

LENGTH_S = 90
"""Of each piece."""
DUE_S = 10
"""The time in which a high alarm is due."""
SHORTEST_S = 20
"""The shortest arrest that is judged."""
TRIES = 10
SEED = 2026


@cache
def _ingredients(job: Job) -> tuple[list[Labelled], dict[str, Signal]]:
    donors = [read_annotated(path, False) for path in job.records("cudb")]
    return donors + [read_rhythms(path) for path in job.records("vfdb")], read_noises(job)


def _play(example: Labelled) -> Played:
    stage, played = FastStage(example.info, Settings(), weights=held_out_weights(example.name)), Played()
    played.add(stage.feed(Block(example.info.quantise(example.signal_uv))) + stage.finish())
    return played


def _onset_s(example: Labelled) -> float | None:
    """Of an arrest that is long enough to judge."""
    edges_s = np.concatenate([[0], example.beats_s, [example.duration_s]])
    spans = [*((a, b) for a, b, _ in example.rhythms), *pairwise(edges_s)]
    return min((a for a, b in spans if min(b, example.duration_s) - a > SHORTEST_S), default=None)


def verdicts(job: Job, path: Path) -> Counter[tuple[int, str]]:
    """By the number of leads. Pieces that raise a high alarm untouched are left out."""
    (donors, noises), record = _ingredients(job), read_annotated(path, True)
    rng, found = np.random.default_rng([SEED, zlib.crc32(path.name.encode())]), Counter[tuple[int, str]]()
    for n_leads in (1, 2) * TRIES:
        piece = record.cut(start_s := rng.uniform(0, record.duration_s - LENGTH_S), start_s + LENGTH_S)
        piece = replace(piece, signal_uv=piece.signal_uv[:, :n_leads])
        if piece.rhythms or piece.unlabelled or _play(piece).alarms(priority="high"):
            continue
        alive = (with_tall_waves, seen_otherwise, lambda same, _: same)[rng.integers(3)](piece, rng)
        found[n_leads, "alive"] += 1
        found[n_leads, "false"] += bool(_play(spoiled(alive, noises, rng, False)).alarms(*LETHAL))
        dying = arrested(piece, donors, rng)
        if (onset_s := _onset_s(dying)) is not None:
            high = _play(spoiled(dying, noises, rng, True)).alarms(priority="high")
            delay_s = min((a - onset_s for a, b in high if b > onset_s), default=np.inf)
            found.update(
                [
                    (n_leads, "arrest"),
                    *[(n_leads, "late" if delay_s < np.inf else "never")] * int(delay_s > DUE_S),
                ]
            )
    return found


def run(job: Job) -> None:
    records = [path for name in ("mitdb", "svdb") for path in job.records(name) if not is_sealed(path)]
    total = sum(job.map(partial(verdicts, job), records, "mishaps"), Counter[tuple[int, str]]())
    rows = [
        [
            n,
            total[n, "arrest"],
            *(100 * total[n, verdict] / total[n, "arrest"] for verdict in ("never", "late")),
            total[n, "alive"],
            100 * total[n, "false"] / total[n, "alive"],
        ]
        for n in (2, 1)
    ]
    header = [
        "Leads",
        "Arrests",
        "No high alarm %",
        f"Later than {DUE_S} s %",
        "Living",
        "False lethal alarm %",
    ]
    job.show("Mishaps, semi-synthetic, held out", header, rows)
