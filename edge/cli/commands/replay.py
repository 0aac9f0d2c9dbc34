import signal
from contextlib import closing
from pathlib import Path

import click

from edge.bench.player import play
from edge.bench.wire import PseudoTerminal, SerialWire, Wire
from edge.cli.options import SPEED
from edge.frontends.registry import FRONT_ENDS
from edge.records import open_record


@click.command("replay")
@click.argument("record")
@click.option("--port", help="A real serial port to write to.")
@click.option(
    "--pty", type=click.Path(path_type=Path), metavar="LINK", help="Make a pseudo-terminal, linked here."
)
@click.option("--front-end", type=click.Choice(list(FRONT_ENDS), case_sensitive=False), default="native")
@click.option("--baud", type=click.IntRange(min=1), help="For --port. Default: the front end's.")
@click.option("--speed", type=SPEED, default="1", help="Times real time, or max: as fast as it is read.")
@click.option("--leads", metavar="A,B", help="Default: every ECG lead.")
def command(
    record: str,
    port: str | None,
    pty: Path | None,
    front_end: str,
    baud: int | None,
    speed: float,
    leads: str | None,
) -> None:
    """Play a record as a front end's bytes."""
    if (port is None) == (pty is None):
        raise click.UsageError("Give either --port or --pty.")
    opened = open_record(record, leads=leads.split(",") if leads else None)
    encoder = FRONT_ENDS[front_end].encoder(opened.info)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    wire: Wire = PseudoTerminal(pty) if pty else SerialWire(str(port), baud or encoder.baud)
    with closing(wire):
        play(opened.blocks(), encoder, wire, lambda time_s: speed)
