import warnings
from importlib.util import find_spec
from pathlib import Path

import click

from edge.errors import InputError


@click.command("report")
@click.argument("folder", metavar="DIR", type=Path)
@click.option("--out", type=Path, required=True, metavar="FILE", help="A .html or a .pdf file.")
def command(folder: Path, out: Path) -> None:
    """Make a report from the tables of `analyze` or `export`."""
    if out.suffix.lower() not in (".html", ".htm", ".pdf"):
        raise InputError(f"{out}: a report is HTML or PDF; end --out in .html or .pdf")
    if not find_spec("matplotlib"):
        raise InputError("reports need matplotlib; install the `report` extra")
    import matplotlib

    from edge.report import html, pdf
    from edge.report.contents import parts_of, title_of
    from edge.report.folder import Folder
    from edge.report.parts import STYLE

    tables = Folder(folder)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        document = (pdf if out.suffix.lower() == ".pdf" else html).render(title_of(tables), parts_of(tables))
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(document)
    click.echo(out)
