"""The labelled public records that the networks learn from."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from numpy.typing import NDArray

from edge.records import open_record
from edge.records.annotations import AAMI_CLASS
from edge.samples import StreamInfo
from tools.datasets.folds import CONTEXT_FOLDS, fold_of, is_sealed
from tools.datasets.job import Job
from tools.datasets.reference import rhythm_spans

Signal = NDArray[np.floating]
UNKNOWN = "?"
PACED = "P"
CONDUCTED = "n"
"""N or S."""
ORGANISED = "o"
"""Of any class, but no part of a ventricular tachycardia."""

BEATING = 1
TACHYCARDIA = 2
FIBRILLATION = 4
STANDSTILL = 8
VENTRICULAR = TACHYCARDIA | FIBRILLATION
ANY = 15
AT_SOME_TIME = 16
"""Added to a set of rhythms that is known to occur somewhere in a span, but not where."""
_ORDINARY = {"N", "NSR", "AFIB", "AF", "B", "BI", "SBR", "NOD", "SVTA", "PM"}
_MARKED = (
    (BEATING, _ORDINARY),
    (TACHYCARDIA, {"VT"}),
    (VENTRICULAR, {"VFL"}),
    (FIBRILLATION, {"VF", "VFIB"}),
    (STANDSTILL | FIBRILLATION, {"ASYS"}),
)


class Rhythm(NamedTuple):
    start_s: float
    end_s: float
    allowed: int
    """The rhythms that it may be, a bit for each."""


@dataclass(frozen=True)
class Labelled:
    name: str
    rate_hz: float
    signal_uv: Signal
    beats_s: NDArray[np.float64]
    labels: NDArray[np.str_]
    """AAMI classes, PACED, CONDUCTED, ORGANISED or UNKNOWN."""
    unlabelled: tuple[tuple[float, float], ...] = ()
    """Spans whose beats are not known."""
    rhythms: tuple[Rhythm, ...] = ()
    """Outside these, the rhythm follows from the beats."""
    noisy: bool | None = False
    """Whether the recording is unreadable as it is; None if no one has said."""

    @property
    def duration_s(self) -> float:
        return len(self.signal_uv) / self.rate_hz

    @property
    def info(self) -> StreamInfo:
        return StreamInfo.at_rate(self.rate_hz, tuple("ABC"[: self.signal_uv.shape[1]]))

    def retimed(self, slower: float, later_s: float) -> "Labelled":
        """Moves the labels alone."""
        return replace(
            self,
            beats_s=self.beats_s * slower + later_s,
            unlabelled=tuple((a * slower + later_s, b * slower + later_s) for a, b in self.unlabelled),
            rhythms=tuple(Rhythm(a * slower + later_s, b * slower + later_s, c) for a, b, c in self.rhythms),
        )

    def cut(self, start_s: float, end_s: float) -> "Labelled":
        first = int(start_s * self.rate_hz)
        start_s = first / self.rate_hz
        inside = (self.beats_s >= start_s) & (self.beats_s < end_s)
        return replace(
            self,
            signal_uv=self.signal_uv[first : int(end_s * self.rate_hz)].copy(),
            beats_s=self.beats_s[inside],
            labels=self.labels[inside],
            unlabelled=tuple(span for span in self.unlabelled if span[0] < end_s and span[1] > start_s),
            rhythms=tuple(span for span in self.rhythms if span[0] < end_s and span[1] > start_s),
        ).retimed(1, -start_s)


def unmarked(name: str, rate_hz: float, signal_uv: Signal, *rhythms: Rhythm) -> Labelled:
    everywhere = ((-9.0, len(signal_uv) / rate_hz + 9),)
    return Labelled(name, rate_hz, signal_uv, np.array([]), np.array([], str), everywhere, rhythms, None)


def _marked_rhythms(path: Path) -> tuple[Rhythm, ...]:
    return tuple(Rhythm(*span, allowed) for allowed, names in _MARKED for span in rhythm_spans(path, names))


def read_signal(path: Path) -> tuple[float, Signal]:
    record = open_record(path)
    return record.info.rate_hz, np.concatenate([record.info.to_uv(block.counts) for block in record.blocks()])


def read_annotated(path: Path, classes_known: bool) -> Labelled:
    rate_hz, signal_uv = read_signal(path)
    marks = wfdb.rdann(str(path), "atr")
    beats = [i for i, symbol in enumerate(marks.symbol) if symbol in AAMI_CLASS]
    special = {"/": PACED, "f": UNKNOWN, "Q": UNKNOWN, "?": UNKNOWN}
    labels = [
        special.get(marks.symbol[i], AAMI_CLASS[marks.symbol[i]]) if classes_known else UNKNOWN for i in beats
    ]
    flutter = tuple(rhythm_spans(path, {"VF", "VFL", "VFIB"}))
    lethal = (span for span in _marked_rhythms(path) if span.allowed & FIBRILLATION or not classes_known)
    beats_s = marks.sample[beats] / rate_hz
    return Labelled(path.name, rate_hz, signal_uv, beats_s, np.array(labels), flutter, tuple(lethal))


def read_rhythms(path: Path) -> Labelled:
    return unmarked(path.name, *read_signal(path), *_marked_rhythms(path))


def to_and_fro(signal_uv: Signal) -> Signal:
    """Makes ten seconds of noise long enough to be an example."""
    return np.concatenate([signal_uv, signal_uv[::-1], signal_uv])


def _hand_held(job: Job) -> list[Labelled]:
    """Living people. A strip that is too noisy to read may not show it."""
    folder, strips = job.folder("cinc2017"), []
    for row in csv.DictReader((folder / "LABELS.csv").read_text().splitlines()):
        if not is_sealed(folder / row["record"]):
            noisy = row["label"] == "~"
            alive = Rhythm(-9, 199, BEATING | STANDSTILL * noisy)
            rate_hz, signal_uv = read_signal(folder / row["record"])
            strip = unmarked(row["record"], rate_hz, to_and_fro(signal_uv) if noisy else signal_uv, alive)
            strips.append(replace(strip, noisy=noisy or None))
    return strips


def looped(
    name: str, rate_hz: float, signal_uv: Signal, peaks: NDArray[np.int64], labels: NDArray[np.str_]
) -> Labelled:
    """A short ECG, repeated from just before its first beat to just before its last."""
    first, last = peaks[[0, -1]] - int(0.09 * rate_hz)
    piece = signal_uv[first:last]
    piece = piece - np.linspace(0, 1, len(piece))[:, None] * (piece[-1] - piece[0])
    repeats = 1 + int(60 * rate_hz / len(piece))
    beats = (peaks[:-1] - first + len(piece) * np.arange(repeats)[:, None]).ravel()
    # The beat that opens each round has the interval of the last.
    opening = labels[0] if labels[0] == labels[-1] else UNKNOWN
    tiled = np.tile([opening, *labels[1:-1]], repeats)
    return Labelled(name, rate_hz, np.tile(piece, (repeats, 1)).astype(np.float32), beats / rate_hz, tiled)


def _read_ludb(path: Path) -> Labelled:
    record = wfdb.rdrecord(str(path))
    marks = wfdb.rdann(str(path), "ii")
    peaks = marks.sample[np.array(marks.symbol) == "N"]
    notes = " ".join(record.comments).lower()
    label = PACED if "ventricular pacing" in notes else UNKNOWN if "ventricular extra" in notes else CONDUCTED
    return looped(f"ludb{path.name}", record.fs, 1000 * record.p_signal, peaks, np.full(len(peaks), label))


def read_corpus(job: Job) -> dict[str, list[Labelled]]:
    mitdb, strips = job.records("mitdb"), _hand_held(job)
    excerpts = {f"sel{path.name}" for path in mitdb}
    qtdb = [p for p in job.records("qtdb") if p.name not in excerpts and p.with_suffix(".atr").exists()]
    return {
        "mitdb": [read_annotated(path, True) for path in mitdb],
        "svdb": [read_annotated(path, True) for path in job.records("svdb") if not is_sealed(path)],
        "vfdb": [read_rhythms(path) for path in job.records("vfdb")],
        "af-hours": [read_annotated(path, True) for path in job.records("af-hours") if not is_sealed(path)],
        "cinc2017": [strip for strip in strips if not strip.noisy],
        "unreadable": [strip for strip in strips if strip.noisy],
        "qtdb": [read_annotated(path, True) for path in qtdb],
        "cudb": [read_annotated(path, False) for path in job.records("cudb")],
        "ludb": [_read_ludb(path) for path in job.records("ludb")],
    }


def hand_noise(record: str) -> str:
    """The name of the noise of those unreadable strips that are held out together with this record."""
    return f"hand {fold_of(record) % CONTEXT_FOLDS}"


def read_noises(job: Job) -> dict[str, Signal]:
    """Recorded noise at about 360 Hz, scaled to an RMS of 1.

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
    for strip in (strip for strip in _hand_held(job) if strip.noisy):
        name, wave = hand_noise(strip.name), strip.signal_uv[:, 0] - strip.signal_uv.mean()
        noises[name] = np.append(noises.get(name, wave[:0]), wave / wave.std())
    return noises
