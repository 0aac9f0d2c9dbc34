import asyncio
import ssl
from contextlib import ExitStack, closing
from pathlib import Path

import click

from edge.cli.box_options import configure
from edge.errors import InputError
from edge.screen.listener import Listener
from edge.station import server
from edge.study.fleet import boxes_at

MAX_DEMO_BEDS = 32
_FILE = click.Path(path_type=Path, exists=True, dir_okay=False)


@click.command("station")
@click.argument("addresses", nargs=-1, metavar="(URL | @FILE)...")
@click.option(
    "--demo", type=click.IntRange(1, MAX_DEMO_BEDS), metavar="N", help="Simulated beds, one of which arrests."
)
@click.option("--http", metavar="HOST:PORT", help=f"The page's address. Default: {server.DEFAULT_ADDRESS}.")
@click.option("--ca-file", type=_FILE, metavar="FILE", help="The boxes' certificates, or their authority's.")
@click.option("--token", envvar="FOREBEAT_TOKEN", help="The view token of boxes that are listed with none.")
@click.option(
    "--config", "config_path", type=_FILE, metavar="FILE", help="Its [http] sets the page's tokens and TLS."
)
@click.option("--hide-names", is_flag=True, help="Send no name or record number to any screen.")
def command(
    addresses: tuple[str, ...],
    demo: int | None,
    http: str | None,
    ca_file: Path | None,
    token: str | None,
    config_path: Path | None,
    hide_names: bool,
) -> None:
    """Watch every bed on one page, for the nurses' desk.

    Each line of FILE has a box's address and its view token. Alarms are answered at the bed.
    """
    if bool(addresses) == bool(demo):
        raise click.UsageError("Give either the boxes' addresses, or @FILE, or --demo N.")
    boxes = boxes_at(addresses, token, ca_file)
    if len(boxes) > server.MAX_BEDS:
        raise InputError(f"{len(boxes)} boxes are over the limit of {server.MAX_BEDS}; use two stations")
    try:
        trusted = ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError as error:
        raise InputError(f"{ca_file} holds no certificate; check --ca-file") from error
    page = configure(config_path, http).http
    if page.address == "off":
        raise InputError("a station is nothing without its page; give --http HOST:PORT")
    with ExitStack() as stack:
        listener = stack.enter_context(closing(Listener(page, server.DEFAULT_ADDRESS)))
        lines = [f"The station is at {listener.url}"]
        if demo:
            from edge.station.demo import ARREST_AT_S, arresting_bed, demo_ward  # it loads the simulator

            boxes, bed = boxes_at(stack.enter_context(demo_ward(demo)), None, None), arresting_bed(demo)
            lines.append(f"Bed {bed} arrests after {ARREST_AT_S:g} s. Answer it at {boxes[bed - 1].url}")
        asyncio.run(
            server.run(boxes, trusted, page, listener, hide_names, lambda: click.echo("\n".join(lines)))
        )
