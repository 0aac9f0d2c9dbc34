"""The options that `run` and `demo` share, and how flags are laid over the config file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from edge.box.config import Config, load_config

_OPTIONS = (
    click.option("--data", metavar="DIR", help="The folder of stays and models."),
    click.option(
        "--config", "config_path", type=click.Path(path_type=Path), metavar="FILE", help="A TOML file."
    ),
    click.option("--http", metavar="HOST:PORT|off", help="The screen's address. Default: 127.0.0.1:8741."),
    click.option(
        "--outputs",
        type=click.Choice(["gpio", "console", "none"], case_sensitive=False),
        help="Default: gpio on a Raspberry Pi, console elsewhere.",
    ),
    click.option("--once", is_flag=True, help="Exit when the replay ends."),
)


def box_options(function: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


def configure(config_path: Path | None, http: str | None, **box: Any) -> Config:
    config = load_config(config_path)
    given = {name: value for name, value in box.items() if value is not None}
    return replace(
        config,
        box=replace(config.box, **given),
        http=replace(config.http, address=http or config.http.address),
    )
