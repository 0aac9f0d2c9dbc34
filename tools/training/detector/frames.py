"""Turns an example into the context network's inputs, and into what it should say of each 40 ms frame."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from edge.ecg._detector import FRAME_S, context_inputs
from tools.datasets.folds import fold_of
from tools.datasets.reference import Times, nearest, within
from tools.training.detector.corpus import (
    ANY,
    AT_SOME_TIME,
    BEATING,
    FIBRILLATION,
    STANDSTILL,
    TACHYCARDIA,
    UNKNOWN,
    Labelled,
)

QRS_LAG_S = 0.205
"""How long before a frame's end the QRS lies that it is asked about. The detector judges a peak this late."""
QRS_NEAR_S = 0.045
"""A frame this near an R peak has a QRS."""
QRS_FAR_S = 0.115
"""One further off than this has none."""
STANDSTILL_S = 2.5
"""Longer than this without a beat is standstill."""
BEATING_S = 1.9
"""Shorter than this is a beating heart. In between, either answer is right."""
RUN_BEATS = 4
RUN_S = 0.6
SLOW_RUN_S = 0.7
SHOWS_AFTER_S = 1.6
LINGERS_S = 2.0
DROWNED = 4.0
"""Under this much more noise, fibrillation cannot be seen. To ask for it would teach that noise is VF."""
UNSAID = -1


class Frames(NamedTuple):
    inputs: NDArray[np.float16]
    """Leads by frames by inputs."""
    qrs: NDArray[np.int8]
    rhythm: NDArray[np.int8]
    """The rhythms that would be right, a bit for each."""
    noise: NDArray[np.int8]
    """Leads by frames."""
    fold: int


def inputs_of(example: Labelled) -> NDArray[np.float32]:
    info = example.info
    return context_inputs(info.rate_num, info.rate_den, info.uv_per_count, info.quantise(example.signal_uv))


def _run_lengths(example: Labelled, labels: tuple[str, ...], longest_s: float) -> NDArray[np.int64]:
    """At each beat, how many of these labels have come in quick succession."""
    lengths, run = [0], 0
    for label, rr_s in zip(example.labels, np.diff(example.beats_s, prepend=-9), strict=True):
        run = (run + 1 if rr_s < longest_s else 1) if label in labels else 0
        lengths.append(run)
    return np.array(lengths)


def _rhythm(example: Labelled, times_s: Times) -> NDArray[np.int8]:
    seen = np.searchsorted(example.beats_s, times_s, "right")
    waited_s = times_s - np.append(0, example.beats_s)[seen]
    allowed = BEATING * (waited_s < STANDSTILL_S) + STANDSTILL * ((waited_s > BEATING_S) | (seen == 0))
    maybe = _run_lengths(example, ("V", "F", UNKNOWN), SLOW_RUN_S)[seen] >= RUN_BEATS - 1
    allowed[np.convolve(maybe, np.ones(int(0.6 / FRAME_S)))[: len(maybe)] > 0] |= TACHYCARDIA
    allowed[(_run_lengths(example, ("V",), RUN_S)[seen] > RUN_BEATS) & (waited_s < RUN_S)] = TACHYCARDIA
    allowed[within(times_s, [(a, b + LINGERS_S) for a, b in example.unlabelled if b > 0])] = ANY
    for start_s, end_s, kinds in example.rhythms:
        if kinds & AT_SOME_TIME:
            allowed[within(times_s, [(start_s, end_s)])] = kinds
        elif kinds & BEATING:
            inside = within(times_s, [(start_s + LINGERS_S, end_s)])
            allowed[inside] = np.where(allowed[inside] & kinds, allowed[inside] & kinds, kinds)
        else:
            allowed[within(times_s, [(start_s, end_s + LINGERS_S)])] = ANY
            allowed[within(times_s, [(max(start_s, 0) + SHOWS_AFTER_S, end_s)])] = kinds
    return allowed.astype(np.int8)


def _noise_over_heart(clean: NDArray[np.float32], noisy: NDArray[np.float32]) -> NDArray[np.float32]:
    """Compares the steepness of the noise with that of the heart's own wave, over the last 2 s."""
    span = int(2 / FRAME_S)
    heart, noise = (
        uniform_filter1d((wave[..., 4] - wave[..., 1]) ** 2, span, origin=span // 2 - 1)
        for wave in (clean, noisy - clean)
    )
    return noise / (heart + 15**2)


def frames_of(clean: Labelled, noisy: Labelled) -> Frames:
    inputs = inputs_of(noisy)
    times_s = (np.arange(inputs.shape[1]) + 1) * FRAME_S - QRS_LAG_S
    beats_s = np.append(noisy.beats_s, 1e9)
    miss_s = np.abs(times_s - beats_s[nearest(times_s, beats_s)])
    qrs = np.where(miss_s < QRS_NEAR_S, 1, np.where(miss_s > QRS_FAR_S, 0, UNSAID)).astype(np.int8)
    qrs[within(times_s, noisy.unlabelled, 0.15) | (times_s < 0.15)] = UNSAID
    ratio = np.zeros(inputs.shape[:2]) if noisy is clean else _noise_over_heart(inputs_of(clean), inputs)
    noise = np.where(ratio > 1, 1, np.where(ratio < 0.3, 0, UNSAID)).astype(np.int8)
    if clean.noisy is not False:
        noise[noise != 1] = 1 if clean.noisy else UNSAID
    rhythm = _rhythm(noisy, times_s)
    rhythm[(ratio.min(0) > DROWNED) & (rhythm & FIBRILLATION != 0) & (rhythm < AT_SOME_TIME)] = ANY
    return Frames(inputs.clip(-6e4, 6e4).astype(np.float16), qrs, rhythm, noise, fold_of(clean.name))
