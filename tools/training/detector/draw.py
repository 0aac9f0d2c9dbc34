"""Draws training examples from the corpus."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from tools.datasets.job import Job
from tools.training.detector.arrests import arrested
from tools.training.detector.corpus import ORGANISED, Labelled, Signal, read_corpus, read_noises
from tools.training.detector.drawn import drawn_patient, drawn_pulses, drawn_test_signal
from tools.training.detector.machines import with_machine
from tools.training.detector.pacing import paced, with_wideband_pulses
from tools.training.detector.rearrange import hurried_plan, rearranged, varied_plan
from tools.training.detector.reshape import qrs_uv, seen_otherwise, with_tall_waves
from tools.training.detector.resting import read_resting
from tools.training.detector.simulated import simulated_patient
from tools.training.detector.spoil import (
    LEAST_DB,
    other_leads,
    other_recorder,
    shaken,
    spoiled,
    with_empty_lead,
)
from tools.training.detector.unmarked import read_icu, read_ordinary

Shares = dict[str, float]
FOR_RHYTHM: Shares = {
    "mitdb": 21, "svdb": 12, "qtdb": 3, "af-hours": 0.5, "ludb": 4, "resting": 13, "bundle": 3.5,
    "ectopic": 1.5, "cudb": 5.5, "vfdb": 4.5, "icu": 11, "icu alarm": 10, "ordinary": 4, "cinc2017": 3.5,
    "unreadable": 2.2, "botched": 0.8, "drawn": 2.5, "simulated": 3, "test": 3.5, "pulses": 0.5,
}  # fmt: skip
FOR_BEATS: Shares = {
    "mitdb": 32, "svdb": 22, "qtdb": 6, "af-hours": 1, "ludb": 5, "resting": 13, "bundle": 3, "ectopic": 2,
    "cudb": 2, "icu": 9, "ordinary": 6, "drawn": 4, "simulated": 4, "test": 4,
}  # fmt: skip
FOR_CLASSES: Shares = {"mitdb": 44, "svdb": 40, "qtdb": 7, "af-hours": 2, "ectopic": 7}
FOR_CHANGES: Shares = {"mitdb": 35, "svdb": 35, "qtdb": 10, "resting": 15, "bundle": 5}
FOR_COLD_STARTS: Shares = {"bundle": 1}
_AS_RECORDED = {"cudb", "vfdb", "cinc2017", "unreadable", "botched", "test", "pulses"}
LEAST_QRS_UV = 220
"""In the best lead. Anything much smaller cannot be told from P waves."""
YOUNG = 0.12
"""The share that is sped up, since the records hold few of the very narrow beats that the young have."""
ONLY_SHAKEN = 0.1
"""An oscillation with no other noise is the likest to a ventricular rhythm."""
ALARM_S = 16.2
"""The time before an ICU alarm that makes an example."""


@dataclass
class Sources:
    records: dict[str, list[Labelled]]
    noises: dict[str, Signal]

    @staticmethod
    def read(job: Job) -> "Sources":
        records = read_corpus(job) | read_resting(job)
        records["icu"] = read_icu(job)
        judged = [record for record in records["icu"] if record.rhythms]
        records["icu alarm"] = [record.cut(record.duration_s - 1.1 * ALARM_S, 1e9) for record in judged]
        records["ordinary"] = read_ordinary(job)
        records["pulses"] = [drawn_pulses(seed) for seed in range(40)]
        records["drawn"] = [drawn_patient(seed) for seed in range(300)]
        records["test"] = [drawn_test_signal(seed) for seed in range(400)]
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


def _in_other_leads(example: Labelled, kind: str, wild: bool, rng: Generator) -> Labelled:
    signal_uv, n_leads = example.signal_uv, rng.choice([1, 2, 3], p=[0.42, 0.52, 0.06])
    if kind == "test":  # its size says whether it counts
        return replace(example, signal_uv=signal_uv[:, :n_leads])
    if kind.startswith("icu"):  # what is known of it may show in one lead only
        return replace(example, signal_uv=other_leads(signal_uv, signal_uv.shape[1], rng, 0.5, 0))
    if kind == "unreadable":  # noise has no direction in time, and there are few such strips
        copies = [np.roll(signal_uv[:: rng.choice([-1, 1])], rng.integers(200), 0) for _ in range(n_leads)]
        signal_uv = np.hstack(copies)
    example = replace(example, signal_uv=other_leads(signal_uv, n_leads, rng, 0.22 if wild else 0.5))
    gain = LEAST_QRS_UV / qrs_uv(example).max() if len(example.beats_s) > 3 else 1
    return replace(example, signal_uv=example.signal_uv * max(gain, 1))


def _with_other_heart(
    example: Labelled, kind: str, sources: Sources, length_s: float, rng: Generator
) -> tuple[Labelled, bool]:
    """Another rhythm, other waves, a pacemaker or a machine; and whether the heart stops."""
    luck, size_uv = rng.random(), qrs_uv(example)
    stopped = luck > 0.65 and kind != "bundle"
    if stopped:
        example = arrested(example, sources.records["cudb"] + sources.records["vfdb"], rng)
    elif kind == "bundle" and luck < 0.6:
        example = rearranged(example, hurried_plan(rng, length_s), length_s, rng) or example
    elif luck < 0.3 and ORGANISED not in example.labels:
        example = rearranged(example, varied_plan(rng, length_s), length_s, rng) or example
    if rng.random() < 0.15 and not stopped:
        example = with_tall_waves(example, rng)
    if rng.random() < (0.18 if stopped else 0.08):
        example = paced(example, rng)
    elif rng.random() < 0.11:
        example = with_machine(example, size_uv, stopped, rng)
    return example, stopped


def draw(
    sources: Sources,
    shares: Shares,
    length_s: float,
    rng: Generator,
    wild: bool = True,
    least_db: float = LEAST_DB,
) -> tuple[Labelled, Labelled]:
    """One patient as another recorder might have seen them: without noise, and with.

    Unless it is `wild`, the heart is left as it was recorded.
    """
    kind = rng.choice(list(shares), p=np.array(list(shares.values())) / sum(shares.values()))
    source = sources.records[kind][rng.integers(len(sources.records[kind]))]
    example = _in_other_leads(_excerpt(source, length_s, rng), kind, wild, rng)
    if kind == "icu alarm":
        example = other_recorder(example, rng, 0.08)
        example = example.cut(example.duration_s - ALARM_S, 1e9)
        return example, example
    has_beats, stopped = len(example.beats_s) > 3, False
    size_uv = qrs_uv(example) if has_beats else np.zeros(1)
    whole = wild and has_beats and kind not in _AS_RECORDED and not example.unlabelled and not example.rhythms
    if whole:
        example, stopped = _with_other_heart(example, kind, sources, length_s, rng)
    if rng.random() < 0.15 and not stopped and example.noisy is not None and kind != "test":
        example = seen_otherwise(example, rng)
    if len(size_uv) > 1 and size_uv.min() > LEAST_QRS_UV and rng.random() < (0.3 if kind == "test" else 0.05):
        example = with_empty_lead(example, rng)
    young = whole and not stopped and kind != "bundle" and rng.random() < YOUNG
    example = other_recorder(example, rng, faster=0.25 * young)
    if example.rate_hz > 220 and has_beats and rng.random() < (0.55 if kind == "test" else 0.03 * whole):
        example = with_wideband_pulses(example, size_uv.max(), rng)
    if whole and rng.random() < ONLY_SHAKEN:
        return example, shaken(example, stopped, rng)
    chance = 0.3 if example.noisy is not False or not wild or kind == "test" else 0.85 if stopped else 0.72
    if rng.random() < chance:
        return example, spoiled(example, sources.noises, rng, stopped, least_db)
    return example, example
