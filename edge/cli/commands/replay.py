"""forebeat replay"""

import math
import signal
from contextlib import closing
from pathlib import Path

import click

from edge.bench.box_client import BoxClient
from edge.bench.faults import KINDS
from edge.bench.harness import Harness, Take
from edge.bench.identity import identify
from edge.bench.scenario import seconds
from edge.cli.options import SPEED
from edge.cli.reading import reading_options
from edge.cli.testing import Results, ca_file_option, open_wire, report_options
from edge.frontends.registry import FRONT_ENDS
from edge.records import Reading

_FAULTS = "\n".join(f"  {kind:<11} {meaning}" for kind, (*_, meaning) in KINDS.items())


@click.command("replay", epilog=f"\b\nFaults, and the VALUE of each:\n{_FAULTS}")
@click.argument("record")
@click.option("--port", help="A real serial port to write to.")
@click.option(
    "--pty", type=click.Path(path_type=Path), metavar="LINK", help="Make a pseudo-terminal, linked here."
)
@click.option("--front-end", type=click.Choice(list(FRONT_ENDS), case_sensitive=False), default="native")
@click.option("--baud", type=click.IntRange(min=1), help="For --port. Default: the front end's.")
@click.option("--speed", type=SPEED, default="1", help="Times real time, or max: as fast as it is read.")
@reading_options
@click.option(
    "--from", "start", default="0", metavar="TIME", help="Start this far in, such as 90 or 2h30min."
)
@click.option("--loop", is_flag=True, help="Start over at the end, until stopped.")
@click.option(
    "--fault", "faults", multiple=True, metavar="KIND@START+LENGTH:VALUE", help="Such as lead_off@60+10:V."
)
@click.option("--seed", type=click.IntRange(min=0), default=1, help="For the faults and a simulated patient.")
@click.option(
    "--check", "url", metavar="URL", help="Hold the box at this address to the scenario; exit 1 on a miss."
)
@ca_file_option
@report_options
def command(
    record: str,
    port: str | None,
    pty: Path | None,
    front_end: str,
    baud: int | None,
    speed: float,
    leads: str | None,
    fs: float | None,
    units: str | None,
    decimal: str | None,
    start: str,
    loop: bool,
    faults: tuple[str, ...],
    seed: int,
    url: str | None,
    ca_file: Path | None,
    junit: Path | None,
    report: Path | None,
) -> int:
    """Play a record, a simulated patient or a scenario file as a front end's bytes."""
    if ((junit or report) and not url) or (loop and url):
        raise click.UsageError("--junit and --report need --check, and --check cannot --loop.")
    take = Take(front_end, speed, seconds(start), loop, faults, seed, Reading(leads, fs, units, decimal))
    harness, results = Harness(record, take), Results(junit, report)
    box = BoxClient.installed(url, ca_file) if url else None
    baud = baud or harness.encoder.baud
    if port and 1.02 * baud < (needed := harness.baud_needed()) < math.inf:
        click.echo(
            f"This needs {needed:,.0f} baud, so a real line will lag; lower --speed or use fewer --leads",
            err=True,
        )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(open_wire(port, pty, baud)) as wire:
        if box:
            with closing(box):
                box.status()
                results.identity = identify(box, take, is_own=False)
                results.add(harness.check(wire, box))
            return results.finish()
        harness.play(wire)
    return 0
