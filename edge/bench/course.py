"""A scenario and a seed, unrolled in time: the patient's parameters, rhythm and care at any second."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from edge.bench.scenario import PARAMETERS, RANGES, TEST_SIGNALS, Care, Rhythm, Scenario, seconds

_DAY_S = 86_400
# A ward patient's own variation: the SD of the slow drift, and how much higher the value is at night.
_VARIATION = {
    "hr_bpm": (2.2, -5.0),
    "pr_ms": (2.0, 4.0),
    "qrs_ms": (0.8, 0.5),
    "qtc_ms": (3.5, 5.0),
    "r_uv": (22.0, 0.0),
    "t_uv": (10.0, 10.0),
    "st_i_uv": (2.5, 0.0),
    "st_ii_uv": (3.5, 2.0),
    "st_v_uv": (4.0, 3.0),
    "sdnn_ms": (2.5, 5.0),
}
_LOG_DRIFT_PERIODS_S = (math.log(2400), math.log(43_200))
_DRIFT_WAVES = 8


class Occasion(NamedTuple):
    start_s: float
    end_s: float
    care: Care


class Course:
    def __init__(self, scenario: Scenario, seed: int, length_s: float) -> None:
        rng = np.random.default_rng([seed, 0])
        drawn = {name: rng.uniform(low, high) for name, (low, high, _, _) in PARAMETERS.items()}
        self._start = drawn | {name: values[0] for name, values in TEST_SIGNALS.items()} | scenario.start
        self._drift_hz = np.exp(-rng.uniform(*_LOG_DRIFT_PERIODS_S, (len(_VARIATION), _DRIFT_WAVES)))
        self._drift_phase = rng.uniform(0, 2 * np.pi, self._drift_hz.shape)
        self._midnight_s = rng.uniform(0, _DAY_S)

        self._ramps: list[tuple[str, float, float, float]] = []
        self._rhythms: list[tuple[float, Rhythm]] = [(0.0, scenario.rhythm)]
        for change in sorted(scenario.change, key=lambda change: seconds(change.at)):
            at_s, over_s = seconds(change.at), seconds(change.over)
            before = self._planned(at_s)
            amounts = [(name, value - before[name]) for name, value in change.to.items()]
            amounts += [(name, by * (1 + change.vary * rng.uniform(-1, 1))) for name, by in change.by.items()]
            self._ramps += [(name, at_s, over_s, amount) for name, amount in amounts]
            if change.rhythm:
                self._rhythms.append((at_s, change.rhythm))

        self.occasions: list[Occasion] = []
        for number, care in enumerate(scenario.care):
            delays = np.random.default_rng([seed, 1, number])
            due_s, every_s = seconds(care.at), seconds(care.every or 0)
            while due_s < length_s:
                start_s = due_s + round(delays.uniform(0, every_s / 4))
                self.occasions.append(Occasion(start_s, start_s + seconds(care.lasts), care))
                due_s += every_s or length_s
        self.occasions.sort(key=lambda occasion: occasion.start_s)

        steps = {at_s for at_s, _ in self._rhythms} | {time_s for o in self.occasions for time_s in o[:2]}
        for _, at_s, over_s, _ in self._ramps:
            steps.update(np.linspace(at_s, at_s + over_s, 13 if over_s < 720 else 1).tolist())
        self._steps = sorted(steps)

    def next_step(self, time_s: float) -> float:
        """Parameters hold for a minute at most, and never across a change."""
        following = self._steps[(i := bisect_right(self._steps, time_s)) : i + 1]
        return min([(time_s // 60 + 1) * 60, *following])

    def rhythm(self, time_s: float) -> Rhythm:
        return self._rhythms[bisect_right(self._rhythms, time_s, key=lambda entry: entry[0]) - 1][1]

    def _planned(self, time_s: float) -> dict[str, float]:
        values = dict(self._start)
        for name, at_s, over_s, amount in self._ramps:
            if time_s >= at_s:
                values[name] += amount * (min((time_s - at_s) / over_s, 1) if over_s else 1)
        return values

    def parameters(self, time_s: float) -> dict[str, float]:
        values = self._planned(time_s)
        waves = np.sin(2 * np.pi * self._drift_hz * time_s + self._drift_phase)
        drifts = waves.sum(axis=1) * np.sqrt(2 / _DRIFT_WAVES)
        night = float(np.cos(2 * np.pi * (time_s - self._midnight_s) / _DAY_S))
        for (name, (sd, at_night)), drift in zip(_VARIATION.items(), drifts.tolist(), strict=True):
            values[name] += values["drift"] * (sd * drift + at_night * night)
        return {name: min(max(value, RANGES[name][0]), RANGES[name][1]) for name, value in values.items()}
