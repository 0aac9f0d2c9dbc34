"""Options that several commands share."""

import math
import os
from pathlib import Path
from typing import Any

import click

from edge.box.config import DEFAULT_DATA

INSTALLED_DATA = Path("/var/lib/forebeat")
"""Where hw/pi/install.sh puts a box's folder."""


class _Speed(click.ParamType):
    name = "X|max"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value).strip().lower()
        try:
            speed = math.inf if text == "max" else float(text.removesuffix("x").replace(",", "."))
        except ValueError:
            speed = math.nan
        if not speed > 0:
            self.fail(f"{value!r} is no speed; give a number above 0, or max.", param, ctx)
        return speed


SPEED = _Speed()


def _default_data() -> Path:
    # Path.is_dir would raise under `sudo -u forebeat`, in a home folder that this user may not enter.
    is_installed = not os.path.isdir(DEFAULT_DATA) and os.path.isdir(INSTALLED_DATA)
    return INSTALLED_DATA if is_installed else DEFAULT_DATA


data_option = click.option(
    "--data",
    type=Path,
    default=_default_data,
    metavar="DIR",
    help=f"The box's folder. Default: ./{DEFAULT_DATA} if it exists, else {INSTALLED_DATA} if that does.",
)
