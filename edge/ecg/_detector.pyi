from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge.events.beats import Label

RATE_HZ: int
BEAT_INPUTS: int
CLASS_INPUTS: int
FRAME_INPUTS: int
FRAME_S: float
WEIGHT_COUNT: int

class Detection:
    """A beat. csrc/dsp/detector.h describes the fields."""

    now: int
    now_s: float
    time_s: float
    label: Label
    dominant: bool
    paced: bool
    vouched: bool
    beat_logit: float
    ventricular: float
    template_correlation: float
    dominant_correlation: float
    p_wave: float
    p_midway: float
    template_id: int
    template_beats: int
    width_ms: float
    size_uv: float
    lost_s: float
    template_vt_share: float
    tachycardia: float
    fibrillation: float
    standstill: float

class Tick:
    """The state of the leads, a bit for each, and the chances of each rhythm."""

    now: int
    now_s: float
    judged_s: float
    blind: int
    still: int
    railed: int
    clear: int
    quiet: int
    present: int
    humming: int
    noisy: int
    lost_s: float
    beating: float
    tachycardia: float
    fibrillation: float
    standstill: float

class Spike:
    now_s: float
    time_s: float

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
    def feed(self, counts: NDArray[np.int32], ignored: int = 0) -> list[Detection | Tick | Spike]: ...
    def finish(self) -> list[Detection]: ...
    def relearn(self, vouched: bool = False) -> None: ...
    def save(self) -> bytes: ...
    def restore(self, saved: bytes) -> bool: ...
    def view(self) -> tuple[float, float, float, float, float]:
        """The context network's QRS logit and chances of each rhythm, now."""

    def trace(self, capacity: int) -> tuple[Trace, Trace]: ...

def context_inputs(
    rate_num: int, rate_den: int, uv_per_count: Sequence[float], counts: NDArray[np.int32]
) -> NDArray[np.float32]:
    """For training: what the context network reads, as leads by frames by inputs."""
