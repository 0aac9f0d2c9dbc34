"""Lays a report out on A4 pages."""

import io
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.lines import Line2D

from edge.report.parts import (
    INK,
    MUTED,
    RULE,
    WIDTH_MM,
    Beside,
    Canvas,
    Chart,
    Heading,
    NewPage,
    Note,
    Part,
    Report,
    Table,
    each_with_progress,
    paper,
)

PAGE_MM = (297.0, 210.0)
MARGIN_MM = 15.0
TOP_MM = 10.0
HEIGHT_MM = 187.0
LINE_MM = 4.0
LETTER_MM = 1.6
HEADING_MM = 9.0
CAPTION_MM = 4.0
_GUTTER_MM = 2.0
_WIDE_LETTER_MM_PER_PT = 0.27
"""A name in bold capitals must fit too."""


class _Pages:
    def __init__(self, file: PdfPages, report: Report) -> None:
        self._file, self._report, self._number = file, report, 0
        self._left_mm = 0.0
        self._down_mm = 0.0
        self._begin()

    def add(self, part: Part, following: Sequence[Part]) -> None:
        if isinstance(part, Heading):
            self._make_room(HEADING_MM + _least_mm(following))
            self._down_mm += 2
            self._write(0, part.text, size=10 if part.minor else 12, weight="bold")
            self._down_mm += HEADING_MM - 2 - part.minor
        elif isinstance(part, NewPage):
            if following:
                self._make_room(HEIGHT_MM)
        elif isinstance(part, Beside):
            self._beside(part)
        elif isinstance(part, Note):
            self._row(Table((), [], [WIDTH_MM]), [part.text], ruled=False, color=MUTED)
        elif isinstance(part, Table):
            self._make_room(_least_mm([part]))
            if part.header:
                self._row(part, part.header, weight="bold")
            for place, row in enumerate(part.rows, 1):
                self._row(
                    part, row, weight="bold" if part.has_total and place == len(part.rows) else "normal"
                )
            self._down_mm += 3
        else:
            self._make_room(_least_mm([part]))
            size = 8 if part.width_mm == WIDTH_MM else 7
            caption = textwrap.shorten(part.caption, int(part.width_mm * 4.8 / size), placeholder="…")
            self._write(0, caption, size, weight="bold", color=part.colour)
            top_mm = TOP_MM + self._down_mm + CAPTION_MM
            part.draw(Canvas(self._canvas.figure, MARGIN_MM + self._left_mm, top_mm))
            self._down_mm += CAPTION_MM + part.height_mm + 1.5

    def _beside(self, pair: Beside) -> None:
        """The right part goes first, since only the left may run on to another page."""
        self._make_room(_least_mm([pair]))
        top_mm, page, self._left_mm = self._down_mm, self._number, pair.right_from_mm
        self.add(pair.right, ())
        bottom_mm, self._down_mm, self._left_mm = self._down_mm, top_mm, 0.0
        self.add(pair.left, ())
        if page == self._number:
            self._down_mm = max(self._down_mm, bottom_mm)

    def end_page(self) -> None:
        self._down_mm = HEIGHT_MM + 3
        self._write(0, textwrap.fill(self._report.foot, 175), color=MUTED, size=7)
        self._write(WIDTH_MM, f"page {self._number}", color=MUTED, size=7, ha="right")
        self._file.savefig(self._canvas.figure)

    def _begin(self) -> None:
        """Pages get parted, so each says in full whose it is, and of when."""
        self._canvas, self._down_mm = Canvas(paper(*PAGE_MM), MARGIN_MM, TOP_MM), 0.0
        self._number += 1
        report, size = self._report, 15 if self._number == 1 else 9
        lines = textwrap.wrap(
            report.title, int(WIDTH_MM / (size * _WIDE_LETTER_MM_PER_PT)), break_on_hyphens=False
        )
        beside = size * _WIDE_LETTER_MM_PER_PT * len(report.title) + LETTER_MM * len(report.period) < WIDTH_MM
        if beside and self._number > 1:
            self._write(WIDTH_MM, report.period, color=MUTED, ha="right")
        for line in lines:
            self._write(0, line, size=size, weight="bold")
            self._down_mm += 0.5 * size
        if not (beside and self._number > 1):
            self._write(0, report.period, size=9 if self._number == 1 else 8, color=MUTED)
            self._down_mm += 5
        self._rule(WIDTH_MM, self._down_mm, INK)
        self._down_mm = self._first_mm = self._down_mm + 2

    def _make_room(self, height_mm: float) -> bool:
        """Returns whether that took a new page."""
        if turned := self._down_mm + height_mm > HEIGHT_MM and self._down_mm > self._first_mm:
            self.end_page()
            self._begin()
        return turned

    def _write(self, left_mm: float, text: str, size: float = 8, **style: Any) -> None:
        for place, line in enumerate(text.splitlines()):
            baseline_mm = self._down_mm + 0.33 * size + place * LINE_MM
            self._canvas.figure.text(
                *self._canvas.fractions(self._left_mm + left_mm, baseline_mm), line, size=size, **style
            )

    def _row(self, table: Table, cells: Sequence[str], ruled: bool = True, **style: Any) -> None:
        wrapped = [
            [line for part in text.split("\n") for line in textwrap.wrap(part, int(width_mm / LETTER_MM))]
            for text, width_mm in zip(cells, table.widths_mm, strict=True)
        ]
        height_mm = LINE_MM * max(map(len, wrapped)) + 1.2
        if self._make_room(height_mm) and table.header and cells is not table.header:
            self._row(table, table.header, weight="bold")
        for column, lines in enumerate(wrapped):
            right = table.is_numeric(column)
            left_mm = sum(table.widths_mm[: column + right]) - _GUTTER_MM * right
            self._write(left_mm, "\n".join(lines), ha="right" if right else "left", **style)
        self._down_mm += height_mm
        if ruled:
            self._rule(sum(table.widths_mm), self._down_mm - 1.1, RULE)

    def _rule(self, width_mm: float, down_mm: float, colour: str) -> None:
        (left, level), (right, _) = (
            self._canvas.fractions(self._left_mm + x, down_mm) for x in (0, width_mm)
        )
        self._canvas.figure.add_artist(Line2D([left, right], [level, level], color=colour, lw=0.5))


def _least_mm(parts: Sequence[Part]) -> float:
    """The room that must be left for these parts' beginning, so that no heading ends a page."""
    if not parts or isinstance(parts[0], (Heading, NewPage)):
        return 0.0
    if isinstance(parts[0], Beside):
        return max(_least_mm([parts[0].left]), _least_mm([parts[0].right]))
    if isinstance(parts[0], Chart):
        return CAPTION_MM + parts[0].height_mm
    if isinstance(parts[0], Table):
        return (LINE_MM + 1.2) * (min(len(parts[0].rows), 10) + 1)
    return 2 * LINE_MM + _least_mm(parts[1:])


def render(report: Report, progress: Callable[[float], object]) -> bytes:
    out = io.BytesIO()
    with PdfPages(out, metadata={"Title": report.title, "Creator": "forebeat"}) as file:
        pages = _Pages(file, report)
        for place, part in enumerate(each_with_progress(report.parts, progress)):
            pages.add(part, report.parts[place + 1 :])
        pages.end_page()
    return out.getvalue()
