"""Keeps one advisory's failure from costing the measurements or any other advisory."""

from collections.abc import Iterator
from contextlib import contextmanager

SHOWN_MIN = 10
"""A failure is reported for this long, so that one that comes and goes makes one alarm."""


def one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__


class Faults:
    def __init__(self) -> None:
        self._latest: dict[str, tuple[int, str]] = {}

    @contextmanager
    def contained(self, part: str, minute: int) -> Iterator[None]:
        """Notes any exception of the block, and lets the caller go on."""
        try:
            yield
        except Exception as error:
            self._latest[part] = (minute, f"{part} failed ({one_line(error)})")

    def recent(self, minute: int) -> list[str]:
        return [text for failed, text in self._latest.values() if minute - failed < SHOWN_MIN]
