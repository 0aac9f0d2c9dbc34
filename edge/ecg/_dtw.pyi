import numpy as np
from numpy.typing import NDArray

def distance(a: NDArray[np.float64], b: NDArray[np.float64]) -> float:
    """See dtw.h."""
