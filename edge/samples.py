"""What a stream of ECG samples is: its description and its blocks."""

import re
from enum import IntFlag
from fractions import Fraction
from functools import lru_cache

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError

MISSING = -(2**23)
"""The count of a sample that was lost. Real counts lie within ±MAX_COUNT."""
MAX_COUNT = 2**23 - 1
MIN_RATE_HZ = 100
MAX_RATE_HZ = 2000
MAX_LEADS = 12
ST_SAFE_HIGHPASS_HZ = 0.05

Counts = NDArray[np.int32]
"""Samples by leads."""
Microvolts = NDArray[np.float32]
"""Samples by leads, NaN where missing."""


class Electrode(IntFlag):
    RA = 1
    LA = 2
    LL = 4
    RL = 8
    V = 16


NO_ELECTRODE = Electrode(0)
_LIMBS = Electrode.RA | Electrode.LA | Electrode.LL
_BIPOLAR = {
    "I": Electrode.RA | Electrode.LA,
    "II": Electrode.RA | Electrode.LL,
    "MLII": Electrode.RA | Electrode.LL,
    "III": Electrode.LA | Electrode.LL,
}
_CHEST = re.compile(r"(V[XYZ]?|MCL)([\W_].*)?|(V|MCL|MV|CM|CC|CS)\d.*")
"""Matches a chest lead's name in upper case. A name that only begins so, such as `value`, is none."""
_OTHER_STANDARD_LEADS = {"I", "III", "AVR", "-AVR", "AVL", "AVF", "MLI", "MLIII"}


class StreamInfo(msgspec.Struct, frozen=True):
    """Rate, leads and scale. Scales are rounded to float32, as the link carries them."""

    rate_num: int
    rate_den: int
    leads: tuple[str, ...]
    uv_per_count: tuple[float, ...]
    calibrated: bool = True
    """False when the scale is only nominal."""
    highpass_hz: float = 0.0
    """A high-pass known to lie before us; 0 when there is none or it is unknown."""
    rate_known: bool = True
    """False while the rate is only a rough figure: enough for asystole and VF, not for rates or intervals."""

    def __post_init__(self) -> None:
        if self.rate_den <= 0 or not MIN_RATE_HZ <= self.rate_num / self.rate_den <= MAX_RATE_HZ:
            raise InputError(
                f"the sample rate is {self.rate_num / max(self.rate_den, 1):g} Hz; "
                f"give an ECG sampled at {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
            )
        if not 1 <= len(self.leads) <= MAX_LEADS:
            raise InputError(f"there are {len(self.leads)} leads; choose 1 to {MAX_LEADS} with --leads")
        if len(self.uv_per_count) != len(self.leads) or not all(1e-6 < s < 1e6 for s in self.uv_per_count):
            raise InputError("each lead needs one positive scale, in µV per count")
        rate = Fraction(self.rate_num, self.rate_den)
        for name, value in (
            ("rate_num", rate.numerator),
            ("rate_den", rate.denominator),
            ("leads", tuple(self.leads)),
            ("uv_per_count", tuple(float(np.float32(s)) for s in self.uv_per_count)),
            ("highpass_hz", round(float(self.highpass_hz), 3)),
        ):
            msgspec.structs.force_setattr(self, name, value)

    @classmethod
    def at_rate(
        cls,
        rate_hz: float | Fraction,
        leads: tuple[str, ...],
        uv_per_count: float | tuple[float, ...] = 1.0,
        calibrated: bool = True,
        highpass_hz: float = 0.0,
    ) -> "StreamInfo":
        rate = Fraction(rate_hz).limit_denominator(10_000)
        scales = uv_per_count if isinstance(uv_per_count, tuple) else (uv_per_count,) * len(leads)
        return cls(rate.numerator, rate.denominator, leads, scales, calibrated, highpass_hz)

    @property
    def rate_hz(self) -> float:
        return self.rate_num / self.rate_den

    @property
    def st_reliable(self) -> bool:
        return self.calibrated and self.highpass_hz <= ST_SAFE_HIGHPASS_HZ

    def index_at(self, second: int) -> int:
        """How many samples lie before this second."""
        return -(-second * self.rate_num // self.rate_den)

    def roles(self) -> dict[str, int]:
        """The column that serves as each of "I", "II" and "V", for those that the stream has."""
        return dict(_roles(self.leads))

    def role_names(self) -> dict[str, str]:
        """The name of the lead that serves in each of the `roles`."""
        return {role: self.leads[column] for role, column in self.roles().items()}

    def spoiled_by(self, lead_off: Electrode) -> list[int]:
        """The columns that mean nothing while these electrodes are off."""
        return [i for i, lead in enumerate(self.leads) if lead_off & electrodes_of(lead)]

    def quantise(self, signal_uv: NDArray[np.floating]) -> Counts:
        """Microvolts (NaN where missing) as this stream's counts."""
        counts = np.clip(np.rint(signal_uv / np.array(self.uv_per_count)), -MAX_COUNT, MAX_COUNT)
        return np.where(np.isnan(counts), MISSING, counts).astype(np.int32, order="C")

    def to_uv(self, counts: Counts) -> Microvolts:
        scales = self.uv_per_count
        signal_uv = counts.astype(np.float32)
        signal_uv *= np.float32(scales[0]) if len(set(scales)) == 1 else np.array(scales, np.float32)
        if counts.size and counts.min() <= MISSING:
            signal_uv[counts == MISSING] = np.nan
        return signal_uv


@lru_cache(maxsize=64)
def _roles(leads: tuple[str, ...]) -> dict[str, int]:
    names = [lead.upper() for lead in leads]
    chest = [i for i, name in enumerate(names) if _CHEST.fullmatch(name)]
    found = {
        "I": [i for i, name in enumerate(names) if name == "I"],
        "II": [names.index(name) for name in ("II", "MLII") if name in names],
        "V": sorted(chest, key=lambda i: names[i] != "V2"),
    }
    named = {*chest, *found["II"]}
    unnamed = [i for i, name in enumerate(names) if i not in named and name not in _OTHER_STANDARD_LEADS]
    for role in ("II", "V"):
        if not found[role] and unnamed:
            found[role] = [unnamed.pop(0)]
    return {role: columns[0] for role, columns in found.items() if columns}


@lru_cache(maxsize=64)
def electrodes_of(lead: str) -> Electrode:
    """The electrodes that a lead rests on. All need the right leg; chest leads need Wilson's terminal."""
    name = lead.upper()
    if _CHEST.fullmatch(name):
        return _LIMBS | Electrode.V | Electrode.RL
    return _BIPOLAR.get(name, _LIMBS) | Electrode.RL


class Block(msgspec.Struct, frozen=True, eq=False):
    """Consecutive samples that share one front-end status."""

    counts: Counts
    lead_off: Electrode = NO_ELECTRODE
    overload: int = 0
    """Bit i is set while the front end says that lead i is out of range."""
