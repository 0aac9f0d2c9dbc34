"""The error that users see."""

import difflib
from collections.abc import Collection


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause and the cure."""


def suggest(name: str, known: Collection[str]) -> str:
    """The cure for a name that is not among those known."""
    close = difflib.get_close_matches(name.lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else f"choose among {', '.join(sorted(known))}"
