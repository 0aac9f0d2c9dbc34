"""The result as pages: the tables, and for each record its errors with their strips."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from edge.records import Record
from edge.scoring import strips
from edge.scoring.annotations import Annotations, Mistake
from edge.scoring.tables import Table, text_of

INDEX = "index.html"
FOLDER = "strips"
_STRIPS_A_PAGE = 200
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_STYLE = """
body { font: 10pt/1.45 system-ui, sans-serif; color: #17202a; margin: 2em }
h2 { font-size: 12pt; margin: 1.6em 0 .4em }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: .15em .5em; border-bottom: 1px solid #d5dae0; vertical-align: bottom }
th:first-child, td:first-child, .words td { text-align: left }
figure { width: 265mm; margin: 1.5em 0; content-visibility: auto; contain-intrinsic-height: 90mm }
:target { outline: 2px solid #1f5fa8 }
.strip { width: 265mm; font-size: 34px; fill: #1f5fa8 }
.trace { fill: none; stroke: #17202a; vector-effect: non-scaling-stroke }
.error { fill: #ffc107; opacity: .25 }
"""


def _write(path: Path, title: str, body: Iterable[str]) -> None:
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>"
    )
    path.write_text("\n".join([head, *body, "</html>\n"]), "utf-8")


def _link(target: str, text: str) -> str:
    return f'<a href="{escape(target)}">{escape(text)}</a>'


def _page_name(name: str, page: int) -> str:
    return f"{quote(name)}.{page}.html"


def _clock(time_s: float) -> str:
    tenths = round(10 * time_s)
    return f"{tenths // 36_000}:{tenths // 600 % 60:02}:{tenths % 600 / 10:04.1f}"


def _in_words(mistake: Mistake) -> str:
    length_s = mistake.end_s - mistake.start_s
    return f"{_clock(mistake.start_s)} {mistake.what}" + f" of {length_s:.1f} s" * bool(length_s)


def write_strips(
    out: Path,
    name: str,
    mistakes: Sequence[Mistake],
    record: Record | None,
    sides: Sequence[Annotations],
    rate_hz: float,
) -> list[str]:
    """Returns the address of each error's strip, from `out`."""
    every = strips.strips_of(mistakes)
    pages = [every[first : first + _STRIPS_A_PAGE] for first in range(0, len(every), _STRIPS_A_PAGE)]
    links = [_link(_page_name(name, page), f"page {page}") for page in range(1, len(pages) + 1)]
    counts = Counter(mistake.what for mistake in mistakes).most_common()
    scale = "25 mm/s, 10 mm/mV" if record and record.info.calibrated else "25 mm/s, amplitude not calibrated"
    intro = [
        f"<p>{' · '.join([_link(f'../{INDEX}', 'All records'), *links * (len(links) > 1)])}</p>",
        f"<p>{'; '.join(f'{what}: {count}' for what, count in counts)}.</p>",
        f"<p>{scale if record else 'The signal could not be read, so only the marks are shown'}.</p>",
        strips.GRID,
    ]
    signal, addresses = strips.Signal(record) if record else None, []
    for page, own in enumerate(pages, 1):
        figures = []
        for strip in own:
            figures.append(
                f'<figure id="s{strip.start_s}"><figcaption>{"; ".join(map(_in_words, strip.mistakes))}'
                f"</figcaption>{strips.draw(strip, signal, sides, rate_hz)}</figure>"
            )
            addresses += [f"{FOLDER}/{_page_name(name, page)}#s{strip.start_s}"] * len(strip.mistakes)
        _write(out / FOLDER / f"{name}.{page}.html", f"Errors in record {name}", [*intro, *figures])
    return addresses


def _table(table: Table, with_errors: set[str]) -> Iterator[str]:
    titles = "".join(f"<th>{escape(title.replace('_', ' '))}</th>" for title in table.header)
    yield f"<h2>{escape(table.title)}</h2><div><table><tr>{titles}</tr>"
    for name, *cells in (map(text_of, row) for row in table.rows):
        leads_on = table.header[0] == "record" and name in with_errors
        first = _link(f"{FOLDER}/{_page_name(name, 1)}", name) if leads_on else escape(name)
        yield f"<tr><td>{first}</td>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
    yield "</table></div>"


def write_index(
    out: Path, identity: Mapping[str, str], tables: Iterable[Table], with_errors: set[str]
) -> None:
    rows = "".join(
        f"<tr><td>{escape(key)}</td><td>{escape(text)}</td></tr>" for key, text in identity.items()
    )
    body = [
        f'<table class="words">{rows}</table>',
        "<p>Se is sensitivity and +P positive predictivity. A record's name leads to its errors.</p>",
        *(line for table in tables for line in _table(table, with_errors)),
    ]
    _write(out / INDEX, "Score in the manner of ANSI/AAMI EC57", body)
