"""Resting ECGs as examples: few beats, but of more than a thousand people.

Their beats are model-labelled, by another detector, where nearly all of the leads agree. A beat's class
follows from its shape, its timing and the record's diagnosis.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tools.datasets.job import Job
from tools.datasets.reference import Times
from tools.datasets.resting import ATRIAL_BEATS, BUNDLE_BLOCK, SINUS, VENTRICULAR_BEATS, Resting, resting_ecgs
from tools.training.detector.corpus import (
    BEATING,
    CONDUCTED,
    PACED,
    STANDSTILL,
    UNKNOWN,
    Labelled,
    Rhythm,
    Signal,
    looped,
    read_signal,
    to_and_fro,
    unmarked,
)
from tools.training.detector.unmarked import beats_in

SAME_BEAT_S = 0.08
AGREED = 0.7
STRAY = 0.4
"""A mark in a share of the leads between these two leaves the whole record in doubt."""
EDGE_S = 0.45
QRS_S = 0.08
USUAL = 0.85
ECTOPIC = 0.65
"""Correlations with the median beat, over all leads."""
LEAST_QRS_UV = 150


def agreed_beats(signal_uv: Signal, rate_hz: float) -> Times | None:
    found = [beats_s for lead in signal_uv.T if len(beats_s := beats_in(lead, rate_hz))]
    if len(found) < 5:
        return None
    marks_s = np.sort(np.concatenate(found))
    groups = np.split(marks_s, np.flatnonzero(np.diff(marks_s) > SAME_BEAT_S) + 1)
    groups = [group for group in groups if EDGE_S < group[0] < len(signal_uv) / rate_hz - EDGE_S]
    shares = np.array([len(group) / len(found) for group in groups])
    if np.any((shares > STRAY) & (shares < AGREED)) or np.sum(shares >= AGREED) < 5:
        return None
    return np.array(
        [np.median(group) for group, share in zip(groups, shares, strict=True) if share >= AGREED]
    )


def _complexes(signal_uv: Signal, rate_hz: float, beats_s: Times) -> Signal:
    """Beats by samples by leads."""
    reach = int(QRS_S * rate_hz)
    waves = signal_uv[np.rint(beats_s * rate_hz).astype(int)[:, None] + np.arange(-reach, reach)]
    return waves - waves.mean(1, keepdims=True)


def _labels(complexes: Signal, beats_s: Times, diagnoses: frozenset[str]) -> NDArray[np.str_]:
    usual = np.median(complexes, 0)
    alike = np.median((complexes * usual).sum(1) / np.sqrt((complexes**2).sum(1) * (usual**2).sum(0) + 1), 1)
    rr_s = np.diff(beats_s)
    share = np.append(1, rr_s) / np.append(1, np.full(len(rr_s), np.percentile(rr_s, 60)))
    labels = np.full(len(beats_s), PACED if "PACE" in diagnoses else CONDUCTED)
    if diagnoses & SINUS and "PACE" not in diagnoses:
        labels[share > 0.9] = "N"
        labels[share < 0.8] = "S" if diagnoses & ATRIAL_BEATS else CONDUCTED
    labels[alike < USUAL] = UNKNOWN
    if diagnoses & VENTRICULAR_BEATS:
        labels[(alike < ECTOPIC) & (share < 0.95)] = "V"
    return labels


def _example(ecg: Resting) -> Labelled:
    """With no agreement on its beats, all that is known is that the person lives."""
    rate_hz, signal_uv = read_signal(ecg.path)
    name = ecg.path.name
    moving_uv = np.nan_to_num(signal_uv[:, np.ptp(signal_uv, axis=0) > LEAST_QRS_UV])
    beats_s = agreed_beats(moving_uv, rate_hz)
    if beats_s is None:
        return unmarked(name, rate_hz, to_and_fro(moving_uv), Rhythm(-9, 99, BEATING | STANDSTILL))
    complexes = _complexes(moving_uv, rate_hz, beats_s)
    shown = np.ptp(np.median(complexes, 0), axis=0) > LEAST_QRS_UV
    labels = _labels(complexes[..., shown], beats_s, ecg.diagnoses)
    example = looped(name, rate_hz, moving_uv[:, shown], np.rint(beats_s * rate_hz).astype(int), labels)
    return replace(example, noisy=None if "unacceptable" in ecg.diagnoses else False)


def read_resting(job: Job) -> dict[str, list[Labelled]]:
    kinds: dict[str, list[Labelled]] = {"resting": [], "bundle": [], "ectopic": [], "botched": []}
    for ecg in resting_ecgs(job, sealed=False):
        example = _example(ecg)
        if len(example.beats_s):
            kinds["bundle" if ecg.diagnoses & BUNDLE_BLOCK else "resting"].append(example)
            kinds["ectopic"] += [example] * ("V" in example.labels or "S" in example.labels)
        elif "unacceptable" in ecg.diagnoses and example.signal_uv.size:
            kinds["botched"].append(example)
    return kinds
