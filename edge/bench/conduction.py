"""When the atria and ventricles fire, in each rhythm."""

import math
from collections.abc import Mapping

import numpy as np

from edge.bench.dipole import Floats, Shape, flutter_waves
from edge.bench.pacemaker import TO_QRS_S
from edge.bench.scenario import Rhythm

Wave = tuple[float, Shape, str]
"""A wave's onset in seconds, its shape, and its WFDB symbol if it is a beat."""

_HRV_RATE_HZ = 4
# The share of RR variance in the very low and low bands; breathing has the rest.
_HRV_BANDS = ((0.004, 0.04, 0.4), (0.06, 0.13, 0.35))
_WAVES_PER_BAND = 8
_BREATH_SHARE = 1 - sum(share for _, _, share in _HRV_BANDS)
_CONDUCTED = {"wenckebach": (0, 0.06, 0.09, None), "mobitz2": (0, 0, 0, None), "block_2to1": (0, None)}
"""For each P wave of a cycle, the seconds added to PR; None where it is blocked."""
_ECTOPY = {"bigeminy": (1, 1), "trigeminy": (2, 1), "couplets": (10, 2), "v_runs": (16, 4)}
"""How many sinus beats come before how many ventricular ones."""
_RUN_RR_S = 0.42
_ESCAPE_RR_S = 1.7
"""In complete block the ventricles beat by themselves, at 35 a minute."""


class Conduction:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._hz = np.concatenate([rng.uniform(low, high, _WAVES_PER_BAND) for low, high, _ in _HRV_BANDS])
        self._size = np.repeat(
            [math.sqrt(2 * share / _WAVES_PER_BAND) for *_, share in _HRV_BANDS], _WAVES_PER_BAND
        )
        self._phase = rng.uniform(0, 2 * np.pi, len(self._hz))
        self._next_s = 0.3
        self._cycle = 0
        self._ectopic = ""
        self._escape_s = 0.0

    def _variation(self, start_s: float, end_s: float, breath: tuple[float, float]) -> Floats:
        """The sinus node's variation, of unit variance. `breath` is a phase at the start, and Hz."""
        since = np.arange(0, end_s - start_s + 1, 1 / _HRV_RATE_HZ)
        slow = np.sin(2 * np.pi * np.outer(start_s + since, self._hz) + self._phase) @ self._size
        return slow + math.sqrt(2 * _BREATH_SHARE) * np.sin(breath[0] + 2 * np.pi * breath[1] * since)

    def waves(
        self,
        start_s: float,
        end_s: float,
        rhythm: Rhythm,
        p: Mapping[str, float],
        breath: tuple[float, float],
    ) -> list[Wave]:
        """The waves of every cycle that begins in this span."""
        if rhythm in ("asystole", "vf"):
            self._next_s = max(self._next_s, end_s)
            return []
        mean_s, pr_s = 60 / p["hr_bpm"], p["pr_ms"] / 1000
        pair_s = p["pace_pair_ms"] / 1000 if p["pace_mv"] else 0
        spread_s = min(p["sdnn_ms"] / 1000 * min(mean_s / 0.8, 1) ** 2, 0.15 * mean_s)
        sinus_s = (mean_s + spread_s * self._variation(start_s, end_s, breath)).tolist()
        waves = self._escapes(start_s, end_s) if rhythm == "complete_block" else []
        while (at := self._next_s) < end_s:
            cycle_s = sinus_s[round((at - start_s) * _HRV_RATE_HZ)]
            self._cycle += 1
            if rhythm == "sinus":
                cycle_s = self._sinus(waves, at, cycle_s, p, p["pvc_per_min"])
            elif rhythm in _ECTOPY:
                every, length = _ECTOPY[rhythm]
                cycle_s = self._sinus(waves, at, cycle_s, p, 0, length * (self._cycle % every == 0))
            elif rhythm in _CONDUCTED:
                waves.append((at, "p", ""))
                if (delay_s := _CONDUCTED[rhythm][self._cycle % len(_CONDUCTED[rhythm])]) is not None:
                    waves.append((at + pr_s + delay_s, "normal", "N"))
            elif rhythm == "af":
                waves.append((at + pr_s, "normal", "N"))
                cycle_s = mean_s * (0.55 + self._rng.gamma(4, 0.45 / 4))
            elif rhythm in ("vt", "idioventricular"):
                waves.append((at + pr_s, "ventricular", "V"))
                cycle_s = mean_s * self._rng.uniform(0.985, 1.015)
            elif rhythm == "torsades":
                waves.append((at + pr_s, "twisting", "V"))
                cycle_s = mean_s * self._rng.uniform(0.92, 1.08)
            elif rhythm == "svt":  # The atria fire within the QRS, so no P wave shows.
                waves.append((at + pr_s, "normal", "S"))
                cycle_s = mean_s * self._rng.uniform(0.99, 1.01)
            elif rhythm == "flutter":
                count = flutter_waves(p["hr_bpm"])
                waves += [(at + number * mean_s / count, "flutter", "") for number in range(count)]
                waves.append((at + pr_s, "normal", "N"))
                cycle_s = mean_s
            elif rhythm in ("p_waves_only", "complete_block"):
                waves.append((at, "p", ""))
            elif rhythm == "triangle":
                captured = p["pace_mv"] and not p["pace_bpm"]
                waves += [(at, "spike", "")] * bool(captured)
                waves.append((at + (pair_s + TO_QRS_S if captured else 0), "triangle", "N"))
                cycle_s = mean_s
            else:
                waves.append((at + pr_s, "spike", ""))
                if rhythm == "paced":
                    waves.append((at + pr_s + pair_s + 0.008, "paced", "/"))
                cycle_s = mean_s
            self._next_s = at + cycle_s
        return waves

    def _escapes(self, start_s: float, end_s: float) -> list[Wave]:
        if self._escape_s < start_s:  # The block has just begun.
            self._escape_s = start_s + _ESCAPE_RR_S
        waves: list[Wave] = []
        while self._escape_s < end_s:
            waves.append((self._escape_s, "ventricular", "V"))
            self._escape_s += _ESCAPE_RR_S * self._rng.uniform(0.985, 1.015)
        return waves

    def _sinus(
        self,
        waves: list[Wave],
        at: float,
        cycle_s: float,
        p: Mapping[str, float],
        pvc_per_min: float,
        run: int = 0,
    ) -> float:
        """Adds a sinus or atrial beat, then a `run` of ventricular ones or, by chance, one.

        Returns the time to the next cycle.
        """
        qrs_s = at + p["pr_ms"] / 1000
        waves += [(at, "p", ""), (qrs_s, "normal", self._ectopic or "N")]
        after_ectopic, self._ectopic = self._ectopic, ""
        # A ventricular beat takes the place of a sinus one, which then cannot bring another.
        chance = self._rng.random() * max(p["hr_bpm"] - pvc_per_min, 1)
        if run := run or int(chance < pvc_per_min):
            waves += [(qrs_s + 0.6 * cycle_s + beat * _RUN_RR_S, "ventricular", "V") for beat in range(run)]
            return 2 * cycle_s + (run - 1) * _RUN_RR_S
        if after_ectopic:
            return 1.1 * cycle_s
        if chance < pvc_per_min + p["pac_per_min"]:
            self._ectopic = "A"
            return 0.68 * cycle_s
        return cycle_s
