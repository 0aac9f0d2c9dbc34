"""The streaming beat detector of csrc/dsp, set up for a stream."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.ecg._detector import Detector
from edge.samples import StreamInfo

Weights = NDArray[np.float32]
WEIGHTS_FILE = Path(__file__).with_name("weights.npy")


@cache
def load_weights(path: Path = WEIGHTS_FILE) -> Weights:
    """The networks' weights, as tools/learn_ecg.py writes them."""
    return np.load(path, allow_pickle=False).astype(np.float32)


def make_detector(info: StreamInfo, start_s: float = 0.0, weights: Weights | None = None) -> Detector:
    """R peaks are timed in lead II where there is one."""
    weights = load_weights() if weights is None else weights
    return Detector(
        info.rate_num, info.rate_den, info.uv_per_count, info.roles().get("II", 0), weights, start_s
    )
