from pathlib import Path

import click

from edge.cli.options import data_option
from edge.errors import InputError
from edge.store.erasure import ON_REQUEST, erasable_parts, erase
from edge.store.export import find_stay, wall_text
from edge.store.folder import DataFolder


@click.command("erase")
@click.option("--stay", required=True, metavar="ID", help="A stay's id or number.")
@data_option
@click.option("--yes", is_flag=True, help="Do not ask first.")
def command(stay: str, data: Path, yes: bool) -> None:
    """Remove a stay that has ended from the box, for good. The box may be running."""
    folder = DataFolder(data)
    parts = erasable_parts(folder, find_stay(folder, stay))
    names = ", ".join(part.id for part in parts)
    if not yes:
        who = (
            "".join(filter(str.isprintable, f"{parts[-1].name} {parts[-1].patient_id}")).strip() or "unnamed"
        )
        click.echo(f"Stay {names}: {who}, from {wall_text(parts[0].opened_wall_s)}")
        try:
            click.confirm("Erase it for good?", abort=True)
        except click.Abort:
            raise InputError("nothing was erased; answer y, or give --yes") from None
    erase(folder, parts, ON_REQUEST)
    click.echo(
        f"Erased stay {names}. Exports, reports and what went to the ward are not on the box, and remain."
    )
