"""Simulated ECGs after the return of circulation, for the first rearrest models.

The two classes differ only in what can be read from Table 2 of the 2020 study: the mean RR interval, its
standard deviation, and its regularity (sample entropy). All else is drawn alike for both.
"""

import numpy as np

from edge.samples import Block, StreamInfo
from edge.trends.series import Floats

RATE_HZ = 250
ROSC_S = 20
LENGTH_S = ROSC_S + 125
INFO = StreamInfo.at_rate(RATE_HZ, ("II",))
# Medians and interquartile ranges, without and with rearrest; the SD's lie between the two windows'.
MEAN_RR_S = ((0.55, 0.24), (0.63, 0.38))
SD_RR_S = ((0.075, 0.11), (0.18, 0.31))
MEMORY = (0.84, 0.91)
"""The median correlation of successive intervals, set so that sample entropy comes near the table's."""
_SHORTEST_RR_S = 0.26
_LONGEST_RR_S = 3.5


def _skewed(normal: float, median: float, iqr: float) -> float:
    """A log-normal value with this median and interquartile range."""
    return median * float(np.exp(normal * np.arcsinh(iqr / median / 2) / 0.6745))


def _intervals_s(rng: np.random.Generator, rearrest: bool) -> Floats:
    slow, uneven = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
    room_s = max(_skewed(slow, *MEAN_RR_S[rearrest]) - _SHORTEST_RR_S, 0.05)
    spread = np.sqrt(np.log1p((_skewed(uneven, *SD_RR_S[rearrest]) / room_s) ** 2))
    memory = np.tanh(np.arctanh(MEMORY[rearrest]) + rng.normal(0, 0.8))
    series = rng.normal(size=int(LENGTH_S / _SHORTEST_RR_S) + 1)
    for i in range(1, len(series)):
        series[i] = memory * series[i - 1] + np.sqrt(1 - memory**2) * series[i]
    return np.minimum(_SHORTEST_RR_S + room_s * np.exp(spread * series - spread**2 / 2), _LONGEST_RR_S)


def simulate_rosc(seed: int, index: int, rearrest: bool) -> Block:
    """One lead, in which circulation returns at ROSC_S."""
    rng = np.random.default_rng([seed, index, rearrest, 2])
    time_s = np.arange(LENGTH_S * RATE_HZ) / RATE_HZ
    size_uv, width_s = rng.lognormal(np.log(900), 0.4), rng.uniform(0.009, 0.02)
    p, s, t = rng.uniform((0, -0.5, -0.2), (0.12, -0.1, 0.35))
    signal = rng.normal(0, rng.uniform(5, 25), len(time_s)) + 80 * np.sin(time_s * rng.uniform(0.8, 2))
    rr_s = _intervals_s(rng, rearrest)
    for peak_s, before_s in zip(np.cumsum(rr_s), rr_s, strict=True):
        near = slice(max(int((peak_s - 0.3) * RATE_HZ), 0), int((peak_s + 0.7) * RATE_HZ))
        scale = np.sqrt(min(before_s, 1.2))
        waves = (
            (-0.15, 0.022, p),
            (0, width_s, 1),
            (2.4 * width_s, width_s, s),
            (0.3 * scale, 0.05 * scale, t),
        )
        for centre_s, sd_s, height in waves:
            signal[near] += size_uv * height * np.exp(-0.5 * ((time_s[near] - peak_s - centre_s) / sd_s) ** 2)
    return Block(INFO.quantise(signal[:, None]))
