"""The ECG around a record's errors, with both annotators' marks.

A database has thousands of them, so they are written as plain SVG: a plotting library would take minutes.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

import msgspec
import numpy as np

from edge.records import Record
from edge.records.annotations import AAMI_CLASS
from edge.samples import Microvolts
from edge.scoring.annotations import Annotations, Mistake

LENGTH_S = 10
_BEFORE_S = 3
_LAST_S = 8.5
"""An error that comes later in a strip gets the next one, so that what follows it can be seen."""
# Lengths are tenths of a millimetre, at 25 mm/s and 10 mm/mV.
_PER_S = 250
_UV = 10
_LANE = 300
_ROW = 50
_MARGIN = 150
_WIDTH = LENGTH_S * _PER_S
_MAX_LEADS = 3
GRID = (
    '<svg width="0" height="0"><pattern id="grid" width="50" height="50" patternUnits="userSpaceOnUse">'
    '<path d="M0 50V0H50" fill="none" stroke="#eba9a9" stroke-width="2"/></pattern></svg>'
)


class Strip(NamedTuple):
    start_s: float
    mistakes: list[Mistake]


def strips_of(mistakes: Iterable[Mistake]) -> list[Strip]:
    """Errors that lie close together share a strip. They come in order of time."""
    strips: list[Strip] = []
    for mistake in mistakes:
        if not strips or mistake.start_s > strips[-1].start_s + _LAST_S:
            strips.append(Strip(max(int(mistake.start_s) - _BEFORE_S, 0), []))
        strips[-1].mistakes.append(mistake)
    return strips


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'


def _labels(annotations: Annotations, start_s: float, rate_hz: float, y: int) -> Iterator[str]:
    first, last = (
        bisect_left(annotations.marks, time_s * rate_hz, key=lambda mark: mark.sample)
        for time_s in (start_s, start_s + LENGTH_S)
    )
    for mark in annotations.marks[first:last]:
        x = (mark.sample / rate_hz - start_s) * _PER_S
        if mark.symbol in AAMI_CLASS:
            yield _text(x, y, AAMI_CLASS[mark.symbol])
        else:
            yield _text(x, y + _ROW - 15, mark.note or mark.symbol, "start")


def _trace(lead_uv: np.ndarray, rate_hz: float, zero: int) -> str:
    """One step for each sample, lifted over those that are missing."""
    known = np.flatnonzero(np.isfinite(lead_uv))
    if not len(known):
        return _text(_PER_S, zero, "no signal")
    middle_uv = (lead_uv[known].min() + lead_uv[known].max()) / 2
    pieces = []
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        y = np.rint(zero - (lead_uv[run] - middle_uv) / _UV).astype(int)
        steps = msgspec.json.encode(np.diff(y).tolist())[1:-1].decode().replace(",", " 1,")
        pieces.append(f"M{run[0]},{y[0]}" + f"l1,{steps}" * bool(steps))
    return f'<path class="trace" transform="scale({_PER_S / rate_hz:.6f} 1)" d="{"".join(pieces)}"/>'


class Signal:
    """A record, read for strips in order of time. A read decodes minutes, so its rest is kept."""

    def __init__(self, record: Record) -> None:
        self._record, self.info = record, record.info
        self._first, self._counts = 0, np.empty((0, len(record.info.leads)), np.int32)

    def strip_uv(self, start_s: float) -> Microvolts:
        first, size = round(start_s * self.info.rate_hz), round(LENGTH_S * self.info.rate_hz)
        if first + size > self._first + len(self._counts):
            self._first, self._counts = first, self._counts[:0]
            for block in self._record.blocks(start_s):
                self._counts = np.concatenate([self._counts, block.counts])
                if len(self._counts) >= size:
                    break
        return self.info.to_uv(self._counts[first - self._first :][:size])


def draw(strip: Strip, signal: Signal | None, sides: Sequence[Annotations], rate_hz: float) -> str:
    """`sides` are the reference and the test. With no `signal`, the strip has only their marks."""
    leads = signal.info.leads[:_MAX_LEADS] if signal else ()
    height = 4 * _ROW + _LANE * len(leads)
    parts = [f'<rect y="{2 * _ROW}" width="{_WIDTH}" height="{_LANE * len(leads)}" fill="url(#grid)"/>']
    for mistake in strip.mistakes:
        left, right = (min((time_s - strip.start_s) * _PER_S, _WIDTH) for time_s in mistake[:2])
        parts.append(
            f'<rect class="error" x="{left - 25:.0f}" width="{right - left + 50:.0f}" height="100%"/>'
        )
    for side, title, y in zip(sides, ("ref", "test"), (_ROW - 10, height - _ROW - 10), strict=True):
        parts += [_text(-40, y, title, "end"), *_labels(side, strip.start_s, rate_hz, y)]
    if signal:
        signal_uv = signal.strip_uv(strip.start_s)
        for column, lead in enumerate(leads):
            zero = 2 * _ROW + _LANE * column + _LANE // 2
            parts += [_text(-40, zero, lead, "end"), _trace(signal_uv[:, column], signal.info.rate_hz, zero)]
    return f'<svg class="strip" viewBox="{-_MARGIN} 0 {_WIDTH + _MARGIN} {height}">{"".join(parts)}</svg>'
