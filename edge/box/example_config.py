"""The commented example of the config file, made from the settings themselves."""

from collections.abc import Iterator
from typing import get_type_hints

import msgspec

from edge.box.config import VERSION, Config, tables_of
from edge.settings.limits import Limit

_HEAD = """\
# The config of `forebeat run --config FILE`. Every value here is the default, and every key may be left out.
# Flags on the command line win over this file."""


def example_config() -> str:
    lines = [_HEAD, f"version = {VERSION}"]
    for name, table in tables_of(Config).items():
        lines += ["", f"[{name}]", *_lines(table)]
    return "\n".join(lines) + "\n"


def _lines(table: type[msgspec.Struct]) -> Iterator[str]:
    defaults = table()
    for key, hint in get_type_hints(table, include_extras=True).items():
        default = value = getattr(defaults, key)
        comment = ""
        for note in getattr(hint, "__metadata__", ()):
            if isinstance(note, Limit):
                comment = f"{note.label}: {note.low} to {note.high} {note.unit}"
            elif note.description:
                comment, value = note.description, note.examples[0] if default is None else default
        # For these types, JSON is TOML too.
        setting = (
            f"{'# ' * (default is None)}{key} = {msgspec.json.encode(value, order='deterministic').decode()}"
        )
        yield f"{setting:28}  # {comment}" if comment else setting
