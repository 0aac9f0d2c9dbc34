"""Alarm limits, for adults."""

import msgspec

from edge.errors import InputError

SAFE_RANGES: dict[str, tuple[float, float]] = {
    "asystole_s": (2, 10),
    "vf_s": (2, 10),
    "vt_beats": (3, 20),
    "vt_bpm": (80, 180),
    "extreme_brady_bpm": (20, 80),
    "extreme_brady_beats": (2, 10),
    "extreme_tachy_bpm": (90, 250),
    "extreme_tachy_beats": (3, 40),
    "brady_bpm": (25, 100),
    "tachy_bpm": (60, 240),
    "pause_s": (1.5, 8),
    "pvc_per_min": (1, 99),
    "st_change_uv": (50, 1000),
    "qtc_ms": (400, 700),
    "qtc_change_ms": (20, 200),
}
_IN_ORDER = (
    ("extreme_brady_bpm", "brady_bpm"),
    ("brady_bpm", "tachy_bpm"),
    ("tachy_bpm", "extreme_tachy_bpm"),
    ("pause_s", "asystole_s"),
)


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

    def __post_init__(self) -> None:
        for name, (low, high) in SAFE_RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} = {getattr(self, name)} is unsafe; keep it from {low} to {high}")
        for lower, upper in _IN_ORDER:
            low, high = getattr(self, lower), getattr(self, upper)
            if low > high or (low == high and lower == "brady_bpm"):
                raise InputError(
                    f"{lower} = {low:g} contradicts {upper} = {high:g}; keep the first below the second"
                )
