"""Goovaerts's template beat: the rank-1 decomposition of a tensor of leads, beats and time."""

from typing import NamedTuple

import numpy as np

from edge.ecg import _beat
from edge.ecg.average import Floats

RATE_HZ = 250
"""Waves are compared at this rate, whatever the stream's."""
_LIMB_LEADS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])
LIMB_MIX = np.linalg.qr(_LIMB_LEADS)[1].astype(np.float32)
"""From I and II, two rows that hold just what all six limb leads do, and so give the same template."""


class Factors(NamedTuple):
    leads: Floats
    """Of length 1."""
    beats: Floats
    """With a mean of 1."""
    time: Floats
    """So this is in the signal's own unit."""


def cleaned(leads_uv: list[Floats], rate_hz: float) -> tuple[Floats, float]:
    """Leads by samples with no gaps and no wander below 0.5 Hz, thinned to under 500 Hz; and that rate."""
    thin = max(int(rate_hz / RATE_HZ), 1)
    signal = _beat.bridged(leads_uv, len(leads_uv[0]), True, thin)
    _beat.remove_wander(signal, rate_hz / thin)
    return signal, rate_hz / thin


def rank_one(tensor: Floats) -> Factors:
    """Of leads by beats by time."""
    return Factors(*_beat.rank_one(np.ascontiguousarray(tensor.swapaxes(0, 1), np.float32)))


def template(signal: Floats, rate_hz: float, peaks: Floats, reach: int) -> Factors | None:
    """Of `reach` samples to either side of peaks at fractional places, with no hum. None if it is flat."""
    beats, usual_size = _beat.beat_tensor(signal, peaks, reach)
    if not usual_size >= 1:
        return None
    factors = rank_one(beats.swapaxes(0, 1))
    _beat.notch_mains(factors.time, rate_hz)
    return factors
