"""forebeat analyze"""

import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Literal

import click
from msgspec.structs import replace

from edge.box.config import load_config
from edge.cli.reading import one_line, reading_options
from edge.errors import InputError
from edge.offline.analysis import Analysis, Progress
from edge.progress import progress_bar
from edge.records import Reading
from edge.records.annotations import record_base
from edge.risk.bundle import read_bundle_file
from edge.risk.model import Model
from edge.settings import Person

Outcome = tuple[bool, str]


def _attempt(analysis: Analysis, path: str, progress: Progress = float) -> Outcome:
    try:
        return True, analysis.run(path, progress)
    except (InputError, OSError) as error:
        return False, one_line(path, error)


def _distinct(analysis: Analysis, records: tuple[str, ...]) -> list[str]:
    """A record named twice, as a shell's wildcard does, runs once. Two of one name would share a folder."""
    paths = list({record_base(path).absolute(): path for path in records}.values())
    taken: dict[str, str] = {}
    for path in paths:
        try:
            name = analysis.name_of(path)
        except (InputError, OSError):
            continue
        if taken.setdefault(name, path) != path:
            raise InputError(
                f"{taken[name]} and {path} would both write {analysis.out / name}; give each its own --out"
            )
    return paths


def _checked_bundle(path: Path) -> bytes:
    try:
        Model(bundle := read_bundle_file(path), None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return bundle


def _in_parallel(analysis: Analysis, paths: list[str], jobs: int, progress: Progress) -> Iterator[Outcome]:
    # Forked workers need no second start-up, and Ctrl-C ends them without a traceback each.
    start = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(jobs, start, signal.signal, (signal.SIGINT, signal.SIG_DFL))
    try:
        for done in as_completed([pool.submit(_attempt, analysis, path) for path in paths]):
            progress(1)
            yield done.result()
    except BrokenProcessPool as error:
        raise InputError(
            "a worker was killed, perhaps for lack of memory; run again with fewer --jobs"
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


@click.command("analyze")
@click.argument("records", metavar="RECORD...", nargs=-1, required=True)
@click.option(
    "--out", type=click.Path(path_type=Path), required=True, help="Tables go to OUT/<record name>/."
)
@reading_options
@click.option(
    "--beats", "annotator", metavar="ANNOTATOR", help="Take the beats from this WFDB annotation file."
)
@click.option("--rosc", "rosc_s", type=float, metavar="SECONDS", help="When circulation returned.")
@click.option("--paced", is_flag=True, help="The patient has a pacemaker.")
@click.option("--config", type=Path, metavar="FILE", help="A box's config, for its limits and advisories.")
@click.option("--model", type=Path, metavar="BUNDLE", help="In place of the shipped model of its kind.")
@click.option("--age", type=click.FloatRange(0, 130), metavar="YEARS", help="For a model that uses it.")
@click.option("--sex", type=click.Choice(["female", "male"], case_sensitive=False), help="Likewise.")
@click.option("--jobs", type=click.IntRange(min=1), default=1, help="How many records to run at once.")
def command(
    records: tuple[str, ...],
    out: Path,
    leads: str | None,
    fs: float | None,
    units: str | None,
    decimal: str | None,
    annotator: str | None,
    rosc_s: float | None,
    paced: bool,
    config: Path | None,
    model: Path | None,
    age: float | None,
    sex: Literal["female", "male"] | None,
    jobs: int,
) -> int:
    """Run the box's pipeline over ECG files, and write its tables.

    A RECORD is a WFDB record; an EDF, BDF, ISHNE, aECG, DICOM, MATLAB or NumPy file; a table or log in text;
    or a list of RR intervals. A bad one does not stop the rest.
    """
    settings = load_config(config).settings
    patient = replace(settings.patient, paced=paced or settings.patient.paced)
    settings = replace(settings, patient=patient, person=Person(age, sex))
    bundle = _checked_bundle(model) if model else None
    analysis = Analysis(out, Reading(leads, fs, units, decimal), settings, annotator, rosc_s, bundle)
    paths = _distinct(analysis, records)
    status = 0
    with progress_bar(len(paths), "analyze") as bar:
        if min(jobs, len(paths)) > 1:
            outcomes = _in_parallel(analysis, paths, min(jobs, len(paths)), bar.update)
        else:
            outcomes = (_attempt(analysis, path, bar.update) for path in paths)
        for good, line in outcomes:
            bar.clear()
            click.echo(line if good else f"forebeat: {line}", err=not good)
            status = status if good else 2
    return status
