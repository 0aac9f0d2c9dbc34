"""The labelled public records that the networks learn from."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from edge.records import open_record
from edge.records.annotations import AAMI_CLASS
from edge.samples import StreamInfo
from tools.evaluation.common import Job
from tools.evaluation.reference import rhythm_spans

Signal = NDArray[np.floating]
UNKNOWN = "?"
PACED = "P"


@dataclass(frozen=True)
class Labelled:
    name: str
    rate_hz: float
    signal_uv: Signal
    beats_s: NDArray[np.float64]
    labels: NDArray[np.str_]
    """AAMI classes, PACED or UNKNOWN."""
    unlabelled: tuple[tuple[float, float], ...] = ()
    """Spans with no beats to learn, such as fibrillation."""

    @property
    def duration_s(self) -> float:
        return len(self.signal_uv) / self.rate_hz

    @property
    def info(self) -> StreamInfo:
        return StreamInfo.at_rate(self.rate_hz, tuple("ABC"[: self.signal_uv.shape[1]]))

    def cut(self, start_s: float, end_s: float) -> "Labelled":
        first = int(start_s * self.rate_hz)
        start_s = first / self.rate_hz
        inside = (self.beats_s >= start_s) & (self.beats_s < end_s)
        return replace(
            self,
            signal_uv=self.signal_uv[first : int(end_s * self.rate_hz)].copy(),
            beats_s=self.beats_s[inside] - start_s,
            labels=self.labels[inside],
            unlabelled=tuple((a - start_s, b - start_s) for a, b in self.unlabelled),
        )


def read_signal(path: Path) -> tuple[float, Signal]:
    record = open_record(path)
    return record.info.rate_hz, np.concatenate([record.info.to_uv(block.counts) for block in record.blocks()])


def _annotated(path: Path, classes_known: bool) -> Labelled:
    rate_hz, signal_uv = read_signal(path)
    marks = wfdb.rdann(str(path), "atr")
    beats = [i for i, symbol in enumerate(marks.symbol) if symbol in AAMI_CLASS]
    special = {"/": PACED, "f": UNKNOWN, "Q": UNKNOWN, "?": UNKNOWN}
    labels = [
        special.get(marks.symbol[i], AAMI_CLASS[marks.symbol[i]]) if classes_known else UNKNOWN for i in beats
    ]
    flutter = tuple(rhythm_spans(path, {"VF", "VFL", "VFIB"}))
    return Labelled(path.name, rate_hz, signal_uv, marks.sample[beats] / rate_hz, np.array(labels), flutter)


def _looped(path: Path) -> Labelled:
    """A ten-second 12-lead ECG, repeated from one marked beat to another."""
    record = wfdb.rdrecord(str(path))
    marks = wfdb.rdann(str(path), "ii")
    peaks = marks.sample[np.array(marks.symbol) == "N"]
    first, last = peaks[0] - 25, peaks[-1] - 25
    piece = 1000 * record.p_signal[first:last]
    piece -= np.linspace(0, 1, len(piece))[:, None] * (piece[-1] - piece[0])
    repeats = 1 + int(60 * record.fs / len(piece))
    beats = (peaks[:-1] - first + len(piece) * np.arange(repeats)[:, None]).ravel()
    notes = " ".join(record.comments).lower()
    label = PACED if "ventricular pacing" in notes else UNKNOWN if "ventricular extra" in notes else "N"
    signal_uv = np.tile(piece, (repeats, 1)).astype(np.float32)
    return Labelled(f"ludb{path.name}", record.fs, signal_uv, beats / record.fs, np.full(len(beats), label))


def read_corpus(job: Job) -> dict[str, list[Labelled]]:
    mitdb = job.records("mitdb")
    excerpts = {f"sel{path.name}" for path in mitdb}
    qtdb = [p for p in job.records("qtdb") if p.name not in excerpts and p.with_suffix(".atr").exists()]
    return {
        "mitdb": [_annotated(path, True) for path in mitdb],
        "qtdb": [_annotated(path, True) for path in qtdb],
        "cudb": [_annotated(path, False) for path in job.records("cudb")],
        "ludb": [_looped(path) for path in job.records("ludb")],
    }


def read_noises(job: Job) -> dict[str, Signal]:
    """Recorded noise at 360 Hz, scaled to an RMS of 1.

    The noise stress test takes its electrode motion from minutes 5 to 7, 9 to 11, and so on.
    Those stretches are left out, so that no network has heard the noise that it is tested on.
    """
    noises = {}
    for name in ("em", "ma", "bw"):
        rate_hz, signal_uv = read_signal(job.folder("nstdb") / name)
        minute = np.arange(len(signal_uv)) / rate_hz / 60
        if name == "em":
            signal_uv = signal_uv[(minute < 5) | ((minute - 5) % 4 >= 2)]
        noises[name] = ((signal_uv - signal_uv.mean(0)) / signal_uv.std(0)).T.ravel()
    return noises
