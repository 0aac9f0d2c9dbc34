"""Global landmarks of an averaged beat, from its spatial velocity across leads.

The leads are reduced to a few curves that know nothing of polarity, lead order or gain: the spatial
velocity at three scales, and its kin. Three small convolutional networks, fitted to cardiologists' marks by
tools/training/landmarks, turn those into a probability for each landmark at each instant. A landmark is the
centre of its most likely bump, so it moves smoothly with the beat.
"""

from functools import cache
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.ecg import _beat, _minute
from edge.ecg.average import GRID_MS, STEP_MS, Floats, span
from edge.ecg.network_file import Network, read_network

Weights = Floats
"""A row for each network, laid out as csrc/dsp/landmark_net.h says."""

WEIGHTS_FILE = Path(str(resources.files("edge.models") / "landmarks.npz"))
INPUTS_VERSION = 1
"""Raise it whenever `curves` or the averaged beat changes, and train again."""
MEMBERS = 3
TIMES_MS = GRID_MS[::2]
DILATIONS = np.array((1, 2, 4, 8, 16, 32, 48, 6, 2), np.intc)
_TIMES_MS = TIMES_MS.astype(float)
_KNEES = np.array([0.003, 0.003, 0.004, 0.003, 0.003, 0.02, 0.003], np.float32)
_BUMP_MS = (16, 16, 12, 14, 28)
"""For each landmark, how near two instants must be to count as one candidate."""
_FLAT_T_UV = 10.0
_P_ODDS = 5.0
"""A P wave must be this much likelier than none: an invented PR does more harm than a missing one."""
_IRREGULAR = 0.08
"""From this irregularity of the intervals on, a P wave needs better odds."""
_IRREGULAR_P_ODDS = 12.0
"""The most by which those odds rise. The networks are not told of the rhythm, so its change moves no
landmark."""
_LOYALTY = 4.0
"""How many times likelier another candidate must be before a landmark leaves the one that it had."""
_T_LOYALTY = 100.0
"""A T end must be this much likelier to replace the one at this patient's usual QT."""
_T_BUMP_MS = 20.0
"""The width of one candidate for the T end."""


class Landmarks(NamedTuple):
    """In ms on the average's grid. None for a wave that is not there."""

    p_on: float | None
    p_off: float | None
    qrs_on: float
    qrs_off: float
    t_off: float | None

    def later(self, by_ms: float) -> "Landmarks":
        p_on, p_off, t_off = (
            None if ms is None else ms + by_ms for ms in (self.p_on, self.p_off, self.t_off)
        )
        return Landmarks(p_on, p_off, self.qrs_on + by_ms, self.qrs_off + by_ms, t_off)


@cache
def _kernels() -> Floats:
    """Gaussian filters by (scale in ms, order of derivative), each scaled to give µV."""
    ms = np.arange(-_beat.CURVE_REACH, _beat.CURVE_REACH + 1) * float(STEP_MS)
    kernels = []
    for scale, order in ((3, 1), (8, 1), (18, 1), (4, 2), (10, 2), (4, 0), (10, 1)):
        u = ms / scale
        bell = np.exp(-(u**2) / 2)
        bell /= bell.sum()
        kernels.append((bell, u * bell, (u**2 - (u**2) @ bell) * bell)[order])
    return np.array(kernels, np.float32)


def curves(signal_uv: Floats, rr_ms: float) -> Floats:
    """What the network reads: TIMES_MS by curves. Channels that are not set stay zero."""
    return _beat.curves(signal_uv, rr_ms, _kernels(), _KNEES)


def log_odds_of(weights: Weights, inputs: Floats) -> Floats:
    """Networks by instants by landmarks: the log-odds that it lies there, against its wave's absence."""
    return _beat.networks(weights, DILATIONS, inputs)


def _tensors() -> dict[str, tuple[int, ...]]:
    taps = {"in": 1, **{f"conv{layer}": 3 for layer in range(len(DILATIONS))}, "out": 1}
    return {
        f"member{member}.{layer}.{part}": shape
        for member in range(MEMBERS)
        for layer, count in taps.items()
        for part, shape in (("weight", (count, _beat.WIDTH, _beat.WIDTH)), ("bias", (_beat.WIDTH,)))
    }


