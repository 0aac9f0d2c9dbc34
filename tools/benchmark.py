"""Reproduces the speed and memory figures of docs/performance.md. Run it on an idle machine."""

import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from edge.cli import run_command
from tools.benchmarks import Row, costs, live, offline, station
from tools.datasets.job import Job, data_option


@dataclass(frozen=True)
class Given:
    job: Job
    scratch: Path
    peer_every: int

    @property
    def mitdb(self) -> list[Path]:
        return self.job.records("mitdb")

    @property
    def calm(self) -> Path:
        return self.job.folder("mitdb") / "100"


SECTIONS: dict[str, Callable[[Given], list[Row]]] = {
    "day": lambda given: offline.calm_day(given.calm, given.scratch),
    "mitdb": lambda given: offline.database(given.mitdb, given.scratch, given.peer_every),
    "spread": lambda given: offline.spread(given.mitdb + given.job.records("vfdb"), given.scratch),
    "box": lambda _: live.unwatched(),
    "scaling": lambda given: offline.scaling(given.calm, given.scratch),
    "detection": lambda given: offline.detection(given.mitdb),
    "jobs": lambda given: offline.parallel(given.mitdb[::2], given.scratch),
    "cohort": lambda given: offline.cohort(given.mitdb[::6], given.scratch),
    "study": lambda given: offline.study(given.scratch),
    "live": lambda _: live.run(),
    "station": lambda _: station.run(),
    "shares": lambda given: costs.shares(given.mitdb, given.scratch),
    "instructions": lambda given: costs.instructions(given.scratch),
}


@click.command("benchmark")
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--peer-every",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="Give neurokit2 only every Nth record of mitdb. All 48 take it about 20 minutes.",
)
@data_option
def command(sections: tuple[str, ...], peer_every: int, data: Path) -> None:
    """Prints the figures of the sections named, or of all."""
    click.echo("| Work | Measured |\n| --- | --- |")
    for section in sections or SECTIONS:
        with tempfile.TemporaryDirectory() as scratch:
            for row in SECTIONS[section](Given(Job(data, Path()), Path(scratch), peer_every)):
                click.echo(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    run_command(command)
