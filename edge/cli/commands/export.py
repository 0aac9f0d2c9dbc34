import math
from pathlib import Path

import click

from edge.bench.scenario import seconds
from edge.box.config import DEFAULT_DATA
from edge.box.store.export import Export, find_stay, wall_text
from edge.box.store.folder import DataFolder
from edge.cli.progress import progress_bar


def _list_stays(folder: DataFolder) -> None:
    find_stay(folder, None)
    for stay in sorted(folder.stays(), key=lambda stay: stay.id):
        hours = folder.checkpoint(stay).n_samples / stay.info.rate_hz / 3600 if stay.info else 0.0
        who = "".join(letter for letter in f"{stay.name} {stay.patient_id}" if letter.isprintable())
        state = ("replay, " if stay.replay else "") + ("closed" if stay.discharged else "open")
        click.echo(f"{stay.id}  {wall_text(stay.opened_wall_s)}  {hours:6.1f} h  {state}  {who}".rstrip())


@click.command("export")
@click.option(
    "--data", type=click.Path(path_type=Path), default=DEFAULT_DATA, metavar="DIR", help="The box's folder."
)
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Where the files go.")
@click.option("--format", "kind", type=click.Choice(["wfdb", "edf"], case_sensitive=False), default="wfdb")
@click.option("--stay", metavar="ID", help="A stay's id or number. Default: the latest.")
@click.option(
    "--from", "start", default="0", metavar="TIME", help="Such as 600 or 2h30min; rounded down to a minute."
)
@click.option("--to", "end", metavar="TIME", help="Default: the end of the stay.")
@click.option("--blind", is_flag=True, help="Leave out the advisories and their scores.")
@click.option("--list", "lists", is_flag=True, help="List the stays instead.")
def command(
    data: Path,
    out: Path | None,
    kind: str,
    stay: str | None,
    start: str,
    end: str | None,
    blind: bool,
    lists: bool,
) -> None:
    """Write a stay's tables, and its waveform as the record `ecg`. The box may be running."""
    folder = DataFolder(data)
    if lists:
        return _list_stays(folder)
    if out is None:
        raise click.UsageError("Give --out, or --list.")
    chosen = find_stay(folder, stay)
    export = Export(folder, chosen, seconds(start), seconds(end) if end else math.inf, blind)
    with progress_bar(1, "export") as bar:
        steps_uv = export.write(out, kind == "edf", bar.update)
    span = f"seconds {export.start_s} to {export.end_s:.0f}"
    click.echo(f"{out}: stay {chosen.id}, {span}, in steps of {max(steps_uv):.3g} µV or finer")
