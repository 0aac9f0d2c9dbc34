"""A pacemaker's test pulses, as they come out of a converter's filter.

A pulse is far shorter than a sample, so the filter decides all that is seen of it. This is the ADS1293's: a
fifth-order sinc, which spreads it over five samples and keeps its area.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from edge.bench.dipole import Floats

TO_QRS_S = 0.04
"""From the last pulse to the test beat that it captures."""
_SINC_ORDER = 5
_STEPS_PER_SAMPLE = 100
_TAIL_TIME_CONSTANTS = 8


def _filtered_uv(p: Mapping[str, float], rate_hz: float) -> Floats:
    """One pulse and its overshoot, on a grid of _STEPS_PER_SAMPLE."""
    step_ms = 1000 / rate_hz / _STEPS_PER_SAMPLE
    width_ms, decay_ms = p["pace_ms"], p["overshoot_ms"]
    edges_ms = np.arange(0, width_ms + _TAIL_TIME_CONSTANTS * decay_ms + step_ms, step_ms)
    # Steps of the integral, so that a width between two steps of the grid has its true area.
    area = 1000 * abs(p["pace_mv"]) * np.minimum(edges_ms, width_ms)
    area -= p["overshoot_uv"] * decay_ms * -np.expm1(-np.maximum(edges_ms - width_ms, 0) / decay_ms)
    wave_uv = math.copysign(1, p["pace_mv"]) * np.diff(area) / step_ms
    for _ in range(_SINC_ORDER):
        wave_uv = np.convolve(wave_uv, np.full(_STEPS_PER_SAMPLE, 1 / _STEPS_PER_SAMPLE))
    return wave_uv


def add_pulses(signal_uv: Floats, onsets_s: Iterable[float], p: Mapping[str, float], rate_hz: float) -> None:
    """Alike in every lead. The onsets count from the first sample."""
    wave_uv = _filtered_uv(p, rate_hz)
    for onset_s in onsets_s:
        for delay_ms in {0, p["pace_pair_ms"]}:
            step = round((onset_s + delay_ms / 1000) * rate_hz * _STEPS_PER_SAMPLE)
            samples_uv = wave_uv[-step % _STEPS_PER_SAMPLE :: _STEPS_PER_SAMPLE]
            first = -(-step // _STEPS_PER_SAMPLE)
            signal_uv[first : first + len(samples_uv)] += samples_uv[:, None]
