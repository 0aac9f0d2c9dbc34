"""MATLAB and NumPy files."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.records.arrays import Arrays, from_variables

MAX_MAT_DEPTH = 100
"""scipy reads nested cells by recursion in C, which some thousands of levels would crash."""
_MOST_NESTED = 4
_MATRIX, _COMPRESSED = 14, 15


def _flattened(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, NDArray[Any]]]:
    """The arrays in a variable that may be a structure or a list of cells."""
    if depth > _MOST_NESTED:
        return
    if isinstance(value, dict):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _flattened(f"{name}.{key}".lstrip("."), inner, depth + 1)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        yield from _flattened(name, {key: value[key] for key in value.dtype.names}, depth)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = list(value.flat if isinstance(value, np.ndarray) else value)
        if all(isinstance(item, str) for item in items):
            yield name, np.array(items, str)
        elif len(items) == 1:
            yield from _flattened(name, items[0], depth + 1)
    elif isinstance(value, np.ndarray | np.generic | str | int | float):
        yield name, np.asanyarray(value)


def _is_too_deep(elements: bytes | memoryview, order: str, is_packed: bool = False) -> bool:
    """Walks the tags of a version 5 file. A matrix holds further elements; any other is stepped over."""
    at, ends = 0, list[int]()
    while at + 8 <= len(elements) and len(ends) <= MAX_MAT_DEPTH:
        kind, size = struct.unpack_from(f"{order}2I", elements, at)
        at += 8
        if kind == _MATRIX:
            ends = [*(end for end in ends if end >= at), at + size]
        elif kind == _COMPRESSED and not is_packed:
            if _is_too_deep(zlib.decompressobj().decompress(elements[at : at + size]), order, True):
                return True
            at += size
        elif not kind >> 16:  # a small element holds its data within its tag
            at += size + -size % 8
    return len(ends) > MAX_MAT_DEPTH


def read_mat(path: Path) -> Arrays:
    from scipy.io import loadmat

    try:
        data = memoryview(path.read_bytes())
        if 0 not in data[:4] and _is_too_deep(data[128:], "<" if data[126:128] == b"IM" else ">"):
            raise InputError(
                f"{path}: its cells are nested over {MAX_MAT_DEPTH} deep; save the ECG as a matrix"
            )
        del data
        variables = dict(_flattened("", loadmat(path, simplify_cells=True)))
    except InputError:
        raise
    except Exception as error:  # scipy raises whatever a damaged file leads it into
        raise InputError(f"{path}: not a MATLAB file, or a damaged one ({error}); save it again") from error
    if "datastart" in variables:
        raise InputError(
            f"{path}: this is LabChart's MATLAB export, which joins its channels; export it as text"
        )
    return from_variables(path, variables)


def read_numpy(path: Path) -> Arrays:
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        variables = dict(_flattened("", loaded if isinstance(loaded, np.ndarray) else dict(loaded)))
    except Exception as error:  # a damaged header or archive has errors of its own
        raise InputError(
            f"{path}: this NumPy file is damaged, or holds Python objects, which are never loaded; "
            "save a plain array of numbers"
        ) from error
    return from_variables(path, variables)
