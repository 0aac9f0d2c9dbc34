import numpy as np
from numpy.typing import NDArray

INPUTS: int
STATE: int
WEIGHT_COUNT: int

class Atria:
    def __init__(self, weights: NDArray[np.float32]) -> None:
        """The network's weights are the last of the array."""

    def step(self, rr_s: float, early: bool, skipped: bool) -> float: ...

def describe(rr_s: NDArray[np.float64]) -> NDArray[np.float32]:
    """For training: a row of inputs for each interval. The last two, `early` and `skipped`, are left 0."""
