"""What the commands that read records share."""

from collections.abc import Callable
from typing import Any

import click

from edge.records.cells import DECIMAL_MARKS

decimal_option = click.option(
    "--decimal",
    type=click.Choice(list(DECIMAL_MARKS)),
    help="The decimal mark, for a table that leaves it open.",
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --leads, --fs, --units and --decimal."""
    for option in (
        decimal_option,
        click.option(
            "--units",
            metavar="mV|uV|V|counts",
            help="The samples' unit, for a file that gives none; ms or s for RR intervals.",
        ),
        click.option("--fs", type=float, metavar="HZ", help="The sample rate, for a file that gives none."),
        click.option(
            "--leads", metavar="A,B", help="Names, or channel numbers from 1. Default: every ECG lead."
        ),
    ):
        command = option(command)
    return command


def one_line(path: str, error: Exception) -> str:
    """Why a record failed, for when the others go on."""
    if isinstance(error, OSError):
        return f"{error.filename or path}: {error.strerror or error}; check the path and the disk"
    return " ".join(str(error).splitlines())
