"""What the commands that read records share."""

from collections.abc import Callable
from typing import Any

import click


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --leads, --fs and --units."""
    for option in (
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
