"""Fits the landmark networks to LUDB, the QT Database and simulated beats."""

import sys
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from edge.cli import run_command
from edge.ecg.landmarks import NETWORK, WEIGHTS_FILE
from edge.ecg.network_file import write_network
from edge.errors import InputError
from tools.datasets.job import Job, data_option
from tools.training.landmarks.training import fit, make_examples, marked_beats


@click.command("train_landmarks")
@data_option
@click.option(
    "--out", type=click.Path(path_type=Path), default=WEIGHTS_FILE, help="Default: the shipped weights."
)
def command(data: Path, out: Path) -> None:
    """Fit the networks that place P, QRS and T. `tools/evaluate.py intervals` cross-validates them."""
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"{out} cannot be written; give --out a file in a folder that exists")
    beats = marked_beats(Job(data, out.parent))
    write_network(out, NETWORK, fit(make_examples(beats)).ravel())
    click.echo(f"{out}: fitted to {len(beats)} patients")


if __name__ == "__main__":
    run_command(command)
