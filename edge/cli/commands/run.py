from pathlib import Path
from typing import Any

import click

from edge.box.launch import launch
from edge.cli.box_options import box_options, configure
from edge.frontends.registry import AUTO, FRONT_ENDS


@click.command("run")
@click.option("--port", metavar="PORT", help="The front end's serial port. Default: auto.")
@click.option(
    "--front-end", metavar="NAME[:KEY=VALUE,...]", help=f"{AUTO} (the default), {', '.join(FRONT_ENDS)}."
)
@click.option("--baud", type=click.IntRange(300, 4_000_000), metavar="RATE", help="Default: the front end's.")
@box_options
def command(config_path: Path | None, http: str | None, once: bool, **box: Any) -> None:
    """Run the bedside box. It continues the stay in its data folder, by default ./forebeat-data."""
    launch(configure(config_path, http, **box), once)
