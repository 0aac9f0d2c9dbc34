"""Options that several commands share."""

import math
from typing import Any

import click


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
