"""Sorts a stay's beats by shape, as a Holter system does, so that all of one shape can be relabelled at once.

A beat joins the oldest shape of its own label that it resembles, or else founds one. So a beat's shape never
depends on a later beat, and a stay that grows is sorted bit by bit.
"""

import math
import threading
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.results.corrections import Beats
from edge.samples import StreamInfo
from edge.store import database, waveform
from edge.store.folder import DataFolder
from edge.store.stay import Checkpoint, Stay

STEP_S = 0.008
OFFSETS_S = np.arange(-30, 51) * STEP_S
"""The times from the R peak at which a shape is drawn."""
_COMPARED = slice(18, 48)
"""The part of those that decides: the QRS and the start of ST."""
_SHIFTS = (0, -1, 1, -2, 2)
"""The R peak of one shape is not always found at the same point of it."""
LEAST_CORRELATION = 0.9
_MOST_SIZE_RATIO = 2.0
_MOST_SHAPES = 150
"""For each label. It bounds the work that hours of artefact can cause."""
_PIECE_S = 600
_NEAR_S = 0.5
"""How far from a beat a time may lie that means it."""

Floats = NDArray[np.float64]


@dataclass
class _Template:
    label: str
    unit: Floats
    size_uv: float
    times_s: list[Floats] = field(default_factory=list)
    sum_uv: Floats | float = 0.0


@dataclass(frozen=True)
class Shape:
    label: str
    """As the box recorded it."""
    times_s: Floats
    mean_uv: Floats
    """`OFFSETS_S` by leads."""


class _Sorter:
    def __init__(self, path: Path, info: StreamInfo) -> None:
        self._path, self._info = path, info
        self._templates: list[_Template] = []
        self._done_s = 0.0
        self._lock = threading.Lock()

    def shapes(self) -> tuple[list[Shape], float]:
        with self._lock, database.reading_so_far(self._path) as reader:
            saved_s = (reader.state(Checkpoint) or Checkpoint()).n_samples / self._info.rate_hz
            end_s = saved_s - 2  # a later beat may be unsaved, or lack its T wave
            while self._done_s < end_s:
                until_s = min(self._done_s + _PIECE_S, end_s)
                self._sort(Beats.of_table(reader.beat_table(self._done_s, until_s)))
                self._done_s = until_s
            times = [np.concatenate(template.times_s) for template in self._templates]
            found = zip(self._templates, times, strict=True)
            return [Shape(t.label, own, np.divide(t.sum_uv, len(own))) for t, own in found], self._done_s

    def _windows_uv(self, times_s: Floats) -> Floats:
        """Beats by offsets by leads, smoothed over two steps, which also tames hum. NaN where missing."""
        info, width = self._info, max(round(2 * STEP_S * self._info.rate_hz), 1)
        start = max(math.floor((times_s[0] - 1) * info.rate_hz), 0)
        stop = math.ceil((times_s[-1] + 1) * info.rate_hz)
        signal_uv = info.to_uv(np.concatenate(list(waveform.read_usable(self._path, info, start, stop))))
        places = np.rint((times_s[:, None] + OFFSETS_S) * info.rate_hz).astype(int) - start - width // 2
        parts_uv = (signal_uv[np.clip(places + n, 0, len(signal_uv) - 1)] for n in range(width))
        return np.asarray(sum(parts_uv), float) / width

    def _sort(self, beats: Beats) -> None:
        if not len(beats.times_s):
            return
        windows_uv = self._windows_uv(beats.times_s)
        windows_uv = np.nan_to_num(windows_uv - np.median(windows_uv, 1, keepdims=True))
        cuts = np.stack([np.roll(windows_uv, shift, 1)[:, _COMPARED] for shift in _SHIFTS], 1)
        cuts = (cuts - cuts.mean(2, keepdims=True)).reshape(len(cuts), len(_SHIFTS), -1)
        sizes_uv = np.linalg.norm(cuts, axis=2)
        units = cuts / np.maximum(sizes_uv, 1e-9)[..., None]
        for label in map(str, np.unique(beats.labels)):
            left = np.flatnonzero((beats.labels == label) & (sizes_uv[:, 0] > 0))
            own = [template for template in self._templates if template.label == label]
            for place in range(_MOST_SHAPES):
                if place == len(own):
                    # A beat in noise founds no shape, and so joins none that is founded after it.
                    if not len(clean := left[~beats.noisy[left]]):
                        break
                    left = left[left >= clean[0]]
                    own.append(_Template(label, units[clean[0], 0].copy(), sizes_uv[clean[0], 0]))
                    self._templates.append(own[-1])
                template = own[place]
                alike = (units[left] @ template.unit).max(1, initial=0) >= LEAST_CORRELATION
                alike &= np.abs(np.log(sizes_uv[left, 0] / template.size_uv)) < math.log(_MOST_SIZE_RATIO)
                if alike.any():
                    template.times_s.append(beats.times_s[left[alike]])
                    template.sum_uv = template.sum_uv + windows_uv[left[alike]].sum(0)
                left = left[~alike]


@lru_cache(maxsize=2)
def _sorter(path: Path, info: StreamInfo) -> _Sorter:
    return _Sorter(path, info)


def shapes_of(folder: DataFolder, stay: Stay) -> tuple[list[Shape], float]:
    """The stay's shapes, and the second up to which they reach. The first call reads all its ECG."""
    return _sorter(folder.of(stay), stay.info).shapes() if stay.info else ([], 0.0)


def shape_at(folder: DataFolder, stay: Stay, time_s: float, end_s: float) -> Floats:
    """The times of all beats before `end_s` that have the shape of the beat at this time."""
    near = [(float(np.abs(shape.times_s - time_s).min()), shape) for shape in shapes_of(folder, stay)[0]]
    distance_s, shape = min(near, key=lambda pair: pair[0], default=(math.inf, None))
    if shape is None or distance_s > _NEAR_S:
        raise InputError(f"no beat with a clear shape lies at {time_s:g} s; take a time from beats.csv")
    return shape.times_s[shape.times_s < end_s]


def forget_shapes() -> None:
    _sorter.cache_clear()
