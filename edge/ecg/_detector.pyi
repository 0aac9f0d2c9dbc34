from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge.events.beats import Label

RATE_HZ: int
BEAT_INPUTS: int
CLASS_INPUTS: int
RHYTHM_INPUTS: int
WEIGHT_COUNT: int

class Found:
    """A beat. csrc/dsp/detector.h describes the fields."""

    now: int
    now_s: float
    time_s: float
    label: Label
    dominant: bool
    paced: bool
    sureness: float
    ventricular: float
    likeness: float
    usualness: float
    p_wave: float
    p_midway: float

class Tick:
    """The state of the leads, a bit for each."""

    now: int
    now_s: float
    judged_s: float
    whole: int
    still: int
    railed: int
    clear: int
    quiet: int
    silent: int

class Trace:
    def rows(self) -> tuple[NDArray[np.float32], NDArray[np.float64], NDArray[np.int32]]: ...

class Detector:
    def __init__(
        self,
        rate_num: int,
        rate_den: int,
        uv_per_count: Sequence[float],
        main_lead: int,
        weights: NDArray[np.float32],
        start_s: float = 0,
    ) -> None: ...
    def feed(self, counts: NDArray[np.int32], ignored: int = 0) -> list[Found | Tick]: ...
    def finish(self) -> list[Found]: ...
    def relearn(self) -> None: ...
    def rhythm(self, lead: int, now: int) -> tuple[float, float, float, float, float]: ...
    def rhythm_inputs(self, lead: int, now: int) -> tuple[NDArray[np.float32], float]: ...
    def trace(self, capacity: int) -> tuple[Trace, Trace]: ...
