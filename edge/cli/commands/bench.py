"""forebeat bench"""

import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import click

from edge.bench.check import BoxClient, Verdict
from edge.bench.harness import Harness, Take
from edge.bench.scenario import shipped
from edge.bench.wire import PseudoTerminal
from edge.cli.options import SPEED
from edge.cli.verdicts import report
from edge.errors import InputError
from edge.frontends.registry import FRONT_ENDS

_START_UP_S = 60


def _free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def _wait_for(box: BoxClient, process: subprocess.Popen[bytes], log: Path) -> None:
    give_up_s = time.monotonic() + _START_UP_S
    while True:
        try:
            box.status()
            return
        except InputError:
            if process.poll() is not None or time.monotonic() > give_up_s:
                raise InputError(f"the box did not start: {log.read_text('utf-8').strip()[-500:]}") from None
            time.sleep(0.05)


def _against_own_box(harness: Harness, config: Path | None) -> list[Verdict]:
    with tempfile.TemporaryDirectory(prefix="forebeat-bench-") as scratch:
        link, log, address = Path(scratch) / "ecg.tty", Path(scratch) / "log", _free_address()
        arguments = ["--port", str(link), "--data", f"{scratch}/data", "--http", address, "--outputs", "none"]
        arguments += ["--front-end", "auto", *(["--config", str(config)] if config else [])]
        with (
            closing(PseudoTerminal(link)) as wire,
            closing(BoxClient(address)) as box,
            log.open("wb") as file,
        ):
            process = subprocess.Popen(
                [sys.executable, "-m", "edge", "run", *arguments], stdout=file, stderr=file
            )
            try:
                _wait_for(box, process, log)
                return harness.check(wire, box)
            finally:
                process.terminate()
                process.wait()


@click.command("bench", epilog=f"Scenarios: {', '.join(shipped())}.")
@click.argument("scenarios", metavar="[SCENARIO]...", nargs=-1)
@click.option("--front-end", type=click.Choice(list(FRONT_ENDS), case_sensitive=False), default="native")
@click.option("--speed", type=SPEED, default="max", help="Times real time. Default: max.")
@click.option("--seed", type=click.IntRange(min=0), default=1, help="For the faults and the patients.")
@click.option("--config", type=click.Path(path_type=Path), metavar="FILE", help="The box's config file.")
@click.option("--junit", type=click.Path(path_type=Path), metavar="FILE", help="Write JUnit XML.")
def command(
    scenarios: tuple[str, ...],
    front_end: str,
    speed: float,
    seed: int,
    config: Path | None,
    junit: Path | None,
) -> int:
    """Run scenarios, each against a fresh box of its own; exit 1 on a miss. Default: the EC13-style ones."""
    names = scenarios or [name for name in shipped() if name.startswith("ec13")]
    harnesses = [Harness(name, Take(front_end, speed, seed=seed)) for name in names]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return report(((each.scenario.name, _against_own_box(each, config)) for each in harnesses), junit)
