"""Reproduces the speed and memory figures of docs/performance.md. Run it on an idle machine."""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from edge.cli import run_command
from tools.benchmarks import Row, costs, live, offline, station
from tools.datasets.job import Job, data_option

SECTIONS: dict[str, Callable[[list[Path], Path], list[Row]]] = {
    "detection": lambda records, _: offline.detection(records),
    "analysis": offline.analysis,
    "scaling": offline.scaling,
    "live": lambda *_: live.run(),
    "station": lambda *_: station.run(),
    "jobs": lambda records, scratch: offline.parallel(records[::2], scratch),
    "shares": costs.shares,
    "instructions": lambda _, scratch: costs.instructions(scratch),
}


@click.command("benchmark")
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@data_option
def command(sections: tuple[str, ...], data: Path) -> None:
    """Prints the figures of the sections named, or of all. The records are MIT-BIH's 48."""
    records = Job(data, Path()).records("mitdb")
    click.echo("| Work | Measured |\n| --- | --- |")
    for section in sections or SECTIONS:
        with tempfile.TemporaryDirectory() as scratch:
            for row in SECTIONS[section](records, Path(scratch)):
                click.echo(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    run_command(command)
