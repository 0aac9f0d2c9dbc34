from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from edge.box.launch import launch
from edge.cli.box_options import box_options, configure
from edge.frontends.registry import AUTO, FRONT_ENDS
from edge.screen.listener import Listener


@click.command("run")
@click.option("--port", metavar="PORT", help="The front end's serial port. Default: auto.")
@click.option(
    "--front-end", metavar="NAME[:KEY=VALUE,...]", help=f"{AUTO} (the default), {', '.join(FRONT_ENDS)}."
)
@click.option("--baud", type=click.IntRange(300, 4_000_000), metavar="RATE", help="Default: the front end's.")
@click.option("--hl7", metavar="HOST:PORT", help="Send minutes and alarms to this HL7 receiver, over MLLP.")
@click.option(
    "--mqtt", metavar="URL", help="Publish them to this broker: mqtt[s]://[USER@]HOST[:PORT][/PREFIX]."
)
@box_options
def command(
    config_path: Path | None, http: str | None, once: bool, hl7: str | None, mqtt: str | None, **box: Any
) -> None:
    """Run the bedside box. It continues the stay in its data folder, by default ./forebeat-data."""
    config = configure(config_path, http, **box)
    given = {name: value for name, value in (("hl7", hl7), ("mqtt", mqtt)) if value is not None}
    launch(replace(config, ward=replace(config.ward, **given)), Listener, once)
