"""Lays a report out as one HTML file that needs nothing else."""

import io
from base64 import b64encode
from collections.abc import Callable, Sequence
from html import escape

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

_STYLE = f"""
@page {{ size: A4 landscape; margin: 15mm }}
body {{ font: 10pt/1.45 system-ui, sans-serif; color: {INK}; background: #fff }}
body {{ max-width: {WIDTH_MM}mm; margin: 2em auto; padding: 0 1em }}
@media print {{ body {{ margin: 0; padding: 0 }} }}
h1 {{ font-size: 18pt; margin: 0; overflow-wrap: anywhere }}
h2 {{ font-size: 13pt; margin: 1.8em 0 .4em; break-after: avoid }}
h3 {{ font-size: 11pt; margin: 1.4em 0 .4em; break-after: avoid }}
p {{ color: {MUTED}; margin: .3em 0 .8em }}
table {{ border-collapse: collapse; width: 100%; margin-bottom: 1.2em; font-variant-numeric: tabular-nums }}
th, td {{ text-align: left; vertical-align: top; padding: .2em .8em .2em 0; border-bottom: 1px solid {RULE} }}
th {{ white-space: nowrap }}
td {{ white-space: pre-line }}
.number {{ text-align: right }}
.total tr:last-child {{ font-weight: 600 }}
figure, .table {{ margin: 0 0 1em; overflow-x: auto }}
figure {{ break-inside: avoid }}
figcaption {{ font-weight: 600; margin-bottom: .3em }}
img {{ display: block }}
.beside {{ display: flex; flex-wrap: wrap; font-size: 8.5pt; line-height: 1.25 }}
.beside figure, .beside .table {{ margin-bottom: .3em }}
.beside th {{ white-space: normal }}
hr {{ border: 0; margin: 0; break-after: page }}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def render(report: Report, progress: Callable[[float], object]) -> bytes:
    title = report.title
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>"
        f"<p>{escape(report.period)}<br>{escape(report.foot)}</p>"
    )
    return "\n".join([head, *map(_part, each_with_progress(report.parts, progress)), "</html>\n"]).encode()


def _part(part: Part) -> str:
    if isinstance(part, Heading):
        return f"<h{2 + part.minor}>{escape(part.text)}</h{2 + part.minor}>"
    if isinstance(part, Note):
        return f"<p>{escape(part.text)}</p>"
    if isinstance(part, NewPage):
        return "<hr>"
    if isinstance(part, Beside):
        halves = ((part.left, part.right_from_mm), (part.right, WIDTH_MM - part.right_from_mm))
        each = (f'<div style="width:{mm:g}mm;max-width:100%">{_part(half)}</div>' for half, mm in halves)
        return f'<div class="beside">{"".join(each)}</div>'
    return _table(part) if isinstance(part, Table) else _chart(part)


def _table(table: Table) -> str:
    whole_mm = sum(table.widths_mm)
    columns = "".join(f'<col style="width:{100 * width_mm / whole_mm:.1f}%">' for width_mm in table.widths_mm)

    def row(tag: str, cells: Sequence[str]) -> str:
        kinds = (' class="number"' * table.is_numeric(column) for column in range(len(cells)))
        each = (f"<{tag}{kind}>{escape(text)}</{tag}>" for kind, text in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(each)}</tr>"

    head = f"<thead>{row('th', table.header)}</thead>" * bool(table.header)
    rows = "".join(row("td", cells) for cells in table.rows)
    body = f'<tbody class="{"total" * table.has_total}">{rows}</tbody>'
    return f'<div class="table"><table style="max-width:{whole_mm:g}mm">{columns}{head}{body}</table></div>'


def _chart(chart: Chart) -> str:
    figure, svg, caption = paper(chart.width_mm, chart.height_mm), io.BytesIO(), escape(chart.caption)
    chart.draw(Canvas(figure))
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return (
        f'<figure><figcaption style="color:{chart.colour}">{caption}</figcaption>'
        f'<img alt="{caption}" style="width:{chart.width_mm:g}mm" '
        f'src="data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"></figure>'
    )
