"""Scenario files: what a patient does, what goes wrong on the wire, and which alarms must follow."""

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal, get_args

import msgspec

from edge.alarms.table import ALARMS, RANK
from edge.alarms.wording import RHYTHM_WORDS
from edge.errors import InputError, suggest
from edge.samples import MAX_RATE_HZ, MIN_RATE_HZ
from edge.settings.limits import LIMITS
from edge.toml_file import read_toml

VERSION = 1
DEFAULT_RATE_HZ = 250.0
MAX_HOURS = 24 * 366
_SEE_DOCS = "docs/bench.md describes the format"
SHIPPED = Path(__file__).with_name("patients")

Rhythm = Literal[
    "sinus", "af", "bigeminy", "wenckebach", "mobitz2", "block_2to1", "paced",
    "vt", "vf", "asystole", "p_waves_only", "spikes_only", "triangle",
    "couplets", "trigeminy", "v_runs", "idioventricular", "svt", "flutter", "complete_block", "torsades",
]  # fmt: skip
CareKind = Literal["turn", "motion", "electrode_change", "lead_off"]
ElectrodeName = Literal["RA", "LA", "LL", "RL", "V"]
_WORDS = {"rhythm": get_args(Rhythm), "kind": get_args(CareKind), "electrode": get_args(ElectrodeName)}
Time = float | str
"""Seconds, or text such as "90s", "20min" or "2h30min"."""

PARAMETERS: dict[str, tuple[float, float, float, float]] = {
    # name: the range that seeds draw from, then the range allowed
    "hr_bpm": (66, 86, 10, 320),
    "pr_ms": (140, 180, 60, 500),
    "p_ms": (92, 112, 40, 200),
    "qrs_ms": (84, 100, 8, 260),
    "qtc_ms": (395, 430, 250, 750),
    "p_uv": (110, 170, 0, 1000),
    "r_uv": (900, 1500, -8000, 8000),
    "t_uv": (230, 380, -3000, 3000),
    "st_i_uv": (-10, 15, -2000, 2000),
    "st_ii_uv": (-15, 20, -2000, 2000),
    "st_v_uv": (0, 45, -2000, 2000),
    "sdnn_ms": (32, 55, 0, 200),
    "breaths_per_min": (12, 19, 4, 60),
    "pvc_per_min": (0, 0.4, 0, 60),
    "pac_per_min": (0, 0.3, 0, 60),
    "noise_uv": (6, 14, 0, 5000),
    "wander_uv": (30, 80, 0, 5000),
    "mains_uv": (0, 8, 0, 5000),
    "mains_hz": (50, 50, 45, 65),
    "drift": (1, 1, 0, 5),
}
TEST_SIGNALS: dict[str, tuple[float, float, float]] = {
    # name: the default, then the range allowed. No seed draws these: they are a test engineer's
    "pace_mv": (0, -1000, 1000),
    "pace_ms": (0.5, 0.01, 10),
    "pace_bpm": (0, 0, 320),
    "pace_pair_ms": (0, 0, 400),
    "overshoot_uv": (0, 0, 20_000),
    "overshoot_ms": (4, 1, 200),
    "ramp_uv": (0, 0, 20_000),
}
RANGES = {name: values[-2:] for name, values in (*PARAMETERS.items(), *TEST_SIGNALS.items())}
_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "m": 60, "h": 3600, "d": 86400}
_TIME_PART = r"\s*(\d+\.?\d*|\.\d+)\s*(ms|min|s|m|h|d)\s*"


def seconds(time: Time) -> float:
    if isinstance(time, str) and len(time) < 40 and re.fullmatch(f"({_TIME_PART})+", time.lower()):
        return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_TIME_PART, time.lower()))
    try:
        value = float(time)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"{time} is not a time; write it like 90, 90s, 20min or 2h30min")
    return value


def _choices(name: str, known: Collection[str]) -> str:
    """All the right names, after the nearest one if any is near."""
    cure = suggest(name, known)
    return f"{cure} The choices are {', '.join(sorted(known))}" if cure.endswith("?") else cure


def _check_parameters(values: dict[str, float], absolute: bool) -> None:
    for name, value in values.items():
        if name not in RANGES:
            raise InputError(f"unknown parameter {name}; {_choices(name, RANGES)}")
        low, high = RANGES[name]
        if not math.isfinite(value) or (absolute and not low <= value <= high):
            raise InputError(f"{name} = {value:g} is out of range; keep it from {low} to {high}")


