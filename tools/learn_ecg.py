"""Trains the beat detector's networks from public records. It needs the `learn` extra (PyTorch).

It writes the shipped weights, trained on every patient who is not sealed, and four more sets, each trained
without a part of the patients. tools/evaluate.py scores each record with the set that never saw its patient.
"""

import importlib.util
import sys
import tempfile
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from edge.cli import run_command
from edge.ecg.detector import NETWORK, WEIGHTS_FILE, load_weights
from edge.ecg.network_file import write_network
from edge.errors import InputError
from tools.datasets.folds import held_out_file
from tools.datasets.job import Job, data_option

PARTS = {"rhythm": ("context",), "beats": ("beat", "class"), "af": ("af",)}
USUAL_DRAWS = 4000


@click.command("learn_ecg")
@data_option
@click.option("--only", type=click.Choice(list(PARTS)), help="Keep the other networks as they are.")
@click.option(
    "--draws",
    type=click.IntRange(100),
    default=USUAL_DRAWS,
    show_default=True,
    help="How much to train. Examples and steps grow in proportion.",
)
@click.option(
    "--work", type=Path, help="Keeps each network here once it is trained, so a stopped run can go on."
)
def command(data: Path, only: str | None, draws: int, work: Path | None) -> None:
    """Trains the networks that find beats, classify them, name the rhythm, and find AF."""
    if not all(map(importlib.util.find_spec, ("torch", "sleepecg"))):
        raise InputError("PyTorch or sleepecg is missing; in the clone, run `pip install '.[learn]'`")
    from tools.training.detector.schedule import SETS, Training

    files = {fold: WEIGHTS_FILE if fold is None else held_out_file(fold) for fold in SETS}
    with tempfile.TemporaryDirectory() as temporary:
        training = Training(Job(data, Path()), work or Path(temporary), draws / USUAL_DRAWS)
        for fold, path in files.items() if only else ():
            training.keep(fold, load_weights(path), [n for key in PARTS if key != only for n in PARTS[key]])
        learned = {path: training.weights(fold) for fold, path in files.items()}
    for path, weights in learned.items():
        write_network(path, NETWORK, weights)
        click.echo(f"wrote {path}", err=True)


if __name__ == "__main__":
    run_command(command)
