"""forebeat score"""

import os
from contextlib import ExitStack, closing
from pathlib import Path

import click

from edge.bench.box_client import BoxClient
from edge.bench.harness import Take
from edge.bench.scenario import seconds
from edge.box.config import load_config
from edge.cli.options import SPEED
from edge.cli.testing import open_wire, wire_options
from edge.frontends.native import NativeEncoder
from edge.offline.analysis import Analysis
from edge.progress import progress_bar
from edge.records import Reading
from edge.scoring import pages, tables
from edge.scoring.annotations import LEARNING_S
from edge.scoring.database import Scoring, read_references
from edge.scoring.result import read_result
from edge.scoring.subjects import LiveBox, OtherProgram, OwnAnalysis, Subject


def _annotators(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip().lstrip(".") for name in text.split(",")))


@click.command("score")
@click.argument("records", metavar="RECORD...", nargs=-1, required=True)
@click.option(
    "--ref", default="atr", show_default=True, metavar="ANNOTATOR", help="The reference. Or several: atr,sta."
)
@click.option("--out", type=Path, required=True, metavar="DIR", help="For the tables and the strips.")
@click.option(
    "--test", metavar="ANNOTATOR", help="Score these annotations. Default: forebeat's own analysis."
)
@click.option("--test-dir", type=Path, metavar="DIR", help="Where they are, if not beside the records.")
@click.option("--against", type=Path, metavar="DIR", help="An earlier --out; exit 1 if anything got worse.")
@click.option(
    "--from",
    "start",
    default=f"{LEARNING_S:g}",
    metavar="TIME",
    help="Score from here. Default: 5min, as EC57.",
)
@click.option("--leads", metavar="A,B", help="Names, or channel numbers from 1. Default: every ECG lead.")
@click.option(
    "--config", type=Path, metavar="FILE", help="A box's config, for the limits of our own analysis."
)
@click.option("--jobs", type=click.IntRange(min=1), default=os.cpu_count(), help="Records to score at once.")
@click.option("--check", "url", metavar="URL", help="Score the box that runs here, by replaying to it.")
@wire_options
@click.option("--speed", type=SPEED, default="max", help="Of that replay, times real time. Default: max.")
def command(
    records: tuple[str, ...],
    ref: str,
    out: Path,
    test: str | None,
    test_dir: Path | None,
    against: Path | None,
    start: str,
    leads: str | None,
    config: Path | None,
    jobs: int,
    url: str | None,
    port: str | None,
    pty: Path | None,
    ca_file: Path | None,
    speed: float,
) -> int:
    """Score beats, runs and episodes against a reference, as ANSI/AAMI EC57 does.

    A RECORD is a WFDB record with its reference annotations beside it.
    """
    if sum(given is not None for given in (test, url, config)) > 1:
        raise click.UsageError("Give only one of --test, --check and --config.")
    if (test_dir and not test) or (not url and (port or pty or ca_file)):
        raise click.UsageError("--test-dir needs --test, and --port, --pty and --ca-file need --check.")
    earlier, reading = read_result(against) if against else None, Reading(leads)
    scoring = Scoring(_annotators(ref), out, seconds(start), reading, earlier, 1 if url else jobs)
    references = read_references(records, scoring.annotators, scoring.from_s)
    with ExitStack() as stack:
        subject: Subject
        if url:
            wire = stack.enter_context(closing(open_wire(port, pty, NativeEncoder.baud)))
            box = stack.enter_context(closing(BoxClient.installed(url, ca_file)))
            box.status()
            subject = LiveBox(box, wire, Take(speed=speed, reading=reading), out / "analysis")
        elif test is not None:
            subject = OtherProgram(_annotators(test), test_dir)
        else:
            subject = OwnAnalysis(Analysis(out / "analysis", reading, load_config(config).settings))
        bar = stack.enter_context(progress_bar(len(references), "score", "records"))
        result, changes = scoring.run(references, subject, bar.update)
    for table in (*tables.overview(result), *([tables.changed(changes)] if earlier else [])):
        click.echo(tables.as_text(table))
    if earlier and (unmatched := sorted(earlier.records.keys() ^ result.records.keys())):
        click.echo(f"In only one of the two results, and so not compared: {', '.join(unmatched)}\n")
    click.echo(f"Every record, and the strip of each error: {out / pages.INDEX}")
    return int(any(change.is_worse for change in changes))
