from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge.ecg.average import Floats
from edge.events.beats import Beat

TACHOGRAM_HZ: int

class BreathingRate:
    def forget(self) -> None:
        """The next minute does not follow the last."""

    def measure(
        self, signal_uv: Floats, rate_hz: float, start_s: float, beats: Sequence[Beat]
    ) -> float | None: ...

def st_reading(
    signal_uv: Floats, rate_hz: float, onsets_s: Floats, first: int, stop: int, beat_ms: Floats, st_ms: float
) -> tuple[list[float], list[float], Floats]:
    """Of the beats from `first` up to `stop`: each lead's ST level and its noise, and the mean beat."""

def resolutions_uv(signal_uv: Floats, rate_hz: float) -> list[float]:
    """For each lead of a strip, the least level that its average can tell from zero."""

def plausible(nn_ms: Floats) -> NDArray[np.bool_]: ...
def sdnn_ms(nn_ms: Floats) -> float: ...
def beat_to_beat(times_s: Floats, nn_ms: Floats) -> tuple[float, float, float]:
    """The seconds that successive intervals cover, their RMSSD and their pNN50."""

def tachogram(times_s: Floats, nn_ms: Floats) -> tuple[Floats, float]:
    """The intervals at an even rate, about their mean and under a window; and that window's energy."""

def irregularity(rr_ms: Floats) -> float: ...
def well_spaced(
    times_s: Floats, alike: NDArray[np.bool_], early_share: float, least: int
) -> NDArray[np.bool_]: ...
def lag_scores(
    earlier_uv: Floats, later_uv: Floats, trusts: list[float], first: int, stop: int, reach: int
) -> tuple[list[float], int, float]:
    """The product of two beats' slopes at each lag, the best lag's index, and their norms' product there."""

def centred_cut(signal_uv: Floats, leads: Sequence[int], start: float, length: int) -> Floats:
    """Each of those leads from a fractional sample on, about its own mean."""

def unexplained(old: Floats, new: Floats) -> list[tuple[float, float]]:
    """For each lead of two cuts: the power of the change that no shift or stretch explains, and the RMS."""

def bump_centre(
    times_ms: Floats,
    odds: Floats,
    low_ms: float,
    high_ms: float,
    bump_ms: float,
    before_ms: float | None,
    loyalty: float,
    reach_ms: float,
) -> float | None:
    """The centre of the likeliest bump in a span. One near `before_ms` counts `loyalty` times."""
