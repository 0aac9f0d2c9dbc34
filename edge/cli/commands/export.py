import math
from pathlib import Path

import click

from edge.bench.scenario import seconds
from edge.cli.options import data_option
from edge.errors import InputError
from edge.files import private_files
from edge.progress import progress_bar
from edge.results.manifest import check_alike, remove_copy, withheld_words, write_manifest
from edge.site_key import FILE_NAME, SiteKey
from edge.store.chart import chart_of
from edge.store.erasure import has_ended
from edge.store.export import Export, check_export, find_stay, wall_text
from edge.store.folder import DataFolder
from edge.store.stay import Stay


def _list_stays(folder: DataFolder) -> None:
    find_stay(folder, None)
    stays = folder.stays()
    for stay in sorted(stays, key=lambda stay: stay.id):
        hours = folder.checkpoint(stay).n_samples / stay.info.rate_hz / 3600 if stay.info else 0.0
        who = "".join(letter for letter in f"{stay.name} {stay.patient_id}" if letter.isprintable())
        state = ("replay, " if stay.replay else "") + ("closed" if has_ended(folder, stay, stays) else "open")
        click.echo(f"{stay.id}  {wall_text(stay.opened_wall_s)}  {hours:6.1f} h  {state}  {who}".rstrip())


def _site_key(named: Path | None, data: Path, out: Path) -> SiteKey:
    key, made = SiteKey.from_file(path := named or data / FILE_NAME, out)
    if made:
        click.echo(f"Made a site key in {path}. Keep it here, and give the same to this site's other boxes.")
    return key


def _tell_missing(export: Export) -> None:
    if words := export.missing_words:
        click.echo(f"forebeat: stay {export.name}: {words}", err=True)


def _stays_with_ecg(folder: DataFolder) -> list[Stay]:
    stays = [stay for stay in folder.stays() if stay.info and folder.checkpoint(stay).n_samples]
    if not (stays or folder.erased()):
        raise InputError(f"no stay in {folder.path} has an ECG yet; wait for the front end")
    return stays


def _export_all(
    folder: DataFolder, stays: list[Stay], out: Path, kind: str, blind: bool, key: SiteKey | None, site: str
) -> None:
    withheld = [stay.id for stay in stays if chart_of(folder, stay).withheld]
    unwanted = [*withheld, *(line.stay for line in folder.erased() if line.refused)]
    n_removed = sum(remove_copy(out, key.stay_name(name) if key else name) for name in unwanted)
    out.mkdir(parents=True, exist_ok=True)
    with progress_bar(len(stays) - len(withheld), "export") as bar:
        for stay in (stay for stay in stays if stay.id not in withheld):
            export = Export(folder, stay, blind=blind, key=key, site=site)
            export.write(out / export.name, kind == "edf", bar.update, kind == "tables")
            _tell_missing(export)
    click.echo(write_manifest(out) + withheld_words(len(withheld), n_removed))


@click.command("export")
@data_option
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Where the files go.")
@click.option(
    "--format", "kind", type=click.Choice(["wfdb", "edf", "tables"], case_sensitive=False), default="wfdb"
)
@click.option("--stay", metavar="ID", help="A stay's id or number. Default: the latest.")
@click.option(
    "--from", "start", default="0", metavar="TIME", help="Such as 600 or 2h30min; rounded down to a minute."
)
@click.option("--to", "end", metavar="TIME", help="Default: the end of the stay.")
@click.option("--blind", is_flag=True, help="Leave out the advisories and their scores.")
@click.option("--all", "every", is_flag=True, help="Every stay in a folder of its own, and a manifest.")
@click.option("--anonymous", is_flag=True, help="Leave out names, ids, addresses and notes, and shift dates.")
@click.option(
    "--key", type=Path, metavar="FILE", help="The site's key for that. Default: site.key in --data."
)
@click.option("--site", default="", metavar="NAME", help="The hospital or ward, for a study's report.")
@click.option("--list", "lists", is_flag=True, help="List the stays instead.")
@private_files()
def command(
    data: Path,
    out: Path | None,
    kind: str,
    stay: str | None,
    start: str,
    end: str | None,
    blind: bool,
    every: bool,
    anonymous: bool,
    key: Path | None,
    site: str,
    lists: bool,
) -> None:
    """Write a stay's tables, and its waveform as the record `ecg`. The box may be running."""
    folder = DataFolder(data)
    if lists:
        return _list_stays(folder)
    if out is None:
        raise click.UsageError("Give --out, or --list.")
    if every and (stay or end or start != "0"):
        raise click.UsageError("--all writes whole stays; leave out --stay, --from and --to.")
    if key and not anonymous:
        raise click.UsageError("--key goes with --anonymous.")
    folder.check_versions()
    if not (every and folder.erased()):
        find_stay(folder, stay)
    check_alike(out, anonymous)
    # The key may have to be made, so it comes after all that can refuse the export.
    if every:
        stays = _stays_with_ecg(folder)
        site_key = _site_key(key, data, out) if anonymous else None
        return _export_all(folder, stays, out, kind, blind, site_key, site)
    chosen, start_s, end_s = find_stay(folder, stay), seconds(start), seconds(end) if end else math.inf
    check_export(folder, chosen, start_s, end_s, for_study=anonymous)
    site_key = _site_key(key, data, out) if anonymous else None
    export = Export(folder, chosen, start_s, end_s, blind, site_key, site)
    with progress_bar(1, "export") as bar:
        steps_uv = export.write(out, kind == "edf", bar.update, kind == "tables")
    _tell_missing(export)
    span = f"seconds {export.start_s} to {export.end_s:.0f}"
    click.echo(f"{out}: stay {export.name}, {span}, in steps of {max(steps_uv):.3g} µV or finer")
