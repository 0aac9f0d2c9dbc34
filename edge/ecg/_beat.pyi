import numpy as np
from numpy.typing import NDArray

from edge.ecg.average import Floats

MIN_BEATS: int
WIDTH: int
GRID_FIRST_MS: int
GRID_STEP_MS: int
GRID_SAMPLES: int
CURVE_REACH: int

# A signal or a wave is leads by samples.

def bridged(signal: Floats | list[Floats], longest: int, hold_ends: bool, thin: int) -> Floats:
    """A copy with a line across each gap of up to `longest` samples, and each `thin` samples made one."""

def remove_hum(signal: Floats, waves: Floats, fits: Floats) -> None: ...
def remove_wander(signal: Floats, rate_hz: float) -> None: ...
def average(
    signal: Floats, rate_hz: float, places: Floats, readable: NDArray[np.bool_], before: int, length: int
) -> tuple[Floats, Floats, Floats] | None:
    """Leads by `length`, each lead's weight, and the aligned places of the beats that were used."""

def resampled(signal: Floats, firsts: NDArray[np.intc], taps: Floats) -> Floats:
    """Each new sample is a row of taps times the samples from its first on."""

def delayed(signal: Floats, later: float) -> Floats: ...
def pooled(signals: list[Floats], weights: list[Floats]) -> tuple[Floats, Floats]:
    """Each lead's weighted mean, and its total weight."""

def curves(signal: Floats, rr_ms: float, kernels: Floats, knees: Floats) -> Floats: ...
def networks(weights: Floats, dilations: NDArray[np.intc], inputs: Floats) -> Floats:
    """One row of weights for each network. Returns networks by instants by landmarks."""

def pooled_odds(log_odds: Floats) -> Floats:
    """Landmarks by instants."""

def levels(wave: Floats, at: float, spread: float) -> list[float]:
    """Each lead's mean under a Gaussian, which is given in samples."""

def peaks_to_peaks(wave: Floats) -> list[float]: ...
def off_chord(wave: Floats, n_steps: int) -> list[tuple[float, float]]:
    """How far each lead lies below and above the line between its ends. A lead of NaN gives zeros."""

def t_complexity(wave: Floats) -> float | None: ...
def potassium_index(wave: Floats) -> float | None: ...
def best_fit(shapes: Floats, wave: Floats) -> tuple[int, float] | None:
    """Which shape is most like the longer wave at any shift, and how like. None if they share no lead."""

def whole_beats(signal: Floats, peaks: Floats, reach: float, most_missing: float) -> NDArray[np.bool_]:
    """Leads by beats. All is in samples."""

def beat_tensor(signal: Floats, peaks: Floats, reach: int) -> tuple[Floats, float]:
    """Beats by leads by time, without those of an odd size; and the usual size."""

def rank_one(values: Floats) -> tuple[Floats, Floats, Floats]: ...
def notch_mains(template: Floats, rate_hz: float) -> None: ...
def warping_distance(a: Floats, b: Floats) -> float: ...
