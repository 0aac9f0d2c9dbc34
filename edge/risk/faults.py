"""Keeps one advisory's failure from costing the measurements or any other advisory."""

from contextlib import AbstractContextManager

SHOWN_MIN = 10
"""A failure is reported for this long, so that one that comes and goes makes one alarm."""


def one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__


class _Containment:
    """A class, since a generator's context costs more than some of the advisories do."""

    def __init__(self, latest: dict[str, tuple[int, str]], part: str, minute: int) -> None:
        self._latest, self._part, self._minute = latest, part, minute

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, Exception):
            self._latest[self._part] = (self._minute, f"{self._part} failed ({one_line(error)})")
        return isinstance(error, Exception)


class Faults:
    def __init__(self) -> None:
        self._latest: dict[str, tuple[int, str]] = {}

    def contained(self, part: str, minute: int) -> AbstractContextManager[None, bool]:
        """Notes any exception of the block, and lets the caller go on."""
        return _Containment(self._latest, part, minute)

    def add(self, later: "Faults") -> None:
        self._latest |= later._latest

    def recent(self, minute: int) -> list[str]:
        return [text for failed, text in self._latest.values() if minute - failed < SHOWN_MIN]
