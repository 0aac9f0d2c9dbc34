"""WFDB annotation files: the beats and their labels."""

from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.events.beats import Label
from edge.records import wfdb_header
from edge.records.source import Started

_SYMBOLS: dict[Label, str] = {"N": "NLRB", "S": "AaJSjen", "V": "VrE", "F": "F", "Q": "Q/f?"}
AAMI_CLASS = {symbol: label for label, symbols in _SYMBOLS.items() for symbol in symbols}
"""WFDB beat symbols as AAMI EC57 groups them."""


def record_base(record: str | PathLike[str]) -> Path:
    """A WFDB record's path with no `.hea`."""
    path = Path(record)
    return path.with_suffix("") if path.suffix in (".hea", ".dat") else path


def started_of(record: str | PathLike[str]) -> Started:
    """When a WFDB record began, if a header beside its annotations says so."""
    return wfdb_header.started_of(Path(f"{record_base(record)}.hea"))


def read_beats(record: str | PathLike[str], annotator: str) -> tuple[NDArray[np.float64], list[Label]]:
    """The times in seconds and AAMI labels of the beats; other marks are left out."""
    return read_annotated(record, annotator)[:2]


def read_annotated(
    record: str | PathLike[str], annotator: str, fs: float | None = None
) -> tuple[NDArray[np.float64], list[Label], float]:
    """The beats' times and labels, and the annotations' sample rate, which `fs` overrides."""
    import wfdb

    base = record_base(record)
    annotator = annotator.lstrip(".")
    if not (path := Path(f"{base}.{annotator}")).is_file():
        raise InputError(f"{path}: no such annotation file; check the record and --beats")
    try:
        marks = wfdb.rdann(str(base.absolute()), annotator)
    except (ValueError, IndexError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a WFDB annotation file, or a damaged one; check --beats") from error
    rate_hz = float(fs or marks.fs or 0)
    if not rate_hz > 0:
        raise InputError(f"{path}: the sample rate is unknown; put {base.name}.hea beside it, or give --fs")
    beats = np.flatnonzero([symbol in AAMI_CLASS for symbol in marks.symbol])
    if not len(beats):
        raise InputError(f"{path}: it marks no beats; name another annotator with --beats")
    samples, first = np.unique(marks.sample[beats], return_index=True)
    return samples / rate_hz, [AAMI_CLASS[marks.symbol[i]] for i in beats[first]], rate_hz
