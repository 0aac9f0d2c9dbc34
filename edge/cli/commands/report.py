from pathlib import Path

import click

from edge.errors import InputError
from edge.files import private_files
from edge.progress import progress_bar
from edge.report import EXTRAS, make_report


@click.command("report")
@click.argument("folder", metavar="DIR", type=Path)
@click.option("--out", type=Path, required=True, metavar="FILE", help="A .html or a .pdf file.")
@click.option(
    "--with",
    "extras",
    type=click.Choice([*EXTRAS, "all"], case_sensitive=False),
    multiple=True,
    help="Add the electrocardiomatrix, the table of beat shapes, or every strip.",
)
@click.option("--round", "round_only", is_flag=True, help="Only the first page, for the round.")
@private_files()
def command(folder: Path, out: Path, extras: tuple[str, ...], round_only: bool) -> None:
    """Make a report from the tables of `analyze` or `export`."""
    if out.suffix.lower() not in (".html", ".htm", ".pdf"):
        raise InputError(f"{out}: a report is HTML or PDF; end --out in .html or .pdf")
    if extras and round_only:
        raise click.UsageError("--round is one page; leave out --with.")
    extras = EXTRAS if "all" in extras else extras
    with progress_bar(1, "report") as bar:
        document = make_report(folder, out.suffix.lower() == ".pdf", bar.update, extras, round_only)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.touch()
    out.chmod(0o600)  # it names the patient
    out.write_bytes(document)
    click.echo(out)
