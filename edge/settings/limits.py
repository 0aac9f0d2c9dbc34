"""Alarm limits, for adults."""

import msgspec


class Limits(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    asystole_s: float = 4.0
    vf_s: float = 4.0
    vt_beats: int = 5
    vt_bpm: float = 100.0
    extreme_brady_bpm: float = 40.0
    extreme_brady_beats: int = 5
    extreme_tachy_bpm: float = 140.0
    extreme_tachy_beats: int = 17
    brady_bpm: float = 50.0
    tachy_bpm: float = 120.0
    pause_s: float = 3.0
    pvc_per_min: int = 10
    st_change_uv: float = 100.0
    qtc_ms: float = 500.0
    qtc_change_ms: float = 60.0
    off: frozenset[str] = frozenset()
    """Alarms that are switched off."""
