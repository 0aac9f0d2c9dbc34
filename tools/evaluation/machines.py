"""Machines, steps and wide slow rhythms laid on real patients: things that repeat, and are not the heart.

The networks have learned from machines and wide rhythms too, which other code draws.
"""

import zlib
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

from edge.fast_stage import FastStage
from edge.samples import Block, StreamInfo
from edge.settings import Settings
from tools.datasets.folds import held_out_weights, is_sealed
from tools.datasets.job import Job
from tools.evaluation.play import Played
from tools.training.detector.corpus import FIBRILLATION, Labelled, Signal, read_annotated, read_rhythms

RATE_HZ = 250
LENGTH_S = 85
ARREST_S = 60
DUE_S = 20
TRIES = 3
SEED = 2027
LETHAL = ("asystole", "vf", "vt", "extreme_brady", "extreme_tachy")
TIMES_S = np.arange(LENGTH_S * RATE_HZ) / RATE_HZ


class Case(NamedTuple):
    kind: str
    signal_uv: Signal
    arrest_s: float | None
    """None for a patient who lives."""


def _train(wave: Signal, start_s: float, per_min: float, jitter: float, rng: Generator) -> Signal:
    signal = np.zeros((len(TIMES_S) + len(wave), wave.shape[1]))
    while start_s < LENGTH_S:
        first = int(start_s * RATE_HZ)
        signal[first : first + len(wave)] += wave * rng.normal(1, 3 * jitter)
        start_s += 60 / per_min * rng.normal(1, jitter)
    return signal[: len(TIMES_S)]


def _blip(width_s: float, size_uv: Signal, rng: Generator) -> Signal:
    """One hump, one swing or a ringing, of this size from peak to peak."""
    x = np.linspace(0, 1, max(round(width_s * RATE_HZ), 5))
    shapes = (np.sin(np.pi * x) ** 2, np.sin(2 * np.pi * x), np.sin(4 * np.pi * x) * np.exp(-3 * x))
    shape = shapes[rng.integers(len(shapes))]
    return np.outer(shape / np.ptp(shape), size_uv * rng.uniform(0.5, 1, 2) * rng.choice([-1, 1], 2))


def machine(qrs_uv: Signal, rng: Generator) -> Signal:
    blip = _blip(rng.uniform(0.03, 0.12), rng.uniform(0.2, 1) * qrs_uv, rng)
    return _train(blip, rng.uniform(30, 50), rng.uniform(45, 160), rng.uniform(0, 0.01), rng)


def steps(qrs_uv: Signal, rng: Generator) -> Signal:
    blip = _blip(rng.uniform(0.08, 0.2), rng.uniform(0.3, 1) * qrs_uv, rng)
    return _train(blip, rng.uniform(30, 50), rng.uniform(80, 130), 0.03, rng)


def wide_rhythm(qrs_uv: Signal, start_s: float, rng: Generator) -> Signal:
    """A QRS of 160 to 260 ms with no P wave, and a T wave that opposes it."""
    qrs = _blip(rng.uniform(0.16, 0.26), rng.uniform(0.5, 1.5) * qrs_uv, rng)
    t_wave = np.outer(np.hanning(70), -0.3 * np.sign(qrs.sum(0)) * np.ptp(qrs, axis=0))
    return _train(np.concatenate([qrs, t_wave]), start_s + 0.8, rng.uniform(42, 95), 0.02, rng)


def _at_250_hz(piece: Labelled) -> Signal:
    signal_uv = np.nan_to_num(piece.signal_uv[:, :2] - np.nanmedian(piece.signal_uv[:, :2], 0))
    return np.resize(resample_poly(signal_uv, RATE_HZ, round(piece.rate_hz)), (len(TIMES_S), 2))


@cache
def _fibrillations(job: Job) -> list[Signal]:
    return [
        _at_250_hz(record.cut(span.start_s + 5, span.start_s + 35))
        for record in map(read_rhythms, job.records("vfdb"))
        for span in record.rhythms
        if span.allowed == FIBRILLATION and min(span.end_s, record.duration_s) - span.start_s > 40
    ]


def cases(piece: Labelled, fibrillations: list[Signal], rng: Generator) -> Iterator[Case]:
    signal_uv, beats_s = _at_250_hz(piece), piece.beats_s[(piece.beats_s > 1) & (piece.beats_s < 80)]
    complexes_uv = signal_uv[np.rint(beats_s * RATE_HZ).astype(int)[:, None] + np.arange(-20, 20)]
    qrs_uv = np.median(np.ptp(complexes_uv, axis=1), 0)
    last = np.searchsorted(beats_s, ARREST_S)
    end_s = min(beats_s[last] + 0.45, beats_s[last + 1] - 0.15)
    after = np.clip((TIMES_S - end_s) / 0.05 + 1, 0, 1)[:, None]
    rest_uv = signal_uv[int(end_s * RATE_HZ)] + rng.normal(0, 8, signal_uv.shape)
    stopped_uv = signal_uv * (1 - after) + rest_uv * after
    vf_uv = after * fibrillations[rng.integers(len(fibrillations))]
    yield Case("alive, machine", signal_uv + machine(qrs_uv, rng), None)
    yield Case("alive, steps", signal_uv + steps(qrs_uv, rng), None)
    yield Case("asystole, machine", stopped_uv + machine(qrs_uv, rng), beats_s[last])
    yield Case("VF, machine", stopped_uv + vf_uv + machine(qrs_uv, rng), beats_s[last])
    yield Case("wide slow rhythm", stopped_uv + wide_rhythm(qrs_uv, end_s, rng), beats_s[last])


def play_signal(signal_uv: Signal, name: str) -> Played:
    info = StreamInfo.at_rate(RATE_HZ, ("II", "V"))
    stage, played = FastStage(info, Settings(), weights=held_out_weights(name)), Played()
    played.add(stage.feed(Block(info.quantise(signal_uv))) + stage.finish())
    return played


def fails(case: Case, played: Played) -> bool:
    if case.arrest_s is None:
        return bool(played.alarms(*LETHAL))
    spans = played.alarms("new_rhythm", priority="high")
    return not any(start_s <= case.arrest_s + DUE_S and end_s > case.arrest_s for start_s, end_s in spans)


def tries(job: Job, seed: int, path: Path) -> Iterator[Case]:
    """Pieces that raise a high alarm untouched are left out."""
    record, rng = read_annotated(path, True), np.random.default_rng([seed, zlib.crc32(path.name.encode())])
    for start_s in rng.uniform(0, record.duration_s - LENGTH_S, TRIES):
        piece = record.cut(start_s, start_s + LENGTH_S)
        if not play_signal(_at_250_hz(piece), path.name).alarms(priority="high"):
            yield from cases(piece, _fibrillations(job), rng)


def verdicts(job: Job, seed: int, path: Path) -> Counter[tuple[str, bool]]:
    return Counter(
        (case.kind, fails(case, play_signal(case.signal_uv, path.name))) for case in tries(job, seed, path)
    )


def run(job: Job) -> None:
    rows = []
    for people, sealed in (("sealed", True), ("held out", False)):
        records = [path for path in job.records("svdb") if is_sealed(path) == sealed]
        total = sum(job.map(partial(verdicts, job, SEED), records, "machines"), Counter[tuple[str, bool]]())
        for kind in dict.fromkeys(kind for kind, _ in total):
            rows.append([people, kind, total[kind, True] + total[kind, False], total[kind, True]])
    header = ["Patients", "Case", "Tries", f"False lethal alarm, or no alarm in {DUE_S} s"]
    job.show("Machines on svdb, semi-synthetic", header, rows)
