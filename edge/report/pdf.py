"""Lays a report out on A4 pages."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.lines import Line2D

from edge.report.parts import (
    DISCLAIMER,
    MUTED,
    RULE,
    WIDTH_MM,
    Canvas,
    Chart,
    Heading,
    Note,
    Part,
    Table,
    paper,
)

PAGE_MM, MARGIN_MM = (297.0, 210.0), 15.0
HEIGHT_MM = 180.0
LINE_MM, LETTER_MM = 4.0, 1.6
HEADING_MM, CAPTION_MM = 9.0, 5.0


class _Pages:
    def __init__(self, file: PdfPages, title: str) -> None:
        self._file, self._title, self._number = file, textwrap.shorten(title, 70, placeholder="…"), 0
        self._begin()
        self._write(0, self._title, size=17, weight="bold")
        self._down_mm += 9

    def add(self, part: Part, following: Sequence[Part]) -> None:
        if isinstance(part, Heading):
            self._make_room(HEADING_MM + _least_mm(following))
            self._down_mm += 2
            self._write(0, part.text, size=12, weight="bold")
            self._down_mm += HEADING_MM - 2
        elif isinstance(part, Note):
            self._row([part.text], [WIDTH_MM], ruled=False, color=MUTED)
        elif isinstance(part, Table):
            self._make_room(_least_mm([part]))
            if part.header:
                self._row(part.header, part.widths_mm, weight="bold")
            for row in part.rows:
                self._row(row, part.widths_mm)
            self._down_mm += 4
        else:
            self._make_room(_least_mm([part]))
            self._write(0, part.caption, weight="bold", color=part.colour)
            part.draw(Canvas(self._canvas.figure, MARGIN_MM, MARGIN_MM + self._down_mm + CAPTION_MM))
            self._down_mm += CAPTION_MM + part.height_mm + 2

    def end_page(self) -> None:
        self._down_mm = HEIGHT_MM + 4
        self._write(0, DISCLAIMER, color=MUTED, size=7)
        self._write(WIDTH_MM, f"{self._title} · page {self._number}", color=MUTED, size=7, ha="right")
        self._file.savefig(self._canvas.figure)

    def _begin(self) -> None:
        self._canvas, self._down_mm = Canvas(paper(*PAGE_MM), MARGIN_MM, MARGIN_MM), 0.0
        self._number += 1

    def _make_room(self, height_mm: float) -> None:
        if self._down_mm + height_mm > HEIGHT_MM:
            self.end_page()
            self._begin()

    def _write(self, left_mm: float, text: str, size: float = 8, **style: Any) -> None:
        for place, line in enumerate(text.splitlines()):
            baseline_mm = self._down_mm + 0.33 * size + place * LINE_MM
            self._canvas.figure.text(*self._canvas.fractions(left_mm, baseline_mm), line, size=size, **style)

    def _row(
        self, cells: Sequence[str], widths_mm: Sequence[float], ruled: bool = True, **style: Any
    ) -> None:
        wrapped = [
            textwrap.wrap(text, int(width_mm / LETTER_MM))
            for text, width_mm in zip(cells, widths_mm, strict=True)
        ]
        height_mm = LINE_MM * max(map(len, wrapped)) + 1.2
        self._make_room(height_mm)
        for column, lines in enumerate(wrapped):
            self._write(sum(widths_mm[:column]), "\n".join(lines), **style)
        self._down_mm += height_mm
        if ruled:
            (left, level), (right, _) = (
                self._canvas.fractions(x, self._down_mm - 1.1) for x in (0, WIDTH_MM)
            )
            self._canvas.figure.add_artist(Line2D([left, right], [level, level], color=RULE, lw=0.5))


def _least_mm(parts: Sequence[Part]) -> float:
    """The room that must be left for these parts' beginning, so that no heading ends a page."""
    if not parts or isinstance(parts[0], Heading):
        return 0.0
    if isinstance(parts[0], Chart):
        return CAPTION_MM + parts[0].height_mm
    if isinstance(parts[0], Table):
        return (LINE_MM + 1.2) * (min(len(parts[0].rows), 10) + 1)
    return 2 * LINE_MM + _least_mm(parts[1:])


def render(title: str, parts: Sequence[Part]) -> bytes:
    out = io.BytesIO()
    with PdfPages(out, metadata={"Title": title, "Creator": "forebeat"}) as file:
        pages = _Pages(file, title)
        for place, part in enumerate(parts):
            pages.add(part, parts[place + 1 :])
        pages.end_page()
    return out.getvalue()
