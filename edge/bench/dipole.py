"""The heart as a 3-D dipole (x left, y down, z forward), and how five electrodes see it.

Every wave is exactly zero outside its own span, so that the true onsets and ends are known.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Shape = Literal["p", "normal", "ventricular", "paced", "spike", "triangle", "flutter", "twisting"]

LEADS = ("I", "II", "V")
_ELECTRODES = np.array([[-0.5, -0.289, 0], [0.5, -0.289, 0], [0, 0.577, 0], [0.1, 0, 1.1]])
"""RA, LA, LL and the chest. The right leg is the reference, at zero."""
FROM_ELECTRODES = np.array([[-1, 1, 0, 0], [-1, 0, 1, 0], [-1 / 3, -1 / 3, -1 / 3, 1]]).T
"""Electrode potentials to leads; V is taken against Wilson's terminal."""
LEAD_VECTORS = _ELECTRODES.T @ FROM_ELECTRODES
_TO_DIPOLE = np.linalg.inv(LEAD_VECTORS)
_DIRECTIONS = {
    "right_atrium": (0.25, 0.75, 0.35),
    "left_atrium": (0.6, 0.45, -0.25),
    "q": (-0.1, -0.06, 0.22),
    "r": (0.62, 0.8, -0.15),
    "s": (-0.1, -0.2, -0.75),
    "t": (0.65, 0.75, 0.8),
    "t_late": (0.15, -0.12, -0.2),
    "ectopic": (-0.5, 1.35, -1.1),
    "paced": (0.7, -1.1, -0.9),
}
_SPIKE_MS = 5.0
_SPIKE_UV = 2500.0
_ST_POINT_MS = 60
_TWIST_S = 5.0
"""One whole turn of the axis, so that the QRS changes its sign about every ten beats."""
R_PEAK_SHARE = 0.44
"""How far into a normal QRS its R peak lies."""


def flutter_waves(hr_bpm: float) -> int:
    """How many come to each beat, so that the atria run at about 300 a minute."""
    return max(round(300 / hr_bpm), 1)


def rotation(angles: Floats) -> Floats:
    """The matrix that turns row vectors by these radians about x, y and z."""
    x, y, z = angles
    cross = np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])
    return np.linalg.solve(np.eye(3) - cross / 2, np.eye(3) + cross / 2)


def _bump(ms: Floats, start: float, end: float, power: float = 1.0, skew: float = 1.0) -> Floats:
    x = (ms - np.float32(start)) / np.float32(end - start)
    inside = (x > 0) & (x < 1)
    wave = np.zeros_like(ms)
    wave[inside] = np.abs(np.sin(np.float32(np.pi) * x[inside] ** np.float32(skew))) ** np.float32(power)
    return wave


class Timing(NamedTuple):
    """Milliseconds from a wave's onset."""

    peak: float
    qrs: float
    end: float


