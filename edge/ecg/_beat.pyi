import numpy as np
from numpy.typing import NDArray

MIN_BEATS: int
WIDTH: int

def average(
    signal: NDArray[np.floating],
    rate_hz: float,
    places: NDArray[np.floating],
    readable: NDArray[np.bool_],
    before: int,
    length: int,
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float64]] | None:
    """Leads by `length`, each lead's weight, and the aligned places of the beats that were used."""

def networks(
    weights: NDArray[np.floating], dilations: NDArray[np.intc], inputs: NDArray[np.floating]
) -> NDArray[np.float32]:
    """One row of weights for each network. Returns networks by instants by WIDTH."""
