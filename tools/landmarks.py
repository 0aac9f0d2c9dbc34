"""Fits the landmark network to LUDB, the QT Database and simulated beats: python tools/landmarks.py"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import click
import numpy as np

from edge.cli import run_command
from edge.ecg.landmarks import WEIGHTS_FILE
from tools.delineation.training import fit, make_examples, marked_beats
from tools.evaluation.common import Job


@click.command("landmarks.py")
@click.option(
    "--data",
    type=click.Path(path_type=Path),
    envvar="FOREBEAT_DATA",
    default="out/physionet",
    help="Public records; downloaded if absent.",
)
@click.option(
    "--out", type=click.Path(path_type=Path), default=WEIGHTS_FILE, help="Default: the shipped weights."
)
def command(data: Path, out: Path) -> None:
    """Fit the networks that place P, QRS and T. `tools/evaluate.py intervals` cross-validates them."""
    beats = marked_beats(Job(data, out.parent))
    np.save(out, fit(make_examples(beats)))
    click.echo(f"{out}: fitted to {len(beats)} patients")


if __name__ == "__main__":
    run_command(command)
