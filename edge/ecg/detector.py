"""The streaming beat detector of csrc/dsp, set up for a stream, and its networks' weights."""

from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.ecg import _atria
from edge.ecg._detector import BEAT_INPUTS, CLASS_INPUTS, Detection, Detector
from edge.ecg.network_file import Network, Weights, read_network
from edge.samples import StreamInfo

WEIGHTS_FILE = Path(str(resources.files("edge.models").joinpath("detector.npz")))
INPUTS_VERSION = 3
CACHE_LINE = 64
"""Bytes. The widest vectors load much faster from weights that begin on one."""
LEAD_DILATIONS = (1, 2, 4, 8, 16)
JOINT_DILATIONS = (1, 3, 9, 27)


def _vote(name: str, n_inputs: int) -> dict[str, tuple[int, int]]:
    return {
        f"{name}.read": (n_inputs, 64),
        f"{name}.say": (64, 48),
        f"{name}.pool": (32, 32),
        f"{name}.out": (32, 8),
    }


_LAYERS = {
    "context.filters": (32, 32),
    **{f"context.lead{k}": (3 * (32 if k else 34), 32) for k in range(len(LEAD_DILATIONS))},
    "context.lead_out": (32, 8),
    **{f"context.joint{k}": (3 * (48 if k else 32), 48) for k in range(len(JOINT_DILATIONS))},
    "context.out": (48, 8),
    **_vote("beat", BEAT_INPUTS),
    **_vote("class", CLASS_INPUTS),
    **{
        f"af.{gate}_{source}": (size, _atria.STATE)
        for gate in ("reset", "update", "candidate")
        for source, size in (("input", _atria.INPUTS), ("state", _atria.STATE))
    },
    "af.out": (_atria.STATE, 4),
}
"""Each layer's inputs and outputs, in the order in which the C reads them."""


def _test(weights: Weights) -> NDArray[np.floating]:
    """Twelve seconds of drawn beats in two leads, one of them early and wide, through every network."""
    signal_uv = np.zeros((3000, 2))
    for at in range(100, 2900, 200):
        waves = (
            [(-60, 20, -900), (10, 35, 400)] if at == 2100 else [(-40, 11, 120), (0, 9, 1100), (70, 28, 260)]
        )
        for after, half, size_uv in waves:
            signal_uv[at + after - half : at + after + half + 1] += (
                size_uv * np.bartlett(2 * half + 1)[:, None]
            )
    info = StreamInfo.at_rate(250, ("II", "V"))
    detector, atria = make_detector(info, weights=weights), _atria.Atria(weights)
    beats = [
        each for each in detector.feed(info.quantise(signal_uv * [1, -0.6])) if isinstance(each, Detection)
    ]
    af = [atria.step(0.5 + 0.07 * (k * k % 7), k == 5, k == 9) for k in range(30)]
    return np.array(
        [*detector.view(), *(x for beat in beats for x in (beat.beat_logit, beat.ventricular)), *af[::5]]
    )


NETWORK = Network(
    "beat detector",
    INPUTS_VERSION,
    {
        f"{layer}.{part}": shape
        for layer, size in _LAYERS.items()
        for part, shape in (("weight", size), ("bias", size[1:]))
    },
    _test,
)


@cache
def load_weights(path: Path = WEIGHTS_FILE) -> Weights:
    """The networks' weights, as tools/learn_ecg.py writes them."""
    weights = read_network(path, NETWORK)
    room = np.empty(len(weights) + CACHE_LINE // weights.itemsize, np.float32)
    aligned = room[-room.ctypes.data % CACHE_LINE // weights.itemsize :][: len(weights)]
    aligned[:] = weights
    return aligned


def make_detector(info: StreamInfo, start_s: float = 0.0, weights: Weights | None = None) -> Detector:
    """R peaks are timed in lead II where there is one."""
    weights = load_weights() if weights is None else weights
    return Detector(
        info.rate_num, info.rate_den, info.uv_per_count, info.roles().get("II", 0), weights, start_s
    )
