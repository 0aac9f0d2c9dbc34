from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

DAY_MIN: int
BLOCK_MIN: int
BLOCK_POINTS: int

class Blocks:
    """See block_trends.h."""

    def push(self, values: NDArray[np.float64], good: bool, after_break: bool) -> None: ...
    def update(self) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
        """Block × parameter × (up, down) × (change, slope, start, end), and block × parameter points."""
    @property
    def filtered(self) -> NDArray[np.float64]: ...
    @property
    def paced(self) -> bool: ...
    @property
    def refitted(self) -> int: ...

class Multiscale:
    def __init__(self, n_metrics: int) -> None: ...
    """See multiscale.h."""

    def push(self, values: NDArray[np.float64], after_break: bool) -> None: ...
    def trends(
        self, metrics: Sequence[int], noise: NDArray[np.float64]
    ) -> list[tuple[int, float, float, int, float, float] | None]:
        """For each metric: window, start, end, reach, terminal value and slope per minute."""

def robust_slope(values: NDArray[np.float64]) -> float:
    """The bisquare line's slope per step; 0 if flat, NaN with under five values."""
