"""Draws training examples from the corpus."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from tools.datasets.job import Job
from tools.training.detector.arrests import arrested
from tools.training.detector.corpus import ORGANISED, Labelled, Signal, read_corpus, read_noises
from tools.training.detector.drawn import drawn_patient, drawn_pulses, drawn_test_signal
from tools.training.detector.pacing import paced
from tools.training.detector.rearrange import rearranged
from tools.training.detector.reshape import qrs_uv, seen_otherwise, with_tall_waves
from tools.training.detector.simulated import simulated_patient
from tools.training.detector.spoil import other_leads, other_recorder, spoiled
from tools.training.detector.unmarked import read_icu, read_ordinary

Shares = dict[str, float]
FOR_RHYTHM: Shares = {
    "mitdb": 27, "svdb": 15, "qtdb": 4, "ludb": 8, "cudb": 5, "vfdb": 4, "icu": 12, "icu alarm": 10,
    "ordinary": 4, "cinc2017": 3, "drawn": 3, "simulated": 3, "test": 1.5, "pulses": 0.5,
}  # fmt: skip
FOR_BEATS: Shares = {
    "mitdb": 36, "svdb": 25, "qtdb": 7, "ludb": 10, "cudb": 2, "icu": 10, "ordinary": 6,
    "drawn": 5, "simulated": 4, "test": 2,
}  # fmt: skip
FOR_CLASSES: Shares = {"mitdb": 48, "svdb": 44, "qtdb": 8}
_AS_RECORDED = {"cudb", "vfdb", "cinc2017", "test", "pulses"}
LEAST_QRS_UV = 220
"""In the best lead. Anything much smaller cannot be told from P waves."""
ALARM_S = 16.2
"""The time before an ICU alarm that makes an example."""


@dataclass
class Sources:
    records: dict[str, list[Labelled]]
    noises: dict[str, Signal]

    @staticmethod
    def read(job: Job) -> "Sources":
        records = read_corpus(job)
        records["icu"] = read_icu(job)
        judged = [record for record in records["icu"] if record.rhythms]
        records["icu alarm"] = [record.cut(record.duration_s - 1.1 * ALARM_S, 1e9) for record in judged]
        records["ordinary"] = read_ordinary(job)
        records["pulses"] = [drawn_pulses(seed) for seed in range(40)]
        records["drawn"] = [drawn_patient(seed) for seed in range(300)]
        records["test"] = [drawn_test_signal(seed) for seed in range(120)]
        records["simulated"] = [simulated_patient(seed) for seed in range(160)]
        return Sources(records, read_noises(job))


def _excerpt(source: Labelled, length_s: float, rng: Generator) -> Labelled:
    """More often than by chance, it holds ectopic beats or a marked rhythm."""
    ectopic_s = source.beats_s[source.labels == rng.choice(["V", "V", "S"])]
    middle_s = rng.uniform(0, source.duration_s)
    if source.rhythms and source.duration_s > 200 and rng.random() < (0.7 if source.noisy is None else 0.3):
        span = source.rhythms[rng.integers(len(source.rhythms))]
        middle_s = rng.uniform(span.start_s, span.end_s)
    elif len(ectopic_s) and rng.random() < 0.5:
        middle_s = rng.choice(ectopic_s)
    start_s = max(min(middle_s - 0.7 * length_s, source.duration_s - length_s), 0)
    return source.cut(start_s, start_s + length_s)


def draw(
    sources: Sources, shares: Shares, length_s: float, rng: Generator, wild: bool = True
) -> tuple[Labelled, Labelled]:
    """One patient as another recorder might have seen them: without noise, and with.

    Unless it is `wild`, the heart is left as it was recorded.
    """
    kind = rng.choice(list(shares), p=np.array(list(shares.values())) / sum(shares.values()))
    source = sources.records[kind][rng.integers(len(sources.records[kind]))]
    example = _excerpt(source, length_s, rng)
    n_leads = rng.choice([1, 2, 3], p=[0.42, 0.52, 0.06])
    if kind.startswith("icu"):  # what is known of it may show in one lead only
        n_leads = example.signal_uv.shape[1]
        example = replace(example, signal_uv=other_leads(example.signal_uv, n_leads, rng, 0.5, 0))
    else:
        example = replace(
            example, signal_uv=other_leads(example.signal_uv, n_leads, rng, 0.22 if wild else 0.5)
        )
    if len(example.beats_s) > 3 and not kind.startswith("icu"):
        example = replace(example, signal_uv=example.signal_uv * max(LEAST_QRS_UV / qrs_uv(example).max(), 1))
    if kind == "icu alarm":
        example = other_recorder(example, rng, 0.08)
        example = example.cut(example.duration_s - ALARM_S, 1e9)
        return example, example
    luck, stopped = rng.random(), False
    whole = wild and kind not in _AS_RECORDED and not example.unlabelled and not example.rhythms
    if whole and luck < 0.3 and ORGANISED not in example.labels:
        example = rearranged(example, length_s, rng) or example
    elif whole and luck > 0.65:
        example, stopped = arrested(example, sources.records["cudb"] + sources.records["vfdb"], rng), True
    if whole and rng.random() < 0.15 and not stopped:
        example = with_tall_waves(example, rng)
    if whole and rng.random() < (0.18 if stopped else 0.08):
        example = paced(example, rng)
    if rng.random() < 0.15 and not stopped and example.noisy is not None:
        example = seen_otherwise(example, rng)
    example = other_recorder(example, rng)
    chance = 0.3 if example.noisy is not False or not wild else 0.85 if stopped or luck < 0.3 else 0.7
    return example, spoiled(example, sources.noises, rng, stopped) if rng.random() < chance else example
