"""Teaches the network that tells a lead's rhythm from 4 s of its waveform.

Labels are often partial: a false ICU alarm says "not ventricular", but not whether the lead was noisy, and a
true one says that some window before it was ventricular, but not which. So each example is a bag of windows
with a set of allowed classes, and the bag's best window is the one that is scored.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray

from edge.ecg._detector import RATE_HZ, WEIGHT_COUNT
from edge.ecg.detector import Weights, make_detector
from tools.ecg_learning import nets
from tools.ecg_learning.corpus import Labelled, Signal, read_signal
from tools.ecg_learning.draw import draw
from tools.ecg_learning.folds import fold_of
from tools.ecg_learning.spoil import other_leads, other_recorder, spoiled
from tools.evaluation.common import Job
from tools.evaluation.icu import icu_alarms
from tools.evaluation.reference import rhythm_spans

ORGANISED, TACHYCARDIA, FIBRILLATION, ARTEFACT = 1, 2, 4, 8
VENTRICULAR, OTHER = TACHYCARDIA | FIBRILLATION, ORGANISED | ARTEFACT
WINDOW_S = 4.1
BATCH = {
    "plain": 40,
    "noisy": 28,
    "runs": 12,
    "fibrillation": 16,
    "flutter": 10,
    "around": 10,
    "icu": 16,
    "false alarm": 28,
    "true alarm": 10,
}
"""How many bags of each pool make a batch."""
MARKED = (
    ("fibrillation", FIBRILLATION, {"VF", "VFIB"}),
    ("flutter", VENTRICULAR, {"VFL", "VT"}),
    ("around", OTHER, {"N", "NSR", "AFIB", "AF", "B", "BI", "SBR", "NOD", "SVTA", "PM", "NOISE"}),
)


@dataclass
class Bag:
    pool: str
    windows: NDArray[np.float16]
    allowed: int
    fold: int


def _windows(example: Labelled, ends_s: NDArray[np.float64]) -> tuple[Signal, Signal]:
    """Windows by leads by samples, and the size of each in µV."""
    info, fed = example.info, 0
    detector = make_detector(info, weights=np.full(WEIGHT_COUNT, -1, np.float32))
    counts, found = info.quantise(example.signal_uv), []
    for end_s in ends_s:
        until = int(end_s * example.rate_hz) + 2
        detector.feed(counts[fed:until])
        found += [detector.rhythm_inputs(lead, int(end_s * RATE_HZ)) for lead in range(len(info.leads))]
        fed = until
    rows, sizes_uv = (np.array(part) for part in zip(*found, strict=True))
    return rows.reshape(len(ends_s), len(info.leads), -1), sizes_uv.reshape(len(ends_s), -1)


def _bags(clean: Labelled, noisy: Labelled, labels: dict[float, tuple[str, int]]) -> Iterator[Bag]:
    """One bag for each lead at each time. Enough noise makes any rhythm an artefact."""
    if not labels:
        return
    ends_s = np.array(sorted(labels))
    rows, sizes_uv = _windows(noisy, ends_s)
    clean_uv, noise_uv = sizes_uv, np.zeros_like(sizes_uv)
    if noisy is not clean:
        clean_uv = _windows(clean, ends_s)[1]
        noise_uv = _windows(replace(clean, signal_uv=noisy.signal_uv - clean.signal_uv), ends_s)[1]
    for (at, lead), ratio in np.ndenumerate(noise_uv / (clean_uv + 8)):
        pool, allowed = labels[ends_s[at]]
        if ratio > 0.6:
            if allowed & VENTRICULAR:
                continue
            pool, allowed = "noisy", ARTEFACT if ratio > 2.5 else OTHER
        yield Bag(pool, rows[at, lead][None].astype(np.float16), allowed, fold_of(clean.name))


def _label_by_beats(example: Labelled, end_s: float) -> tuple[str, int] | None:
    if any(a < end_s + 1 and b > end_s - WINDOW_S - 1 for a, b in example.unlabelled):
        return None
    inside = (example.beats_s > end_s - WINDOW_S) & (example.beats_s < end_s - 0.1)
    labels, run, longest = example.labels[inside], 0, 0
    for label, rr_s in zip(labels, np.diff(example.beats_s[inside], prepend=0), strict=True):
        run = (run + 1 if rr_s < 0.63 else 1) if label == "V" else 0
        longest = max(longest, run)
    if longest >= 5:
        return "runs", VENTRICULAR if len(labels) > 12 else TACHYCARDIA
    return None if longest > 3 or "?" in labels else ("plain", ORGANISED)


def _unmarked(name: str, rate_hz: float, signal_uv: Signal) -> Labelled:
    return Labelled(name, rate_hz, signal_uv, np.array([0.0]), np.array(["?"]))


def _vary(source: Labelled, rng: Generator, stretch: float) -> tuple[Labelled, float]:
    """Also returns how much later everything now happens."""
    mixed = replace(source, signal_uv=other_leads(source.signal_uv, source.signal_uv.shape[1], rng))
    varied = other_recorder(mixed, rng, stretch)
    return varied, varied.duration_s / source.duration_s


def _from_marked_rhythms(job: Job, noises: dict[str, Signal], rng: Generator, copies: int) -> Iterator[Bag]:
    for path in (*job.records("cudb"), *job.records("vfdb"), job.folder("mitdb") / "207"):
        source = _unmarked(path.name, *read_signal(path))
        for pool, allowed, rhythms in MARKED:
            ends_s = [t for a, b in rhythm_spans(path, rhythms) for t in np.arange(a + 3.5, b - 0.2, 0.5)]
            for _ in range(copies if ends_s else 0):
                varied, later = _vary(source, rng, 0.2)
                noisy = spoiled(varied, noises, rng, 6) if rng.random() < 0.5 else varied
                chosen_s = rng.choice(ends_s, min(len(ends_s) // 2 + 1, 80)) * later
                yield from _bags(varied, noisy, {t: (pool, allowed) for t in chosen_s if t > WINDOW_S})


def _from_icu_alarms(job: Job, rng: Generator, copies: int) -> Iterator[Bag]:
    for alarm in icu_alarms(job):
        rate_hz, signal_uv = read_signal(alarm.record)
        source = _unmarked(alarm.record.name, rate_hz, signal_uv).cut(alarm.at_s - 120, alarm.at_s)
        ventricular = alarm.name in ("vt", "vf")
        for _ in range(copies if ventricular else copies // 3):
            if ventricular and alarm.true:
                varied, later = _vary(source.cut(95, 120), rng, 0.06)
                rows = _windows(varied, (np.arange(14.5, 25, 0.7) + rng.uniform(-0.3, 0.1)) * later - 0.05)[0]
                for windows in rows.swapaxes(0, 1):
                    yield Bag("true alarm", windows.astype(np.float16), VENTRICULAR, fold_of(source.name))
            else:
                varied, later = _vary(source, rng, 0.1)
                labels = {t * later: ("icu", OTHER) for t in rng.uniform(5, 100, 5)}
                if not (alarm.true and alarm.name == "extreme_tachy"):  # which may be ventricular
                    labels |= {t * later: ("false alarm", OTHER) for t in rng.uniform(110, 119.9, 8)}
                yield from _bags(varied, varied, labels)


def gather(job: Job, corpus: dict[str, list[Labelled]], noises: dict[str, Signal], draws: int) -> list[Bag]:
    rng = np.random.default_rng(3)
    bags = [
        *_from_marked_rhythms(job, noises, rng, draws // 200 + 1),
        *_from_icu_alarms(job, rng, draws // 120 + 3),
    ]
    for _ in range(draws):
        clean, noisy = draw(corpus, noises, rng)
        labels = {t: _label_by_beats(clean, t) for t in np.arange(5, clean.duration_s - 0.1)}
        kept = {
            t: label for t, label in labels.items() if label and (label[0] == "runs" or rng.random() < 0.3)
        }
        bags += _bags(clean, noisy, kept)
    return bags


def train(bags: list[Bag], held_out: int | None, steps: int) -> Weights:
    torch.manual_seed(3)
    rng, net = np.random.default_rng(3), nets.Rhythm()
    pools = {pool: [bag for bag in bags if bag.pool == pool and bag.fold != held_out] for pool in BATCH}

    def log_chances(windows: NDArray[np.float16], allowed: list[int]) -> torch.Tensor:
        flips = rng.choice(np.array([-1, 1], np.float32), (len(windows), 1))
        barred = torch.tensor(allowed)[:, None] >> torch.arange(nets.OUTPUTS) & 1 == 0
        return net(torch.from_numpy(windows * flips)).log_softmax(1).masked_fill(barred, -1e4).logsumexp(1)

    def loss() -> torch.Tensor:
        batch = [
            pools[pool][i]
            for pool, count in BATCH.items()
            for i in rng.integers(len(pools[pool]), size=count)
        ]
        windows = [bag.windows[0] for bag in batch]
        many = batch[-BATCH["true alarm"] :]
        with torch.no_grad():
            stacked = np.concatenate([bag.windows for bag in many])
            best = log_chances(stacked, [VENTRICULAR] * len(stacked)).reshape(len(many), -1).argmax(1)
        windows[-len(many) :] = [bag.windows[at] for bag, at in zip(many, best, strict=True)]
        # The floor forgives a wrong label, such as a true alarm whose second lead was off.
        return -torch.log(log_chances(np.array(windows), [bag.allowed for bag in batch]).exp() + 0.01).mean()

    return nets.fit(net, loss, steps, decay=0.1)
