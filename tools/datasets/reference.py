"""What the public databases' annotators marked, and how beats are matched with it."""

from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

Span = tuple[float, float]
Times = NDArray[np.float64]
MATCH_S = 0.15


def rhythm_spans(record: Path, rhythms: Collection[str], end_s: float | None = None) -> list[Span]:
    """When the `.atr` file has one of these rhythms, with touching spans joined. `[` to `]` is "VF"."""
    marks = wfdb.rdann(str(record), "atr")
    header = wfdb.rdheader(str(record))
    end_s = end_s or (header.sig_len or marks.sample[-1]) / header.fs
    spans: list[Span] = []
    start_s, named, bracketed = None, False, False
    for sample, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True):
        if note.startswith("("):
            named = note.strip("(\0 ") in rhythms
        if symbol in "[]" and "VF" in rhythms:
            bracketed, named = symbol == "[", False
        if (named or bracketed) and start_s is None:
            start_s = sample / header.fs
        elif not (named or bracketed) and start_s is not None:
            spans.append((start_s, sample / header.fs))
            start_s = None
    return spans if start_s is None else [*spans, (start_s, end_s)]


def within(times_s: Times, spans: Iterable[Span], margin_s: float = 0.0) -> NDArray[np.bool_]:
    """Which of the times, which are sorted, lie in a span."""
    inside = np.zeros(len(times_s), bool)
    for start_s, end_s in spans:
        inside[
            np.searchsorted(times_s, start_s - margin_s) : np.searchsorted(times_s, end_s + margin_s, "right")
        ] = True
    return inside


def nearest(times_s: Times, others_s: Times) -> NDArray[np.intp]:
    """For each time, the index of the nearest of the others, which are sorted and not empty."""
    return np.searchsorted((others_s[1:] + others_s[:-1]) / 2, times_s)


def match(reference_s: Times, found_s: Times) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The indices of the pairs that are each other's nearest and lie within 150 ms."""
    if not len(reference_s) or not len(found_s):
        return np.array([], np.intp), np.array([], np.intp)
    partner = nearest(reference_s, found_s)
    mutual = nearest(found_s, reference_s)[partner] == np.arange(len(reference_s))
    paired = np.flatnonzero(mutual & (np.abs(found_s[partner] - reference_s) <= MATCH_S))
    return paired, partner[paired]


def overlaps(span: Span, others: Iterable[Span], margin_s: float = 0.0) -> bool:
    return any(start_s - margin_s <= span[1] and end_s + margin_s >= span[0] for start_s, end_s in others)
