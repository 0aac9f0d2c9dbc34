"""A simulated patient's day of per-minute measurements, calibrated to Table 2 of Do 2018.

Everyone drifts, sleeps, moves, turns, loses signal and has unsettled spells. Most cases also have a
terminal course of one kind; the rest arrest with no warning. Every pattern here is our invention:
only the medians and flag rates come from real patients.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from edge.events.minutes import Minute
from edge.trends.blocks import COLUMNS
from edge.trends.series import Floats

DAY_MIN = 1440
MINUTES = np.arange(1.0, DAY_MIN + 1)
PR, QRS, QTC, RR, ST_II, ST_V = range(1, 7)

# Each of these has one value for each of COLUMNS: QRS amplitude, PR, QRS, QTc, RR, ST II, ST V.
LEVEL = np.array([1150, 165, 96, 432, 740, 0, 25.0])
LEVEL_SD = np.array([280, 22, 13, 26, 105, 35, 40.0])
LOWEST = np.array([120, 80, 55, 280, 300, -3000, -3000.0])
UNREST = np.array([61, 5.4, 3.5, 10.8, 37, 12.0, 8.1])
"""The size of a median patient's own variation. The amounts below are multiples of it."""
LABILITY_SD = np.array([0.45, 0.45, 0.55, 0.4, 0.35, 0.45, 0.45])
SHARED_LABILITY_SD = 0.45
AT_NIGHT = np.array([0, 0.8, 0.1, 0.7, 1.5, 0.2, 0.3])
WHEN_ACTIVE = np.array([0, -0.7, 0, 0.6, -2.2, -0.5, -0.5])
ON_TURNING = np.array([0.7, 0.1, 0.25, 0.2, 0, 0.35, 0.4])
CASE_UNREST = np.array([0.97, 1, 1.1, 1.1, 0.68, 1.35, 1.3])
TERMINAL_UNREST = np.array([0.6, 0.6, 2.05, 1.8, 0.4, 2.0, 1.5])

KINDS = {"respiratory": 0.42, "multi_organ": 0.17, "metabolic": 0.16, "no_warning": 0.25}
COURSES = {
    # The range of hours before the arrest at which it starts, how unsettled it is, and where it ends up.
    "respiratory": ((0.6, 2.0), 1.35, np.array([-0.3, 0, 0, -6.5, 3.6, 3.5, 3.0])),
    "multi_organ": ((1.5, 4.0), 0.6, np.array([-2.5, 0.5, 3.3, 1.0, 3.5, 7.0, 6.0])),
    "metabolic": ((2.0, 6.0), 0.15, np.array([-2.0, 3.0, 11.0, 4.0, 6.0, 10.0, 10.0])),
}
FLAG_RATES = {
    # Shares of: patients who have it in spells; their blocks with a spell; terminal courses that bring it.
    "af": (0.14, 0.42, 0.24),
    "block": (0.365, 0.51, 0.33),
    "pause": (0.54, 0.39, 0.19),
}
LASTING_AF = 0.15


def simulate_minutes(seed: int, index: int, case: bool) -> list[Minute]:
    """A case arrests as its last minute ends."""
    rng = np.random.default_rng([seed, index, case])
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values()))) if case else None
    unrest = UNREST * np.exp(_bounded(rng, 1) * SHARED_LABILITY_SD + _bounded(rng, 7) * LABILITY_SD)
    active = _spells(rng, 8, 18)
    variation = _everyday(rng, active) * (CASE_UNREST[:, None] if case else 1)
    values = rng.normal(LEVEL, LEVEL_SD)[:, None] + unrest[:, None] * variation
    if kind in COURSES:
        values += np.sqrt(unrest * UNREST)[:, None] * _terminal(rng, kind)
    flags = {name: _flag(rng, name, kind in COURSES) for name in FLAG_RATES}
    values[RR] *= 1 - flags["af"] * rng.uniform(0.02, 0.25)
    noise = _averaged(rng.normal(0, 0.5, values.shape)) * (1 + active) * np.sqrt(unrest * UNREST)[:, None]
    spikes = (rng.random(values.shape) < 0.004) * rng.normal(0, 8, values.shape) * UNREST[:, None]
    values = np.maximum(values + noise + spikes, LOWEST[:, None])

    columns = dict(zip(COLUMNS, values, strict=True)) | _other_metrics(rng, values)
    for name in ("pr_ms", "p_ms", *(name for name in columns if name.startswith(("hrv", "sdnn")))):
        columns[name] = np.where(flags["af"], np.nan, columns[name])
    no_chest_lead = _spells(rng, 0.25, 150)
    columns["st_v_uv"] = np.where(no_chest_lead, np.nan, columns["st_v_uv"])
    epochs = np.cumsum(np.diff(no_chest_lead, prepend=0) != 0) + np.cumsum(
        rng.random(DAY_MIN) < 0.5 / DAY_MIN
    )
    lost = (_spells(rng, 6, 5) + _spells(rng, 0.4, 45)) > 0
    return _as_minutes(columns, flags, epochs, lost, 1 - 0.3 * active)


def _bounded(rng: Generator, count: int) -> Floats:
    """Noise of unit variance with no tails. The thesis gives only quartiles, so tails would be made up."""
    return np.sqrt(20) * (rng.beta(2, 2, count) - 0.5)


def _waves(rng: Generator, count: int, period_min: float) -> Floats:
    """Series of unit variance whose power falls off at periods below this one."""
    size = 2 * DAY_MIN
    gain = 1 / (1 + (np.fft.rfftfreq(size) * period_min) ** 2)
    waves = np.fft.irfft(np.fft.rfft(rng.standard_normal((count, size))) * gain)
    return waves[:, :DAY_MIN] / np.sqrt(np.mean(gain**2))


