"""A study's results as one self-contained HTML file, with each table also as CSV."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text

from edge.results.tables import cell, write_table

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccd3dc }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; margin: 1rem 0 }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #e4e8ee }
td { white-space: nowrap }
th { vertical-align: bottom; border-color: #1c2430 }
th:first-child, td:first-child { text-align: left; white-space: normal }
img { max-width: 100% }
.caveat { background: #fff4d6; border-left: 4px solid #d99a00; padding: .6rem 1rem }
"""


class Report:
    def __init__(self, folder: Path, title: str, caveat: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self._title = title
        self.warnings: list[str] = []
        self._parts = [f"<h1>{escape(title)}</h1>", f'<p class="caveat">{escape(caveat)}</p>']

    def section(self, heading: str, text: str) -> None:
        self._parts.append(f"<h2>{escape(heading)}</h2>")
        self.text(text)

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def warn(self, text: str) -> None:
        """Puts a warning at the top of the report, where no reader can miss it."""
        self.warnings.append(text)
        self._parts.insert(1 + len(self.warnings), f'<p class="caveat">{escape(text)}</p>')

    def data(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[list[str]]:
        """A table that is only saved, such as a plot's points. Returns its cells."""
        shown = [[_shown(value) for value in row] for row in rows]
        plain = ([_plain(text) for text in row] for row in shown)
        write_table(self.folder / f"{name}.csv", list(map(cell, header)), plain)
        return shown

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [("th", header), *(("td", row) for row in self.data(name, header, rows))]
        body = "".join(
            f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in row)}</tr>\n" for tag, row in lines
        )
        self._parts.append(f"<table>{body}</table>")

    @contextmanager
    def plot(self, caption: str, width: float = 6, height: float = 4) -> Iterator[Any]:
        figure = Figure((width, height), layout="constrained")
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_title(caption, loc="left", fontsize=11)
        yield axes
        image = io.BytesIO()
        for text in figure.findobj(Text):  # a model's name is no formula
            text.set_parse_math(False)
        figure.savefig(image, format="png", dpi=150)
        source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
        self._parts.append(f'<img alt="{escape(caption)}" width="{width * 80:.0f}" src="{source}">')

    def save(self) -> Path:
        path = self.folder / "report.html"
        head = f'<meta charset="utf-8"><title>{escape(self._title)}</title><style>{_STYLE}</style>'
        path.write_text(f'<!doctype html><html lang="en">{head}\n' + "\n".join(self._parts), "utf-8")
        return path


def _shown(value: object) -> str:
    if value is None or value != value:
        return ""
    return f"{value:.3g}" if isinstance(value, float) and abs(value) < 1000 else str(value)


def _plain(text: str) -> str | float:
    """A negative number must not be quoted as a formula would be."""
    try:
        return float(text)
    except ValueError:
        return text
