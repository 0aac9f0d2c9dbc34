"""Reproduces the accuracy figures of docs/accuracy.md and docs/early-warnings.md."""

import importlib
import os
import sys
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from edge.cli import run_command
from tools import evaluation
from tools.datasets.job import Job, data_option

SECTIONS = sorted(
    path.stem
    for path in Path(evaluation.__path__[0]).glob("*.py")
    if "\ndef run(job" in path.read_text("utf-8")
)


@click.command("evaluate")
@click.argument("sections", nargs=-1, type=click.Choice(SECTIONS))
@data_option
@click.option(
    "--out", type=Path, default=Path("out/evaluation"), show_default=True, help="For tables and plots."
)
@click.option("--jobs", type=click.IntRange(1), default=os.cpu_count(), help="How many cores to use.")
@click.option("--peers/--no-peers", default=True, help="Also measure the other tools, which is slow.")
def command(sections: tuple[str, ...], data: Path, out: Path, jobs: int, peers: bool) -> None:
    """Prints the accuracy figures of the sections named, or of all."""
    job = Job(data, out, jobs, peers)
    for section in sections or SECTIONS:
        importlib.import_module(f"{evaluation.__name__}.{section}").run(job)
    click.echo(f"\nPer-record tables and plots are in {out}", err=True)


if __name__ == "__main__":
    run_command(command)