class Heart:
    """One patient's wave directions, at the parameters last set."""

    def __init__(self, rng: np.random.Generator) -> None:
        axis = rotation(rng.uniform(-0.2, 0.2, 3))
        self._toward = {name: (v * rng.uniform(0.85, 1.15, 3)) @ axis for name, v in _DIRECTIONS.items()}
        for names, reference in ((("q", "s", "r"), "r"), (("t_late", "t"), "t")):
            in_lead_ii = self._toward[reference] @ LEAD_VECTORS[:, 1]
            self._toward |= {name: self._toward[name] / in_lead_ii for name in names}
        self.parameters: Mapping[str, float] = {}

    def timing(self, shape: Shape) -> Timing:
        p = self.parameters
        qt = p["qtc_ms"] * (60 / p["hr_bpm"]) ** (1 / 3)
        if shape in ("p", "spike"):
            return Timing(0, 0, p["p_ms"] if shape == "p" else _SPIKE_MS)
        if shape == "flutter":
            return Timing(0, 0, 60_000 / p["hr_bpm"] / flutter_waves(p["hr_bpm"]))
        if shape == "twisting":
            return Timing(70, 160, 300)
        if shape == "triangle":
            return Timing(p["qrs_ms"] / 2, p["qrs_ms"], max(min(qt, 54_000 / p["hr_bpm"]), p["qrs_ms"] + 20))
        if shape == "normal":
            return Timing(R_PEAK_SHARE * p["qrs_ms"], p["qrs_ms"], max(qt, p["qrs_ms"] + 120))
        return Timing(70, 160, max(qt + 30, 300))

    def dipole(self, shape: Shape, ms: Floats) -> Floats:
        """The dipole in µV at these times since the wave's onset, on a new last axis."""
        p, toward = self.parameters, self._toward
        _, qrs, end = self.timing(shape)
        if shape == "p":
            waves = [
                (_bump(ms, 0, 0.7 * end, 1.2), 0.85 * p["p_uv"] * toward["right_atrium"]),
                (_bump(ms, 0.3 * end, end, 1.2), 0.85 * p["p_uv"] * toward["left_atrium"]),
            ]
        elif shape == "flutter":  # A sawtooth that points away from the feet: slowly down, and quickly back.
            waves = [(_bump(ms, 0, end, 1, 2), -1.8 * p["p_uv"] * toward["right_atrium"])]
        elif shape == "twisting":
            main = p["r_uv"] * toward["ectopic"]
            waves = [
                (_bump(ms, 0, qrs, 1.5, 0.85), 0.8 * main),
                (_bump(ms, 0.7 * qrs, end, 1.5), -0.6 * main),
            ]
        elif shape == "spike":
            waves = [((ms < end).astype(ms.dtype), _SPIKE_UV * toward["paced"])]
        elif shape == "triangle":
            alike = np.ones(3) @ _TO_DIPOLE
            waves = [
                (np.maximum(1 - np.abs(2 * ms / qrs - 1), 0), p["r_uv"] * alike),
                (_bump(ms, max(end - 180, qrs), end), p["t_uv"] * alike),
            ]
        elif shape == "normal":
            t_start = max(end - 230, qrs + 25)
            st = np.array([p["st_i_uv"], p["st_ii_uv"], p["st_v_uv"]]) @ _TO_DIPOLE
            plateau = np.clip((ms - 0.7 * qrs) / (0.3 * qrs), 0, 1) * np.clip((end - ms) / 80, 0, 1)
            waves = [
                (_bump(ms, 0, 0.34 * qrs, 1.2), p["r_uv"] * toward["q"]),
                (_bump(ms, 0.16 * qrs, 0.72 * qrs, 2), p["r_uv"] * toward["r"]),
                (_bump(ms, 0.45 * qrs, qrs, 1.5), p["r_uv"] * toward["s"]),
                (plateau, st),
                (_bump(ms, t_start, end, 1.5, 1.5), p["t_uv"] * toward["t"]),
                (_bump(ms, (t_start + end) / 2, end, 2), p["t_uv"] * toward["t_late"]),
            ]
        else:
            main = p["r_uv"] * toward["paced" if shape == "paced" else "ectopic"]
            waves = [
                (_bump(ms, 0, qrs, 1.8, 0.85), main),
                (_bump(ms, 0.55 * qrs, 1.1 * qrs, 2), -0.2 * np.roll(main, 1)),
                (_bump(ms, 0.85 * qrs, end, 1.5, 1.2), -0.36 * main),
            ]
        courses, vectors = zip(*waves, strict=True)
        return np.stack(courses, axis=-1) @ np.array(vectors, np.float32)

    def twist(self, time_s: Floats) -> Floats:
        """For each time, the matrix that turns the ventricular axis as far as torsades has twisted it."""
        pivot = np.cross(self._toward["ectopic"], (1, 0, 0))
        pivot /= np.linalg.norm(pivot)
        angle = 2 * np.pi * (time_s / _TWIST_S % 1)[:, None, None]
        along = np.outer(pivot, pivot)
        return along + np.cos(angle) * (np.eye(3) - along) + np.sin(angle) * np.cross(pivot, np.eye(3))

    def truth(self, view: Floats) -> dict[str, float]:
        """What a perfect meter would read from a normal beat, through these lead vectors."""
        _, qrs, qt = self.timing("normal")
        ms = np.append(np.linspace(0, qrs, 101), qrs + _ST_POINT_MS).astype(np.float32)
        leads = self.dipole("normal", ms) @ view
        return {
            "qrs_ms": qrs,
            "qt_ms": qt,
            "qtc_ms": qt / (60 / self.parameters["hr_bpm"]) ** (1 / 3),
            "qrs_amp_uv": float(np.ptp(leads[:-1], axis=0).mean()),
            **dict(zip(("st_i_uv", "st_ii_uv", "st_v_uv"), leads[-1].tolist(), strict=True)),
        }
