"""What a report is made of. Lengths are millimetres on paper."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH_MM = 267.0
"""A4 on its side, less the margins: room for ten seconds at 25 mm/s."""
MM_PER_INCH = 25.4
INK = "#17202a"
MUTED = "#5d6873"
RULE = "#d5dae0"
BLUE = "#1f5fa8"
PRIORITY_COLOURS = {"high": "#c62828", "medium": "#c98a00", "low": "#0097a7"}
STYLE = {
    "font.size": 8,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": RULE,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "grid.color": "#eceff2",
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
DISCLAIMER = "forebeat is a research device, not an approved medical device."
UNSIGNED = "No clinician has read this report."


@dataclass(frozen=True)
class Canvas:
    """A place on a figure, measured from its top left corner."""

    figure: Figure
    left_mm: float = 0.0
    top_mm: float = 0.0

    def fractions(self, left_mm: float, top_mm: float) -> tuple[float, float]:
        width_mm, height_mm = self.figure.get_size_inches() * MM_PER_INCH
        return (self.left_mm + left_mm) / width_mm, 1 - (self.top_mm + top_mm) / height_mm

    def axes(self, left_mm: float, top_mm: float, width_mm: float, height_mm: float) -> Axes:
        (left, top), (right, bottom) = (
            self.fractions(left_mm, top_mm),
            self.fractions(left_mm + width_mm, top_mm + height_mm),
        )
        return self.figure.add_axes((left, bottom, right - left, top - bottom))


@dataclass(frozen=True)
class Heading:
    text: str
    minor: bool = False


@dataclass(frozen=True)
class Note:
    text: str


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    widths_mm: Sequence[float]
    numbers_from: int | None = None
    """Columns from this one on are aligned to the right."""
    has_total: bool = False
    """Its last row sums the others up."""

    def is_numeric(self, column: int) -> bool:
        return self.numbers_from is not None and column >= self.numbers_from


@dataclass(frozen=True)
class Chart:
    caption: str
    height_mm: float
    draw: Callable[[Canvas], None]
    colour: str = INK
    width_mm: float = WIDTH_MM


@dataclass(frozen=True)
class Beside:
    left: Table | Chart
    right: Table | Chart
    right_from_mm: float


@dataclass(frozen=True)
class NewPage:
    """What follows begins on a page of its own."""


Part = Heading | Note | Table | Chart | Beside | NewPage


@dataclass(frozen=True)
class Report:
    who: str
    period: str
    parts: Sequence[Part]
    signed: str = ""

    @property
    def foot(self) -> str:
        return f"{DISCLAIMER} {self.signed or UNSIGNED}"

    @property
    def title(self) -> str:
        return f"ECG report: {self.who}"


def each_with_progress(parts: Sequence[Part], progress: Callable[[float], object]) -> Iterator[Part]:
    """Drawing the charts is nearly all of the work."""
    n_charts = sum(isinstance(part, Chart) for part in parts)
    for part in parts:
        yield part
        if isinstance(part, Chart):
            progress(1 / n_charts)


def paper(width_mm: float, height_mm: float) -> Figure:
    return Figure((width_mm / MM_PER_INCH, height_mm / MM_PER_INCH))
