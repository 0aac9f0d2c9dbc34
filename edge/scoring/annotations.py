"""One annotator's marks, and the beats and episodes that they stand for."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

from edge.records.annotations import AAMI_CLASS
from edge.results.marks import Mark
from edge.scoring.mit_format import read_marks

MATCH_S = 0.15
LEARNING_S = 300.0
_BOTH_UNREADABLE = 0x30
"""The bits of a `~` mark's subtype that say that neither of the first two leads can be read."""
_ST_NOTE = re.compile(r"(\(|A|)ST", re.I)
"""The onset, peak or end of an ischaemic episode. The Long Term ST Database writes them in lower case."""


class Annotation(NamedTuple):
    sample: int
    symbol: str
    note: str = ""
    subtype: int = 0

    @property
    def names_rhythm(self) -> bool:
        return self.symbol == "+" and bool(self.note)

    @property
    def shuts_down(self) -> bool:
        return self.symbol == "~" and self.subtype & _BOTH_UNREADABLE == _BOTH_UNREADABLE


class Span(NamedTuple):
    """In samples. One that the file leaves open ends at infinity."""

    start: float
    end: float
    peaks: tuple[int, ...] = ()


class Period(NamedTuple):
    """The part of a record that is scored, in samples."""

    start: int
    end: int
    rate_hz: float

    @classmethod
    def of(cls, from_s: float, length_s: float, rate_hz: float) -> "Period":
        return cls(round(from_s * rate_hz), round(length_s * rate_hz), rate_hz)

    @property
    def window(self) -> int:
        """Two marks that are no further apart may be of one beat."""
        return int(MATCH_S * self.rate_hz + 0.5)


class Mistake(NamedTuple):
    start_s: float
    end_s: float
    what: str


@dataclass(frozen=True)
class Annotations:
    marks: Sequence[Annotation]
    """In order of time."""

    @classmethod
    def of(cls, marks: Iterable[Mark], rate_hz: float) -> Self:
        return cls(
            [Annotation(round(mark.time_s * rate_hz), mark.symbol, mark.note, mark.subtype) for mark in marks]
        )

    @classmethod
    def read(cls, paths: Iterable[Path], rate_hz: float) -> Self:
        """The marks of these files together, on a clock of `rate_hz`."""
        marks = (mark for path in paths for mark in _read_file(path, rate_hz))
        return cls(sorted(marks, key=lambda mark: mark.sample))

    @cached_property
    def beats(self) -> list[tuple[int, str]]:
        """Samples and AAMI classes. What lies between `[` and `]` is no beat."""
        beats, in_vf = list[tuple[int, str]](), False
        for sample, symbol, _, _ in self.marks:
            if symbol in "[]":
                in_vf = symbol == "["
            elif not in_vf and symbol in AAMI_CLASS:
                beats.append((sample, AAMI_CLASS[symbol]))
        return beats

    def rhythm(self, prefix: str) -> list[Span]:
        """When the rhythm's note begins so."""
        return _spans((mark.sample, mark.note.startswith(prefix)) for mark in self.marks if mark.names_rhythm)

    @cached_property
    def vf(self) -> list[Span]:
        """From `[` to `]`. A file with neither, as in `vfdb`, names VF and flutter as rhythms."""
        brackets = [(mark.sample, mark.symbol == "[") for mark in self.marks if mark.symbol in "[]"]
        return _spans(brackets) if brackets else self.rhythm("(VF")

    @cached_property
    def st(self) -> list[Span]:
        """When any lead has an ST episode."""
        spans, n_open, start, peaks = [], 0, 0, list[int]()
        for mark in self.marks:
            if mark.symbol != "s" or not (note := _ST_NOTE.match(mark.note)):
                continue
            if note[1] == "(":
                start, peaks = (start, peaks) if n_open else (mark.sample, [])
                n_open += 1
            elif note[1]:
                peaks.append(mark.sample)
            elif n_open and not (n_open := n_open - 1):
                spans.append(Span(start, mark.sample, tuple(peaks)))
                peaks = []
        return [*spans, Span(start, math.inf, tuple(peaks))] if n_open else spans

    def shutdowns(self, window: int) -> list[Span]:
        """When nothing could be read.

        The AHA database gives each a single mark, and then it fills the gap between its neighbours.
        """
        spans, last_beat, in_vf = [], 0, False
        for mark, following in zip(self.marks, [*self.marks[1:], None], strict=False):
            if mark.symbol in "[]":
                in_vf = mark.symbol == "["
            if mark.symbol == "]" or mark.symbol in AAMI_CLASS:
                last_beat = mark.sample
            if in_vf or not mark.shuts_down:
                continue
            if following is None:
                spans.append(Span(mark.sample, math.inf))
            elif following.symbol == "~" and not following.shuts_down:
                spans.append(Span(mark.sample, following.sample))
            else:
                end = following.sample - window
                spans.append(Span(min(last_beat + window, end), end))
        return spans


def _spans(states: Iterable[tuple[int, bool]]) -> list[Span]:
    spans, start = [], None
    for sample, holds in states:
        if holds and start is None:
            start = sample
        elif not holds and start is not None:
            spans.append(Span(start, sample))
            start = None
    return spans if start is None else [*spans, Span(start, math.inf)]


def _read_file(path: Path, rate_hz: float) -> list[Annotation]:
    rows, own_rate_hz = read_marks(path)
    scale = rate_hz / (own_rate_hz or rate_hz)
    return [
        Annotation(round(sample * scale), symbol, note, subtype) for sample, symbol, note, subtype in rows
    ]