class Change(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    at: Time
    over: Time = 0.0
    to: dict[str, float] = msgspec.field(default_factory=dict)
    by: dict[str, float] = msgspec.field(default_factory=dict)
    vary: float = 0.0
    """Each amount under `by` differs between seeds by up to this share."""
    rhythm: Rhythm | None = None

    def __post_init__(self) -> None:
        seconds(self.at), seconds(self.over)
        _check_parameters(self.to, absolute=True)
        _check_parameters(self.by, absolute=False)
        if not 0 <= self.vary <= 1:
            raise InputError("vary is a share; keep it from 0 to 1")


class Care(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Something that happens to the patient or the electrodes, not to the heart."""

    kind: CareKind
    at: Time
    lasts: Time = 8.0
    every: Time | None = None
    """It recurs, each time up to a quarter of this late."""
    electrode: ElectrodeName = "V"
    size_uv: float = 150.0

    def __post_init__(self) -> None:
        seconds(self.at)
        if not 0 <= self.size_uv <= 20_000:
            raise InputError("size_uv is out of range; keep it from 0 to 20000")
        if self.every is not None and seconds(self.every) < max(10, seconds(self.lasts)):
            raise InputError("`every` is too short; make it at least 10 s and longer than `lasts`")
        seconds(self.lasts)


class Expect(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """An alarm that must begin or a rhythm that must be named between two times, or a rate that must show."""

    by: Time
    after: Time = 0.0
    alarm: str | None = None
    """An alarm's name, or a priority for any alarm that has it."""
    ended_by: Time | None = None
    hr_bpm: float | None = None
    within_bpm: float = 5.0
    held_until: Time | None = None
    """The alarm must be active, or the rate right, without a break from `by` to this time."""
    rhythm: str | None = None
    """A rhythm's name, as `rhythm` in /api/status gives it."""
    without: str | None = None
    """An alarm or a priority that must not be active meanwhile."""
    stimulus: str = ""
    """What is being played, in words for the report."""

    def __post_init__(self) -> None:
        if [self.alarm, self.hr_bpm, self.rhythm].count(None) != 2:
            raise InputError("give each [[expect]] either an alarm or an hr_bpm or a rhythm")
        if self.held_until is not None and (self.rhythm or seconds(self.held_until) <= seconds(self.by)):
            raise InputError("`held_until` goes with an alarm or an hr_bpm, and must come after `by`")
        if self.rhythm is not None and self.rhythm not in RHYTHM_WORDS:
            raise InputError(
                f"{self.rhythm} is no rhythm that the box names; {_choices(self.rhythm, RHYTHM_WORDS)}"
            )
        if not (0 <= (self.hr_bpm or 0) < math.inf and 0 <= self.within_bpm < math.inf):
            raise InputError("hr_bpm and within_bpm must be 0 or more")
        seconds(self.ended_by or 0)
        if seconds(self.after) >= seconds(self.by):
            raise InputError("`after` must come before `by`")


class Scenario(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    version: int = VERSION
    name: str = ""
    description: str = ""
    length: Time | None = None
    """By default an hour, or all of the record."""
    rhythm: Rhythm = "sinus"
    start: dict[str, float] = msgspec.field(default_factory=dict)
    change: tuple[Change, ...] = ()
    care: tuple[Care, ...] = ()
    record: str | None = None
    """For the replay harness: a record to play instead of a simulated patient, named from this file."""
    faults: tuple[str, ...] = ()
    expect: tuple[Expect, ...] = ()
    forbid: tuple[str, ...] = ()
    """Alarms that must never sound; a priority forbids its alarms until an expected one is due."""
    rate_hz: float = DEFAULT_RATE_HZ
    """A simulated patient's sample rate."""
    lead_iii: bool = False
    """Adds III, as the firmware does. It is flat for a test signal that is alike in I and II."""
    limits: dict[str, int | float] = msgspec.field(default_factory=dict)
    """Alarm limits that the box is given while it is checked, under the keys of its [limits]."""

    def __post_init__(self) -> None:
        seconds(self.length or 0)
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise InputError(f"rate_hz is out of range; keep it from {MIN_RATE_HZ} to {MAX_RATE_HZ}")
        if unknown := self.limits.keys() - LIMITS.keys():
            raise InputError(f"unknown limit {min(unknown)}; {_choices(min(unknown), LIMITS)}")
        named = (word for expect in self.expect for word in (expect.alarm, expect.without) if word)
        for name in (*self.forbid, *named):
            if name not in ALARMS and name not in RANK:
                raise InputError(f"{name} is no alarm; {_choices(name, ALARMS)}")
        _check_parameters(self.start, absolute=True)


def shipped() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def suite() -> list[str]:
    """The scenarios in the manner of EC13."""
    return [name for name in shipped() if name.startswith("ec13")]


def _read_table(path: Path) -> dict[str, Any]:
    table = read_toml(path, VERSION, _SEE_DOCS)
    if not table.keys() - {"version"}:
        raise InputError(f"the scenario is empty; {_SEE_DOCS}")
    return table


def _cure(error: msgspec.ValidationError) -> str:
    if isinstance(error.__cause__, InputError):
        return ""
    if unknown := re.search(r"unknown field `(.*?)`(?: - at `\$\.(\w+))?", str(error)):
        kind: Any = {"change": Change, "care": Care, "expect": Expect}.get(unknown[2], Scenario)
        return f"; {_choices(unknown[1], kind.__struct_fields__)}"
    if (word := re.search(r"enum value '(.*)' - at `.*\.(\w+)`", str(error))) and word[2] in _WORDS:
        return f"; {_choices(word[1], _WORDS[word[2]])}"
    return f"; {_SEE_DOCS}"


def load_scenario(patient: str | Path) -> Scenario:
    """A shipped patient by name, or a scenario file."""
    path = SHIPPED / f"{patient}.toml" if str(patient) in shipped() else Path(patient)
    if not path.is_file():
        raise InputError(f"no patient or scenario file {patient}; {_choices(str(patient), shipped())}")
    try:
        scenario = msgspec.convert(_read_table(path), Scenario)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {str(error)[:1000]}{_cure(error)}") from error
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error
    record = scenario.record and str(path.parent / scenario.record.replace("\\", "/"))
    noise = re.compile(r"^(noise[^:]*:)([^,]+)", re.I)
    faults = tuple(
        noise.sub(lambda match: match[1] + str(path.parent / match[2]), spec) for spec in scenario.faults
    )
    return msgspec.structs.replace(scenario, name=scenario.name or path.stem, record=record, faults=faults)
