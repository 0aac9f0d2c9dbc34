"""Intervals and amplitudes of an averaged beat whose landmarks are known."""

from collections.abc import Sequence

import numpy as np

from edge.ecg.average import GRID_MS, STEP_MS, Floats, span
from edge.ecg.landmarks import Landmarks
from edge.samples import Electrode, StreamInfo, electrodes_of

ST_POINT_MS = 60
_ISOELECTRIC_MS = 8
"""The level at QRS onset is read this much earlier, clear of the Q wave."""
_LEVEL_SD_MS = 5
_SLOPE_STEP = 10
_SMALLEST_T_UV = 40
_SECOND_PHASE_SHARES = (0.15, 0.35)
"""A T wave's second phase counts from the higher share of the first. Between the two, the index would hop."""
_COARSE_UV = 20
"""A converter with finer steps than this resolves any ST level that matters."""


def level(signal_uv: Floats, at_ms: float) -> Floats:
    """Each lead's value at an instant, smoothed over a few ms."""
    near = span(max(at_ms - 20, GRID_MS[0]), at_ms + 20)
    bell = np.exp(-0.5 * ((GRID_MS[near] - at_ms) / _LEVEL_SD_MS) ** 2)
    return signal_uv[:, near] @ (bell / bell.sum())


def zeroed(signal_uv: Floats, marks: Landmarks) -> Floats:
    return signal_uv - level(signal_uv, marks.qrs_on - _ISOELECTRIC_MS)[:, None]


def fridericia(qt_ms: float, rr_ms: float) -> float:
    return qt_ms / (rr_ms / 1000) ** (1 / 3)


def intervals(marks: Landmarks, rr_ms: float) -> dict[str, float]:
    found = {"qrs_ms": marks.qrs_off - marks.qrs_on}
    if marks.p_on is not None:
        found["pr_ms"] = marks.qrs_on - marks.p_on
        if marks.p_off is not None:
            found["p_ms"] = marks.p_off - marks.p_on
    if marks.t_off is not None:
        found["qt_ms"] = marks.t_off - marks.qrs_on
        found["qtc_ms"] = fridericia(found["qt_ms"], rr_ms)
    return found


def qrs_amplitude(signal_uv: Floats, marks: Landmarks) -> float:
    """Peak to peak, averaged over the leads."""
    return float(np.ptp(signal_uv[:, span(marks.qrs_on, marks.qrs_off)], axis=1).mean())


def resolution(strip_uv: Floats) -> Floats:
    """For each lead of a strip, the least level that its average can tell from zero.

    Noise lets an average see between a converter's steps. A lead that mostly rests on one step has none.
    """
    least_uv = np.zeros(strip_uv.shape[1])
    for lead, steps_uv in enumerate(np.abs(np.diff(strip_uv[-4000:], axis=0)).T):
        moving_uv = steps_uv[steps_uv > 0]
        if 0 < len(moving_uv) < np.count_nonzero(steps_uv == 0) and moving_uv.min() >= _COARSE_UV:
            least_uv[lead] = moving_uv.min() / 2
    return least_uv


def st_levels(
    signal_uv: Floats, marks: Landmarks, info: StreamInfo, least_uv: Floats | float = 0.0
) -> dict[str, float]:
    """Of a zeroed beat with all the stream's leads, NaN in those not usable.

    `least_uv` is each lead's resolution.
    """
    levels = level(signal_uv, marks.qrs_off + ST_POINT_MS)
    levels[np.abs(levels) < least_uv] = np.nan
    st = {role: levels[column] for role, column in info.roles().items()}
    names = [lead.upper() for lead in info.leads]
    if "III" in names:  # Einthoven: II = I + III
        third = levels[names.index("III")]
        st = {"I": st.get("II", np.nan) - third, "II": st.get("I", np.nan) + third} | st
    return {f"st_{role.lower()}_uv": float(value) for role, value in st.items() if not np.isnan(value)}


def t_shape(signal_uv: Floats, marks: Landmarks, leads: Sequence[str]) -> dict[str, float]:
    """T complexity (Priori 1997) and the potassium index (after Corsi 2012), of a zeroed beat."""
    if marks.t_off is None:
        return {}
    st_t = signal_uv[:, span(marks.qrs_off + 20, marks.t_off + 20)]
    found = {}
    if len(leads) > 1:
        centred = st_t - st_t.mean(axis=1, keepdims=True)
        *_, second, first = np.linalg.eigvalsh(centred @ centred.T)
        if first > 0:
            found["t_complexity"] = float(np.sqrt(max(second, 0) / first))
    frontal = st_t[[Electrode.V not in electrodes_of(lead) for lead in leads]]
    if (index := _potassium_index(frontal - frontal[:, -1:])) is not None:
        found["potassium_index"] = index
    return found


def _potassium_index(st_t_uv: Floats) -> float | None:
    """The T wave's steepest fall over its height. Of a wave with two phases, it is the second's."""
    size = np.sqrt((st_t_uv * st_t_uv).sum(axis=0))
    peak = len(size) // 3 + int(size[len(size) // 3 :].argmax())
    if size[peak] < _SMALLEST_T_UV:
        return None
    opposed = st_t_uv[:, peak] @ st_t_uv[:, peak:] / -(size[peak] ** 2)
    if opposed.max() > _SECOND_PHASE_SHARES[1]:
        peak += int(opposed.argmax())
    elif opposed.max() > _SECOND_PHASE_SHARES[0]:
        return None
    if len(fall := size[peak:]) <= _SLOPE_STEP:
        return None
    steepest_per_s = (fall[:-_SLOPE_STEP] - fall[_SLOPE_STEP:]).max() * 1000 / (_SLOPE_STEP * STEP_MS)
    return float(steepest_per_s / size[peak])
