"""What `replay`, `bench` and `score` share: the way to a box under test, and how verdicts are told."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from edge.bench.harness import Outcome
from edge.bench.identity import Identity
from edge.bench.junit import write_junit
from edge.bench.wire import PseudoTerminal, SerialWire, Wire
from edge.errors import InputError
from edge.progress import progress_bar

Command = Callable[..., Any]

ca_file_option = click.option(
    "--ca-file", type=Path, metavar="FILE", help="The box's certificate: a copy of /etc/forebeat/screen.crt."
)


def wire_options(command: Command) -> Command:
    """Adds --port, --pty and --ca-file, for a box that is running already."""
    pty = click.option("--pty", type=Path, metavar="LINK", help="Or the pseudo-terminal that it waits for.")
    port = click.option("--port", help="The serial port whose cable leads to that box.")
    return port(pty(ca_file_option(command)))


def report_options(command: Command) -> Command:
    junit = click.option("--junit", type=Path, metavar="FILE", help="Write the verdicts as JUnit XML.")
    report = click.option("--report", type=Path, metavar="FILE", help="Write a test report: .html or .pdf.")
    return junit(report(command))


def open_wire(port: str | None, pty: Path | None, baud: int) -> Wire:
    if (port is None) == (pty is None):
        raise click.UsageError("Give either --port or --pty.")
    return PseudoTerminal(pty) if pty else SerialWire(str(port), baud)


class Results:
    """Prints each scenario's verdicts as they come, and writes the files."""

    def __init__(self, junit: Path | None, report: Path | None) -> None:
        """Refuses now what would lose a long run at its end."""
        if report and report.suffix.lower() not in (".html", ".htm", ".pdf"):
            raise InputError(f"{report}: a report is HTML or PDF; end --report in .html or .pdf")
        if report and not find_spec("matplotlib"):
            raise InputError("reports need matplotlib; install the `report` extra")
        for path in filter(None, (junit, report)):
            path.parent.mkdir(parents=True, exist_ok=True)
            is_new = not path.exists()
            path.open("ab").close()
            if is_new:
                path.unlink()
        self._junit, self._report = junit, report
        self._outcomes: list[Outcome] = []
        self.identity: Identity = {}

    def add(self, outcome: Outcome) -> None:
        self._outcomes.append(outcome)
        name = outcome.harness.scenario.name
        for verdict in outcome.verdicts:
            click.echo(f"{'pass' if verdict.passed else 'FAIL'}  {name}: {verdict.title}: {verdict.seen}")
        if self._junit:
            write_junit(self._junit, self.identity, self._outcomes)

    def finish(self) -> int:
        """Returns the exit status: 1 on any miss."""
        if self._report:
            from edge.bench.report import render

            with progress_bar(1, "report") as bar:
                document = render(
                    self.identity, self._outcomes, self._report.suffix.lower() == ".pdf", bar.update
                )
            self._report.write_bytes(document)
        passed = [verdict.passed for outcome in self._outcomes for verdict in outcome.verdicts]
        click.echo(f"{sum(passed)} of {len(passed)} passed", err=True)
        return int(not all(passed))
