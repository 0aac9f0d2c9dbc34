"""forebeat doctor"""

from pathlib import Path
from typing import Any

import click

from edge.box.doctor import PATIENCE_S, examine
from edge.cli.box_options import configure


@click.command("doctor")
@click.option("--port", metavar="PORT", help="The front end's serial port. Default: auto.")
@click.option("--front-end", metavar="NAME", help="Default: auto.")
@click.option("--baud", type=click.IntRange(300, 4_000_000), metavar="RATE", help="Default: the front end's.")
@click.option("--data", metavar="DIR", help="The box's data folder.")
@click.option(
    "--config", "config_path", type=click.Path(path_type=Path), metavar="FILE", help="The box's config."
)
@click.option(
    "--wait",
    "patience_s",
    type=click.FloatRange(1, 600),
    default=PATIENCE_S,
    metavar="S",
    help="How long to wait for a front end.",
)
@click.option("--shorted", is_flag=True, help="The five snaps are clipped together: check leads and noise.")
def command(config_path: Path | None, patience_s: float, shorted: bool, **box: Any) -> int:
    """Check front end, converter, electrodes, GPIO, batteries, disk, clock and models; exit 1 on any fault.

    Stop the box first: it holds the port and the pins. Listening to the ECG takes about 20 s.
    """
    faults = 0
    for part, state, text in examine(configure(config_path, None, **box), patience_s, shorted):
        click.echo(f"{state:<6}{part:<11} {text}")
        faults += state == "FAULT"
    return int(faults > 0)