def _averaged(values: Floats) -> Floats:
    """Each minute is measured on the last five."""
    return np.mean([np.roll(values, lag, axis=-1) for lag in range(5)], axis=0)


def _spells(rng: Generator, per_day: float, minutes: float) -> Floats:
    during = np.zeros(DAY_MIN)
    for start in rng.integers(DAY_MIN, size=rng.poisson(per_day)):
        during[start : start + 1 + int(rng.exponential(minutes))] = 1
    return during


def _rise(start: float, end: float) -> Floats:
    return np.clip((MINUTES - start) / (end - start), 0, 1)


def _everyday(rng: Generator, active: Floats) -> Floats:
    waves = _waves(rng, 8, 170)
    waves[[ST_II, ST_V]] = 0.8 * waves[[ST_II, ST_V]] + 0.6 * waves[7]
    unsettled = np.exp(0.3 * _waves(rng, 1, 600))
    night = np.cos(2 * np.pi * (MINUTES / DAY_MIN + rng.random()))
    posture = np.cumsum(rng.random(DAY_MIN) < 1 / 130)
    turns = rng.normal(0, ON_TURNING, (posture[-1] + 1, 7))[posture].T
    drift = 0.8 * waves[:7] * unsettled + 0.8 * _waves(rng, 7, 900)
    return drift + np.outer(AT_NIGHT, night) + _averaged(np.outer(WHEN_ACTIVE, active) + turns)


def _terminal(rng: Generator, kind: str) -> Floats:
    hours, unsettled, ends = COURSES[kind]
    start = DAY_MIN - 60 * rng.uniform(*hours)
    ends = ends * rng.gamma(3, 1 / 3, 7)
    ends[[ST_II, ST_V]] *= rng.choice([-1, 1]) * np.array([1, rng.choice([-1, 1], p=[0.3, 0.7])])
    course = np.outer(ends, _rise(start, DAY_MIN) ** rng.uniform(1, 1.6))
    if kind == "respiratory":
        # The heart races while breathing fails, and slows at the end.
        course[RR] -= rng.gamma(2, 0.5) * _rise(start - 90, start)
    course += unsettled * TERMINAL_UNREST[:, None] * _waves(rng, 7, 150) * _rise(DAY_MIN - 240, DAY_MIN - 150)
    return course * rng.lognormal(-0.15, 0.55)


def _flag(rng: Generator, name: str, terminal: bool) -> np.ndarray:
    prone, blocks, at_the_end = FLAG_RATES[name]
    seen = np.zeros(DAY_MIN, bool)
    if rng.random() < prone:
        seen = _spells(rng, -np.log(1 - blocks) * 8, 25 if name == "af" else 0.5) > 0
    if terminal and rng.random() < at_the_end:
        onset = DAY_MIN - int(rng.uniform(8, 70 if name == "af" else 150))
        seen[onset :: 1 if name == "af" else 17] = True
    return seen | (name == "af" and rng.random() < LASTING_AF)


def _other_metrics(rng: Generator, values: Floats) -> dict[str, Floats]:
    """The rest of minutes.csv, for Ding's trends. These are plausible, and calibrated to nothing."""
    own = _waves(rng, 7, 200) + _averaged(rng.normal(0, 1, (7, DAY_MIN)))
    rr_s = values[RR] / 1000
    sdnn_ms = rng.lognormal(np.log(30), 0.55) * (rr_s / rr_s.mean()) ** 1.5 * np.exp(0.2 * own[0])
    shares = np.exp(0.4 * own[1:4]) * rng.dirichlet([5, 3, 2])[:, None]
    vlf, lf, hf = sdnn_ms**2 * shares / shares.sum(axis=0)
    return {
        "hr_bpm": 60 / rr_s,
        "qt_ms": values[QTC] * np.cbrt(rr_s),
        "p_ms": 50 + values[PR] / 3 + 2 * own[4],
        "st_i_uv": 0.5 * values[ST_II] + 3 * own[5],
        "t_complexity": rng.uniform(0.1, 0.35) * np.exp(0.08 * own[6]),
        "potassium_index": rng.uniform(14, 22)
        * (values[QRS] / values[QRS, 0]) ** 0.5
        * np.exp(0.02 * own[4]),
        "sdnn_ms": sdnn_ms,
        "hrv_total_ms2": sdnn_ms**2,
        "hrv_vlf_ms2": vlf,
        "hrv_lf_ms2": lf,
        "hrv_hf_ms2": hf,
        "hrv_nlf_pct": 100 * lf / (lf + hf),
        "hrv_nhf_pct": 100 * hf / (lf + hf),
    }


def _as_minutes(
    columns: dict[str, Floats],
    flags: dict[str, np.ndarray],
    epochs: np.ndarray,
    lost: np.ndarray,
    quality: Floats,
) -> list[Minute]:
    cells: dict[str, Any] = {
        name: np.where(lost | np.isnan(values), np.array(None), values)
        for name, values in (columns | flags).items()
    }
    cells |= {
        "minute": np.arange(1, DAY_MIN + 1),
        "quality": quality * ~lost,
        "epoch": epochs,
        "st_reliable": np.ones(DAY_MIN, bool),
        "calibrated": np.ones(DAY_MIN, bool),
        **dict.fromkeys(("paced", "moved", "fading"), np.zeros(DAY_MIN, bool)),
    }
    return list(map(Minute, *(cells[name].tolist() for name in Minute.__struct_fields__ if name in cells)))
