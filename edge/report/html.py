"""Lays a report out as one HTML file that needs nothing else."""

import io
from base64 import b64encode
from collections.abc import Sequence
from html import escape

from edge.report.parts import (
    DISCLAIMER,
    INK,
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

_STYLE = f"""
@page {{ size: A4 landscape; margin: 15mm }}
body {{ font: 10pt/1.45 system-ui, sans-serif; color: {INK}; background: #fff }}
body {{ max-width: {WIDTH_MM}mm; margin: 2em auto; padding: 0 1em }}
@media print {{ body {{ margin: 0; padding: 0 }} }}
h1 {{ font-size: 18pt; margin: 0; overflow-wrap: anywhere }}
h2 {{ font-size: 13pt; margin: 1.8em 0 .4em; break-after: avoid }}
p {{ color: {MUTED}; margin: .3em 0 .8em }}
table {{ border-collapse: collapse; width: 100%; margin-bottom: 1.2em; font-variant-numeric: tabular-nums }}
th, td {{ text-align: left; vertical-align: top; padding: .2em .8em .2em 0; border-bottom: 1px solid {RULE} }}
figure {{ margin: 0 0 1em; overflow-x: auto; break-inside: avoid }}
figcaption {{ font-weight: 600; margin-bottom: .3em }}
img {{ display: block; width: {WIDTH_MM}mm }}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def render(title: str, parts: Sequence[Part]) -> bytes:
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1><p>{DISCLAIMER}</p>"
    )
    return "\n".join([head, *map(_part, parts), "</html>\n"]).encode()


def _part(part: Part) -> str:
    if isinstance(part, Heading):
        return f"<h2>{escape(part.text)}</h2>"
    if isinstance(part, Note):
        return f"<p>{escape(part.text)}</p>"
    return _table(part) if isinstance(part, Table) else _chart(part)


def _table(table: Table) -> str:
    columns = "".join(f'<col style="width:{100 * width_mm / WIDTH_MM:.0f}%">' for width_mm in table.widths_mm)
    lines = [("th", table.header)] * bool(table.header) + [("td", row) for row in table.rows]
    rows = ("".join(f"<{tag}>{escape(text)}</{tag}>" for text in cells) for tag, cells in lines)
    return f"<table>{columns}{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def _chart(chart: Chart) -> str:
    figure, svg, caption = paper(WIDTH_MM, chart.height_mm), io.BytesIO(), escape(chart.caption)
    chart.draw(Canvas(figure))
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return (
        f'<figure><figcaption style="color:{chart.colour}">{caption}</figcaption>'
        f'<img alt="{caption}" src="data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"></figure>'
    )
