"""The mark that an act, such as an admission, has yet to reach the disk.

A box that finds it at start cannot trust its stay. The mark is an empty file in shared memory, which outlives
a crash whatever the disk does. When a write has failed it is put on the disk too, to outlive a reboot.
"""

import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edge.files import sync_folder
from edge.store import reserve

_SHARED_MEMORY = Path("/dev/shm")
_NAME = "unsaved"


class UnsavedMark:
    def __init__(self, data: Path) -> None:
        digest = hashlib.sha256(os.fsencode(data.resolve())).hexdigest()[:16]
        self._in_memory = _SHARED_MEMORY / f"forebeat-{os.geteuid()}-{digest}-{_NAME}"
        self._on_disk, self._reserve = data / _NAME, data / reserve.NAME
        self._lock = threading.Lock()
        self._n_acts = 0
        """The acts that are on their way to the recorder's queue."""
        self._is_on_disk = _is_ours(self._on_disk)
        self.is_set = self._is_on_disk or _is_ours(self._in_memory)

    @contextmanager
    def act(self) -> Iterator[None]:
        """Do the act inside this. The mark stays until all that it changed has been saved."""
        with self._lock, suppress(OSError):
            self._n_acts, self.is_set = self._n_acts + 1, True
            os.close(os.open(self._in_memory, os.O_CREAT | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600))
        try:
            yield
        finally:
            with self._lock:
                self._n_acts -= 1

    def write_failed(self) -> None:
        """Renaming needs no room, so it works on a disk that takes no new file."""
        if self.is_set and not self._is_on_disk:
            with suppress(OSError):
                try:
                    self._on_disk.touch(0o600)
                except OSError:
                    self._reserve.rename(self._on_disk)
                self._is_on_disk = True
                sync_folder(self._on_disk.parent)

    def clear_if(self, all_saved: Callable[[], bool]) -> None:
        with self._lock:
            if not self.is_set or self._n_acts or not all_saved():
                return
            self.is_set = False
            with suppress(OSError):
                self._in_memory.unlink(missing_ok=True)
        if self._is_on_disk:
            with suppress(OSError):
                self._on_disk.unlink(missing_ok=True)
                self._is_on_disk = False


def _is_ours(path: Path) -> bool:
    """Any user can make a file in shared memory."""
    try:
        return path.lstat().st_uid == os.geteuid()
    except OSError:
        return False
