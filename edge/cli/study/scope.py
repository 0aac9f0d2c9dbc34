"""From a download of SCOPE (KHDP, doi:10.23421/2025.0698) to a trained model, with the usual tools."""

import os
from pathlib import Path

import click

from edge.cli.study import cohort, train
from edge.errors import InputError
from edge.records.cells import key
from edge.records.csv import Row, read_rows
from edge.results.tables import write_table

METADATA = "metadata*.xlsx"
ARREST_TIME = "2100-01-01 00:00:00"
"""The dataset moves each record so that its arrest falls here, in the file's own zone."""
EVENT = "cardiac arrest in intensive care, as SCOPE labels it"
HORIZON_MIN = 30
"""Lee et al. predict arrests that are at least this far off."""
_OUTCOMES = ("cardiac arrest", "discharge", "death")
_PATIENT_IDS = ("subjectid", "patientid", "patient")


def _manifest_row(row: Row, files: dict[str, Path], leads: str, units: str | None) -> dict[str, object]:
    case_id, outcome = row.text("case_id"), " ".join(row.text("outcome").lower().split())
    if not case_id or outcome not in _OUTCOMES:
        raise row.error(f"case {case_id!r} has the outcome {outcome!r}; SCOPE's are {', '.join(_OUTCOMES)}")
    others = {title: value for title, value in row.others.items() if key(title) not in _PATIENT_IDS}
    own = {
        "record": str(
            files.get(case_id.lstrip("0")) or row.table.path.absolute().with_name(f"{case_id}.vital")
        ),
        "event_time": ARREST_TIME * (outcome == _OUTCOMES[0]),
        "patient": next((value for title, value in row.others.items() if title not in others), case_id),
        "outcome": outcome,
        "leads": leads,
        "units": units,
    }
    taken = {*map(key, own), key("event_s")}
    return own | {title: value for title, value in others.items() if key(title) not in taken}


def write_manifest(download: Path, path: Path, leads: str, units: str | None) -> None:
    if not (sheets := sorted(download.rglob(METADATA))):
        raise InputError(f"{download} holds no metadata_v1.0.xlsx; give the folder of SCOPE's download")
    if not (files := {file.stem.lstrip("0"): file.absolute() for file in download.rglob("*.vital")}):
        raise InputError(f"{download} holds no .vital file; unpack SCOPE's download there")
    rows = [
        _manifest_row(row, files, leads, units) for row in read_rows(sheets[-1], [], ["case_id", "outcome"])
    ]
    if not rows:
        raise InputError(f"{sheets[-1]} lists no case; download it again")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_table(path, list(rows[0]), (row.values() for row in rows))


def _run(step: click.Command, *arguments: object) -> None:
    step.main(list(map(str, arguments)), f"forebeat study {step.name}", standalone_mode=False)


@click.command("scope", context_settings={"show_default": True, "ignore_unknown_options": True})
@click.argument("download", type=Path)
@click.argument("for_training", metavar="[TRAIN OPTIONS]", nargs=-1, type=click.UNPROCESSED)
@click.option("--out", type=Path, required=True, metavar="DIR", help="For manifest.csv, cohort/ and model/.")
@click.option("--leads", default="II", help='The tracks to read; "" for every ECG.')
@click.option("--units", type=click.Choice(["mV", "uV"]), help="If the tracks state none.")
@click.option("--lead-min", type=click.FloatRange(0, 1000), default=HORIZON_MIN, help="As in `study cohort`.")
@click.option("--inclusion/--no-inclusion", "strict", default=True, help="The thesis's inclusion rules.")
@click.option("--jobs", type=click.IntRange(1), default=os.cpu_count(), help="Each holds a record in memory.")
def command(
    download: Path,
    for_training: tuple[str, ...],
    out: Path,
    leads: str,
    units: str | None,
    lead_min: float,
    strict: bool,
    jobs: int,
) -> None:
    """Build SCOPE's cohort and train on every feature. Other options go to `train`. Run again to resume."""
    write_manifest(download, manifest := out / "manifest.csv", leads, units)
    rules = ("--lead-min", lead_min, "--inclusion" if strict else "--no-inclusion")
    _run(cohort.command, manifest, "--jobs", jobs, "--out", out / "cohort", "--event", EVENT, *rules)
    usual = ("--name", "scope", "--features", "all", "--jobs", jobs)
    _run(train.command, out / "cohort", "--out", out / "model", *usual, *for_training)
