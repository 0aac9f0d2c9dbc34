"""Intervals and amplitudes of an averaged beat whose landmarks are known."""

from collections.abc import Sequence
from math import isnan, nan

import numpy as np

from edge.ecg import _beat
from edge.ecg.average import FIRST_MS, STEP_MS, Floats, span
from edge.ecg.landmarks import Landmarks
from edge.samples import Electrode, StreamInfo, electrodes_of

ST_POINT_MS = 60
_ISOELECTRIC_MS = 8
"""The level at QRS onset is read this much earlier, clear of the Q wave."""
_LEVEL_SD_MS = 5


def level(signal_uv: Floats, at_ms: float) -> list[float]:
    """Each lead's value at an instant, smoothed over a few ms."""
    near = span(max(at_ms - 20, FIRST_MS), at_ms + 20)
    return _beat.levels(signal_uv[:, near], (at_ms - FIRST_MS) / STEP_MS - near.start, _LEVEL_SD_MS / STEP_MS)


def zeroed(signal_uv: Floats, marks: Landmarks) -> Floats:
    return signal_uv - np.array(level(signal_uv, marks.qrs_on - _ISOELECTRIC_MS), signal_uv.dtype)[:, None]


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
    return sum(_beat.peaks_to_peaks(signal_uv[:, span(marks.qrs_on, marks.qrs_off)])) / len(signal_uv)


def st_levels(
    signal_uv: Floats, marks: Landmarks, info: StreamInfo, resolutions_uv: Sequence[float]
) -> dict[str, float]:
    """Of a zeroed beat with all the stream's leads, NaN in those not usable."""
    found_uv = level(signal_uv, marks.qrs_off + ST_POINT_MS)
    levels = [
        nan if abs(uv) < least_uv else uv for uv, least_uv in zip(found_uv, resolutions_uv, strict=True)
    ]
    st = {role: levels[column] for role, column in info.roles().items()}
    names = [lead.upper() for lead in info.leads]
    if "III" in names:  # Einthoven: II = I + III
        third = levels[names.index("III")]
        st = {"I": st.get("II", nan) - third, "II": st.get("I", nan) + third} | st
    return {f"st_{role.lower()}_uv": value for role, value in st.items() if not isnan(value)}


def t_shape(signal_uv: Floats, marks: Landmarks, leads: Sequence[str]) -> dict[str, float]:
    """T complexity (Priori 1997) and the potassium index (after Corsi 2012), of a zeroed beat."""
    if marks.t_off is None:
        return {}
    st_t = signal_uv[:, span(marks.qrs_off + 20, marks.t_off + 20)]
    frontal = [row for row, lead in enumerate(leads) if Electrode.V not in electrodes_of(lead)]
    found = {
        "t_complexity": _beat.t_complexity(st_t),
        "potassium_index": _beat.potassium_index(st_t.take(frontal, axis=0)) if frontal else None,
    }
    return {name: value for name, value in found.items() if value is not None}
