from pathlib import Path

import click

from edge.errors import InputError
from edge.files import private_files
from edge.progress import progress_bar
from edge.report import make_report


@click.command("report")
@click.argument("folder", metavar="DIR", type=Path)
@click.option("--out", type=Path, required=True, metavar="FILE", help="A .html or a .pdf file.")
@private_files()
def command(folder: Path, out: Path) -> None:
    """Make a report from the tables of `analyze` or `export`."""
    if out.suffix.lower() not in (".html", ".htm", ".pdf"):
        raise InputError(f"{out}: a report is HTML or PDF; end --out in .html or .pdf")
    with progress_bar(1, "report") as bar:
        document = make_report(folder, out.suffix.lower() == ".pdf", bar.update)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.touch()
    out.chmod(0o600)  # it names the patient
    out.write_bytes(document)
    click.echo(out)
