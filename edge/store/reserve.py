"""Room that is kept on the disk, so that what a person does can be saved when it is otherwise full."""

import errno
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from edge.files import open_private

NAME = "reserve"
SIZE_BYTES = 1 << 20
_PIECE = bytes(4096)
_FULL = (errno.ENOSPC, errno.EDQUOT)
_lock = threading.Lock()

T = TypeVar("T")


def fill_reserve(data: Path) -> None:
    """It takes as much as the disk has, so that the waveform cannot use up what a write left over."""
    with _lock, suppress(OSError), open(data / NAME, "ab", buffering=0, opener=open_private) as file:
        while file.tell() < SIZE_BYTES:
            file.write(_PIECE)


def with_reserve(data: Path, write: Callable[[], T]) -> T:
    """If the disk is full, `write` is called again with the reserve given up."""
    try:
        return write()
    except OSError as error:
        if error.errno not in _FULL:
            raise
    try:
        with _lock:
            with suppress(FileNotFoundError), open(data / NAME, "r+b") as file:
                file.truncate()
            return write()
    finally:
        fill_reserve(data)
