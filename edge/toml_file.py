"""Reads the TOML files that users write, within limits of size and depth."""

import json
import tomllib
from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.files import check_version

MAX_BYTES = 100_000
MAX_DEPTH = 8
MAX_DOTS_A_LINE = 250
"""The parser's memory grows with the square of a dotted key's length, and a key cannot span lines."""


def read_toml(path: Path, version: int, cure: str) -> dict[str, Any]:
    """`version` is the newest that the caller reads, and `cure` says where to see how the file is written."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: the file is over the limit of {MAX_BYTES:,} bytes; check the path")
    text = data.decode(json.detect_encoding(data), errors="replace")
    text = text.replace("\u00a0", " ")  # text that is copied from a web page has no-break spaces
    try:
        for number, line in enumerate(text.split("\n"), 1):
            if line.count(".") > MAX_DOTS_A_LINE:
                raise ValueError(f"line {number} has over {MAX_DOTS_A_LINE} dotted parts")
        _check_values(table := tomllib.loads(text), 0)
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested over {MAX_DEPTH} deep; {cure}") from None
    except UnicodeError as error:
        raise InputError(f"{path}: {error}; save the file as UTF-8") from error
    except ValueError as error:  # a number of thousands of digits raises a plain one
        raise InputError(f"{path}: it is not TOML: {str(error)[:200]}; {cure}") from error
    check_version(path, table.get("version"), version)
    return table


def _check_values(value: object, depth: int) -> None:
    """A byte that is not text does no harm in a comment, but it must not become part of a setting."""
    if depth > MAX_DEPTH:
        raise RecursionError
    if isinstance(value, str) and "\ufffd" in value:
        raise UnicodeError(f"{value[:40]!r} has a letter in another encoding")
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_values(inner, depth + 1)
