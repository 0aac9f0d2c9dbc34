"""The data folder: its stays, and the lock that keeps a second box out."""

import fcntl
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from edge.errors import InputError
from edge.files import check_version, sync_folder, version_of, write_atomically
from edge.store import database, waveform
from edge.store.old_clock import recover_anchors
from edge.store.stay import VERSION, Checkpoint, Stay

STAY_FILE = "stay.json"
LEARNED_FILE = "learned.bin"
ERASED_FILE = "erased.jsonl"
EXPORT_SCRATCH = "export-scratch"
_COMMAND_WAIT_S = 5.0
"""How long a box that is starting waits for a command that holds the folder."""


class Erased(msgspec.Struct, frozen=True):
    """All that is left of a stay that was erased."""

    stay: str
    wall_s: float
    why: str
    refused: bool
    """Consent had been refused, so the next export or fetch must still remove a study's copy."""
    last_id: int
    """Entries' ids must go on rising, or a ward link would take new ones for sent."""
    version: int = VERSION


class DataFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._stays = path / "stays"
        self._lock: int | None = None

    def of(self, stay: Stay) -> Path:
        return self._stays / stay.id

    def claim(self) -> None:
        """Makes the folder and locks it. OSError is the disk's failing; InputError is the user's."""
        if self._lock is not None:
            return
        try:
            self.path.mkdir(0o700, parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError) as error:
            raise InputError(f"{self.path} is not a folder; give --data a folder") from error
        lock, give_up_s = os.open(self.path, os.O_RDONLY), time.monotonic() + _COMMAND_WAIT_S
        while not _try_lock(lock, fcntl.LOCK_EX):
            if self.is_claimed() or time.monotonic() > give_up_s:
                os.close(lock)
                raise InputError(
                    f"{self.path} is in use by another box; stop it, or give --data another folder"
                )
            time.sleep(0.02)
        self._lock = lock

    @contextmanager
    def no_box_starting(self) -> Iterator[bool]:
        """Gives whether a box runs on it. If none does, one that starts meanwhile waits."""
        lock = os.open(self.path, os.O_RDONLY)
        try:
            yield not _try_lock(lock, fcntl.LOCK_SH)
        finally:
            os.close(lock)

    def is_claimed(self) -> bool:
        """Whether a box runs on it."""
        with self.no_box_starting() as is_running:
            return is_running

    def erased(self) -> list[Erased]:
        found = []
        with suppress(OSError):
            for line in (self.path / ERASED_FILE).read_bytes().splitlines():
                with suppress(msgspec.DecodeError, UnicodeDecodeError):  # a torn line must not hide the rest
                    found.append(msgspec.json.decode(line, type=Erased))
        return found

    def is_erased(self, stay: Stay) -> bool:
        return any(line.stay == stay.id for line in self.erased())

    def left_to_erase(self) -> list[Path]:
        erased = {line.stay for line in self.erased()}
        return [folder for folder in self._every_folder() if folder.name in erased]

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def check_versions(self) -> None:
        """Refuses a folder that a newer forebeat has written to. Call it before anything is opened."""
        for folder in self._folders():
            database.check_file_version(folder / database.NAME)
            with suppress(OSError, msgspec.DecodeError):
                check_version(folder / STAY_FILE, version_of((folder / STAY_FILE).read_bytes()), VERSION)

    def stays(self) -> list[Stay]:
        """The one that was current last comes last."""
        return sorted(filter(None, map(_read_stay, self._folders())), key=lambda stay: stay.sequence)

    def find(self, stay_id: str) -> Stay | None:
        return next((_read_stay(folder) for folder in self._folders() if folder.name == stay_id), None)

    def with_clock(self, stay: Stay) -> Stay:
        """The stay with its anchors, also if it was stored without them."""
        if stay.info and not stay.anchors:
            with suppress(sqlite3.Error), database.reading(self.of(stay)) as reader:
                return msgspec.structs.replace(stay, anchors=recover_anchors(stay, reader))
        return stay

    def last_number(self) -> int:
        """The number of an erased stay is not given again."""
        names = (*(folder.name for folder in self._folders()), *(line.stay for line in self.erased()))
        return max((int(name.partition("-")[0]) for name in names), default=0)

    def save(self, stay: Stay) -> None:
        for folder in (self.path, self._stays, self.of(stay)):
            if not folder.is_dir():
                folder.mkdir(0o700, parents=True)
                sync_folder(folder.parent)
        write_atomically(self.of(stay) / STAY_FILE, msgspec.json.format(msgspec.json.encode(stay)))

    def checkpoint(self, stay: Stay) -> Checkpoint:
        """Where the stay stood, by the tables or the waveform, whichever reaches further."""
        checkpoint, n_samples = Checkpoint(), 0
        with suppress(sqlite3.Error), database.reading(self.of(stay)) as reader:
            checkpoint = reader.state(Checkpoint) or checkpoint
        with suppress(OSError):
            n_samples = waveform.recorded_length(self.of(stay))
        ahead = max(n_samples - checkpoint.n_samples, 0)
        return msgspec.structs.replace(
            checkpoint,
            info=checkpoint.info or stay.info,
            n_samples=checkpoint.n_samples + ahead,
            counter=checkpoint.counter + ahead,
        )

    def learned(self, stay: Stay) -> bytes:
        """The beat shapes that were last saved; empty if there are none."""
        try:
            return (self.of(stay) / LEARNED_FILE).read_bytes()
        except OSError:
            return b""

    def last_id(self, stay: Stay) -> int:
        with suppress(sqlite3.Error), database.reading(self.of(stay)) as reader:
            return max(reader.last_id(), stay.sequence)
        return stay.sequence

    def _folders(self) -> list[Path]:
        erased = {line.stay for line in self.erased()}
        return [folder for folder in self._every_folder() if folder.name not in erased]

    def _every_folder(self) -> list[Path]:
        try:
            return sorted(path for path in self._stays.iterdir() if path.name.partition("-")[0].isdecimal())
        except OSError:
            return []


def _try_lock(file: int, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _read_stay(folder: Path) -> Stay | None:
    """Reads stay.json, or if that is damaged, the copy in the stay's database."""
    stay = None
    try:
        stay = msgspec.json.decode((folder / STAY_FILE).read_bytes(), type=Stay)
    except (OSError, ValueError):
        with suppress(sqlite3.Error), database.reading(folder) as reader:
            stay = reader.state(Stay)
    return stay and msgspec.structs.replace(stay, id=folder.name)
