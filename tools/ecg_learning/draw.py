"""Draws training examples from the corpus."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tools.ecg_learning.corpus import Labelled, Signal
from tools.ecg_learning.pacing import paced
from tools.ecg_learning.rearrange import rearranged
from tools.ecg_learning.spoil import other_leads, other_recorder, spoiled

SHARES = {"mitdb": 0.55, "qtdb": 0.12, "cudb": 0.04, "ludb": 0.17, "drawn": 0.12}


def draw(
    corpus: dict[str, list[Labelled]], noises: dict[str, Signal], rng: Generator
) -> tuple[Labelled, Labelled]:
    """A few minutes of one patient as another recorder might have seen them: without noise, and with."""
    records = corpus[rng.choice(list(SHARES), p=list(SHARES.values()))]
    source = records[rng.integers(len(records))]
    ectopic_s = source.beats_s[source.labels == "V"]
    middle_s = (
        rng.choice(ectopic_s) if len(ectopic_s) and rng.random() < 0.5 else rng.uniform(0, source.duration_s)
    )
    length_s = rng.choice([100, 400], p=[0.9, 0.1])
    start_s = max(min(middle_s - 0.7 * length_s, source.duration_s - length_s), 0)
    example = source.cut(start_s, start_s + length_s)
    example = replace(example, signal_uv=other_leads(example.signal_uv, rng.choice([1, 2, 2, 2, 3]), rng))
    luck = rng.random()
    if luck < 0.4:
        example = rearranged(example, 80, rng) or example
    elif luck < 0.46:
        silence = np.zeros_like(example.signal_uv[:10_000])
        example = replace(
            example, signal_uv=silence, beats_s=np.array([]), labels=np.array([]), unlabelled=()
        )
    if rng.random() < (0.2 if luck < 0.46 else 0.08):
        example = paced(example, rng)
    example = other_recorder(example, rng)
    return example, spoiled(example, noises, rng) if luck < 0.46 or rng.random() < 0.6 else example