def _test_outputs(weights: Floats) -> Floats:
    """What the networks say of a drawn beat on two leads."""
    at_ms, sd_ms = np.array([[-150, -20, 0, 25, 260], [22, 7, 10, 9, 45]])[:, :, None]
    heights_uv = np.array([[120, -80, 1000, -200, 280], [50, 0, 400, -900, -150]])
    signal_uv = heights_uv @ np.exp(-0.5 * ((GRID_MS - at_ms) / sd_ms) ** 2)
    return log_odds_of(weights.reshape(MEMBERS, -1), curves(signal_uv, 850))[:, ::8]


NETWORK = Network("landmark network", INPUTS_VERSION, _tensors(), _test_outputs)


@cache
def shipped_weights() -> Weights:
    """Raises InputError unless the file passes every check."""
    return read_network(WEIGHTS_FILE, NETWORK).reshape(MEMBERS, -1)


def locate(
    log_odds: Floats,
    rr_ms: float,
    irregularity: float = 0.0,
    before: Landmarks | None = None,
    usual_qt_ms: float | None = None,
) -> Landmarks:
    """Pools the networks' outputs. `before` is the last minute's result, on this minute's grid."""
    odds = _beat.pooled_odds(log_odds)
    totals = odds.sum(axis=1).tolist()
    last: tuple[float | None, ...] = before or (None,) * 5

    def place(i: int, low_ms: float, high_ms: float) -> float | None:
        bump_ms = _BUMP_MS[i]
        return _minute.bump_centre(
            _TIMES_MS, odds[i], low_ms, high_ms, bump_ms, last[i], _LOYALTY, 1.5 * bump_ms
        )

    def present(i: int, needed: float) -> bool:
        loyalty = 1 if before is None else _LOYALTY if last[i] is None else 1 / _LOYALTY
        return bool(totals[i] > needed * loyalty)

    p_odds = _P_ODDS * _IRREGULAR_P_ODDS ** min(max(irregularity / _IRREGULAR - 1, 0), 1)
    qrs_on, qrs_off = place(2, -200, -4) or 0.0, place(3, 4, 240) or 0.0
    t_span_ms = qrs_off + 60, qrs_on + rr_ms
    if not present(4, 1):
        t_off = None
    elif usual_qt_ms:
        usual_ms = qrs_on + usual_qt_ms
        t_off = _minute.bump_centre(
            _TIMES_MS, odds[4], *t_span_ms, _T_BUMP_MS, usual_ms, _T_LOYALTY, _T_BUMP_MS
        )
    else:
        t_off = place(4, *t_span_ms)
    p_on = place(0, qrs_off + 60 - rr_ms, qrs_on - 50) if present(0, p_odds) else None
    p_off = None if p_on is None else place(1, p_on + 30, min(p_on + 220, qrs_on))
    return Landmarks(p_on, p_off, qrs_on, qrs_off, t_off)


def delineate(
    signal_uv: Floats,
    rr_ms: float,
    irregularity: float = 0.0,
    before: Landmarks | None = None,
    weights: Weights | None = None,
    usual_qt_ms: float | None = None,
) -> Landmarks:
    """The landmarks of an averaged beat, given as leads by GRID_MS."""
    inputs = curves(signal_uv, rr_ms)
    log_odds = log_odds_of(shipped_weights() if weights is None else weights, inputs)
    marks = locate(log_odds, rr_ms, irregularity, before, usual_qt_ms)
    if marks.t_off:
        # Where T is flat, the next beat's P wave may be taken for it. The changing rate smears that one.
        next_p_ms = marks.t_off if marks.p_on is None else max(marks.p_on + 0.9 * rr_ms, marks.qrs_off + 250)
        st_t = signal_uv[:, span(marks.qrs_off + 30, min(marks.t_off, next_p_ms))]
        if max(map(max, _beat.off_chord(st_t, st_t.shape[1]))) < _FLAT_T_UV:
            return marks._replace(t_off=None)
    return marks


def irregularity_of(rr_ms: Floats) -> float:
    """The median change between successive intervals, over the median interval."""
    return _minute.irregularity(rr_ms)
