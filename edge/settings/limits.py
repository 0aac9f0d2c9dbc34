"""Alarm limits, for adults. A limit is one field of `Limits`: config, routes and screen follow it.

A new field goes last, since programs may give these by position.
"""

from collections.abc import Mapping
from typing import Annotated, NamedTuple, get_type_hints

import msgspec

from edge.errors import InputError
from edge.settings.about import about


class Limit(NamedTuple):
    """How a limit is shown, and its safe range."""

    alarm: str
    label: str
    unit: str
    low: float
    high: float
    step: float
    """Of one press on the screen's − or + key."""


class Limits(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    asystole_s: Annotated[float, Limit("asystole", "Asystole", "s", 2, 10, 0.5)] = 4.0
    vf_s: Annotated[float, Limit("vf", "VF", "s", 2, 10, 0.5)] = 4.0
    vt_beats: Annotated[int, Limit("vt", "VT run", "beats", 3, 20, 1)] = 5
    vt_bpm: Annotated[float, Limit("vt", "VT rate", "bpm", 80, 180, 5)] = 100.0
    extreme_brady_bpm: Annotated[float, Limit("extreme_brady", "Extreme brady", "bpm", 20, 80, 5)] = 40.0
    extreme_brady_beats: Annotated[int, Limit("extreme_brady", "Extreme brady run", "beats", 2, 10, 1)] = 5
    extreme_tachy_bpm: Annotated[float, Limit("extreme_tachy", "Extreme tachy", "bpm", 90, 250, 5)] = 140.0
    extreme_tachy_beats: Annotated[int, Limit("extreme_tachy", "Extreme tachy run", "beats", 3, 40, 1)] = 17
    brady_bpm: Annotated[float, Limit("brady", "Heart rate low", "bpm", 25, 100, 5)] = 50.0
    tachy_bpm: Annotated[float, Limit("tachy", "Heart rate high", "bpm", 60, 240, 5)] = 120.0
    pause_s: Annotated[float, Limit("pause", "Pause", "s", 1.5, 8, 0.5)] = 3.0
    pvc_per_min: Annotated[int, Limit("pvc_rate", "PVCs", "a minute", 1, 99, 1)] = 10
    st_change_uv: Annotated[float, Limit("st", "ST change", "µV", 50, 1000, 25)] = 100.0
    qtc_ms: Annotated[float, Limit("qtc", "QTc", "ms", 400, 700, 10)] = 500.0
    qtc_change_ms: Annotated[float, Limit("qtc", "QTc change", "ms", 20, 200, 10)] = 60.0
    off: Annotated[frozenset[str], about('such as ["af"]; never asystole, vf, vt or a technical alarm')] = (
        frozenset()
    )

    def __post_init__(self) -> None:
        values = {key: getattr(self, key) for key in LIMITS}
        for key, limit in LIMITS.items():
            if not limit.low <= values[key] <= limit.high:
                message = f"{key} = {values[key]} is unsafe; keep it from {limit.low} to {limit.high}"
                raise LimitError(message, (key,), values)
        for lower, upper in _contradictions(values):
            message = f"{lower} = {values[lower]:g} contradicts {upper} = {values[upper]:g}"
            raise LimitError(f"{message}; keep the first below the second", (lower, upper), values)


LIMITS: dict[str, Limit] = {
    key: hint.__metadata__[0]
    for key, hint in get_type_hints(Limits, include_extras=True).items()
    if key != "off"
}
SAFE_RANGES: dict[str, tuple[float, float]] = {key: (limit.low, limit.high) for key, limit in LIMITS.items()}
_IN_ORDER = (
    ("extreme_brady_bpm", "brady_bpm"),
    ("brady_bpm", "tachy_bpm"),
    ("tachy_bpm", "extreme_tachy_bpm"),
    ("pause_s", "asystole_s"),
)
_NEVER_EQUAL = ("brady_bpm", "tachy_bpm")


class LimitError(InputError):
    """`keys` is one limit that is out of its range, or the lower and the upper of two that contradict."""

    def __init__(
        self, message: str, keys: tuple[str, ...] = (), values: Mapping[str, float] | None = None
    ) -> None:
        super().__init__(message)
        self.keys, self.values = keys, dict(values or {})


def _contradictions(values: Mapping[str, float]) -> list[tuple[str, str]]:
    return [
        (lower, upper)
        for lower, upper in _IN_ORDER
        if values[lower] > values[upper]
        or (values[lower] == values[upper] and (lower, upper) == _NEVER_EQUAL)
    ]


def make_room(values: Mapping[str, float], kept: str) -> dict[str, float]:
    """The least moves of other limits that let the limit `kept` stand. Empty if they would be unsafe."""
    moves: dict[str, float] = {}
    fixed = {kept}
    while pairs := [pair for pair in _contradictions({**values, **moves}) if len(fixed & set(pair)) == 1]:
        lower, upper = pairs[0]
        standing, pushed, sign = (lower, upper, 1) if lower in fixed else (upper, lower, -1)
        limit = LIMITS[pushed]
        moves[pushed] = moves.get(standing, values[standing]) + sign * limit.step * (pairs[0] == _NEVER_EQUAL)
        if not limit.low <= moves[pushed] <= limit.high:
            return {}
        fixed.add(pushed)
    return moves
