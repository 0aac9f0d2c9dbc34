"""How `replay --check` and `bench` report."""

from collections.abc import Iterable
from pathlib import Path

import click

from edge.bench.check import Verdict, write_junit


def report(outcomes: Iterable[tuple[str, list[Verdict]]], junit: Path | None) -> int:
    """Prints each scenario's verdicts as they come. Returns the exit status: 1 on any miss."""
    results: dict[str, list[Verdict]] = {}
    for name, verdicts in outcomes:
        results.setdefault(name, []).extend(verdicts)
        for verdict in verdicts:
            click.echo(f"{'pass' if verdict.passed else 'FAIL'}  {name}: {verdict.name}: {verdict.seen}")
        if junit:
            write_junit(junit, results)
    return int(any(not verdict.passed for verdicts in results.values() for verdict in verdicts))
