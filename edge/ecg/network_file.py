"""The file that holds a network's weights: a NumPy archive of named tensors.

Beside the tensors it holds the version of the inputs that they were trained on, and what the network said
of a fixed test signal. Both are checked on reading, so weights never run with code that has changed.
"""

import hashlib
import math
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.files import check_version

Weights = NDArray[np.float32]
VERSION = 1
TOLERANCE = 0.01
"""Of the test outputs. Processors may round differently; a change to the code moves them far more."""
_HEADER = ("version", "network", "inputs_version", "test_outputs")


class Network(NamedTuple):
    name: str
    inputs_version: int
    """Raise it whenever the code that makes the network's inputs changes, and train again."""
    shapes: dict[str, tuple[int, ...]]
    """Each tensor by name, in the order in which they are laid end to end."""
    test: Callable[[Weights], NDArray[np.floating]]
    """Runs these weights, through the code that ships, on a fixed signal."""

    @property
    def weight_count(self) -> int:
        return sum(map(math.prod, self.shapes.values()))


def write_network(path: Path, network: Network, weights: Weights, dtype: type = np.float16) -> None:
    if len(weights) != network.weight_count:
        raise ValueError(f"the {network.name} has {network.weight_count} weights, not {len(weights)}")
    rounded: NDArray[np.floating] = weights.astype(dtype)
    parts = np.split(rounded, np.cumsum([math.prod(shape) for shape in network.shapes.values()])[:-1])
    header = (VERSION, network.name, network.inputs_version, network.test(rounded.astype(np.float32)))
    arrays: dict[str, Any] = dict(zip(_HEADER, header, strict=True))
    arrays |= {
        name: part.reshape(shape) for (name, shape), part in zip(network.shapes.items(), parts, strict=True)
    }
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def read_network(path: Path, network: Network) -> Weights:
    """The tensors end to end, after every check."""

    def refuse(fault: str) -> InputError:
        return InputError(f"the {network.name}'s weights in {path} {fault}; install forebeat again")

    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
        version, name, inputs_version, expected = (arrays.pop(key) for key in _HEADER)
    except (
        OSError,
        ValueError,
        KeyError,
        EOFError,
        NotImplementedError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise refuse("are missing or damaged") from error
    check_version(path, int(version), VERSION)
    if name != network.name:
        raise refuse(f"are those of the {name}")
    if inputs_version != network.inputs_version:
        raise refuse(f"were trained on version {inputs_version} of its inputs, not {network.inputs_version}")
    if {name: tensor.shape for name, tensor in arrays.items()} != network.shapes:
        raise refuse("have other tensors than this program's network")
    weights = np.concatenate([arrays[name].ravel() for name in network.shapes]).astype(np.float32)
    if not np.isfinite(weights).all():
        raise refuse("hold numbers that are not finite")
    outputs = network.test(weights)
    if outputs.shape != expected.shape or not np.allclose(outputs, expected, TOLERANCE, TOLERANCE):
        raise refuse("fail their test: they do not say here what they said when they were trained")
    return weights


def digest_of(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:12]
