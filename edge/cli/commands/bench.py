"""forebeat bench"""

import signal
from contextlib import ExitStack, closing
from pathlib import Path

import click

from edge.bench.box_client import BoxClient
from edge.bench.firmware import built_emulator
from edge.bench.harness import Harness, Take
from edge.bench.identity import file_identity, identify
from edge.bench.own_box import own_box
from edge.bench.scenario import shipped, suite
from edge.cli.options import SPEED
from edge.cli.testing import Results, open_wire, report_options, wire_options
from edge.frontends.registry import FRONT_ENDS


def _against_own_boxes(
    harnesses: list[Harness], take: Take, config: Path | None, firmware: Path | None, results: Results
) -> None:
    with ExitStack() as stack:
        emulator = stack.enter_context(built_emulator(firmware)) if firmware else None
        for harness in harnesses:
            with own_box(config) as (wire, box), ExitStack() as running:
                if not results.identity:
                    results.identity = identify(box, take, is_own=True)
                    results.identity |= {"config": file_identity(config)} if config else {}
                board = running.enter_context(emulator.board(harness.info)) if emulator else None
                outcome = harness.check(wire, box, is_new=True, board=board)
            results.identity |= board.identity() if board else {}
            results.add(outcome)


@click.command("bench", epilog=f"Scenarios: {', '.join(shipped())}.")
@click.argument("scenarios", metavar="[SCENARIO]...", nargs=-1)
@click.option("--front-end", type=click.Choice(list(FRONT_ENDS), case_sensitive=False), default="native")
@click.option("--firmware", type=Path, metavar="FILE.elf", help="Play through this, on an emulated board.")
@click.option("--speed", type=SPEED, default="max", help="Times real time. Default: max.")
@click.option("--seed", type=click.IntRange(min=0), default=1, help="For the faults and the patients.")
@click.option("--config", type=Path, metavar="FILE", help="The box's config file.")
@click.option("--check", "url", metavar="URL", help="Test the box that runs at this address instead.")
@wire_options
@report_options
def command(
    scenarios: tuple[str, ...],
    front_end: str,
    firmware: Path | None,
    speed: float,
    seed: int,
    config: Path | None,
    url: str | None,
    port: str | None,
    pty: Path | None,
    ca_file: Path | None,
    junit: Path | None,
    report: Path | None,
) -> int:
    """Run scenarios, each against a fresh box of its own; exit 1 on a miss. Default: the EC13-style ones."""
    if not url and (port or pty or ca_file):
        raise click.UsageError("--port, --pty and --ca-file need --check.")
    if url and (config or firmware or front_end != "native"):
        # Only the bench's own native frames say that they are a replay, and stay out of a patient's record.
        raise click.UsageError("--check takes no --config, --firmware or --front-end.")
    if firmware and front_end != "native":
        raise click.UsageError("Give either --firmware or --front-end.")
    take = Take(front_end, speed, seed=seed)
    harnesses = [Harness(name, take) for name in scenarios or suite()]
    for harness in harnesses:
        harness.require_expectations()
    results = Results(junit, report)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not url:
        _against_own_boxes(harnesses, take, config, firmware, results)
        return results.finish()
    baud = harnesses[0].encoder.baud
    with closing(open_wire(port, pty, baud)) as wire, closing(BoxClient.installed(url, ca_file)) as box:
        box.status()
        results.identity = identify(box, take, is_own=False)
        for harness in harnesses:
            results.add(harness.check(wire, box))
    return results.finish()
