"""Puts batches on the disk. Every call here may fail or stall, so only the recorder's thread makes them."""

import sqlite3
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from edge.events.beats import Beat
from edge.files import sync_folder, write_atomically
from edge.store import database
from edge.store.folder import LEARNED_FILE, STAY_FILE, DataFolder
from edge.store.reserve import fill_reserve, with_reserve
from edge.store.retention import Retention
from edge.store.stay import Checkpoint, Entry, Stay
from edge.store.waveform import Chunk, WaveFile

_CHECK_EVERY_S = 3600


class Batch(msgspec.Struct):
    stay: Stay
    checkpoint: Checkpoint
    chunks: list[Chunk]
    beats: list[Beat]
    entries: list[Entry]


class StoreWriter:
    def __init__(self, folder: DataFolder, cap_bytes: int) -> None:
        self.n_set_aside = 0
        self.retention = Retention(folder, cap_bytes)
        self._folder = folder
        self._stay_id: str | None = None
        self._database: database.Writer | None = None
        self._wave: WaveFile | None = None
        self._damaged: set[Path] = set()
        self._check_s = 0.0
        self._learned: bytes | None = None

    def save(self, stay: Stay) -> None:
        """The stay's own record: who it is, and with what limits. Room is kept for it."""
        self._folder.claim()
        if not self._is_erased(stay):
            with_reserve(self._folder.path, lambda: self._folder.save(stay))
        fill_reserve(self._folder.path)

    def write(self, batches: Sequence[Batch]) -> None:
        """Batches of one stay. After an error the same ones may be written again."""
        try:
            self._folder.claim()
            if self._is_erased(batches[-1].stay):
                return
            self._enter(batches[-1].stay)
            self._write_waveform(batches)
            self._write_tables(batches)
            self._write_learned(batches[-1])
        except BaseException:
            self.close()
            raise
        if batches[-1].stay.discharged:  # a file that is held open would outlast its erasure
            self.close()

    def _is_erased(self, stay: Stay) -> bool:
        """The slow stage's last events may come after the stay has been erased."""
        return stay.discharged and self._folder.is_erased(stay)

    def close(self) -> None:
        self._close_wave()
        self._close_database()
        self._stay_id = self._learned = None

    def _enter(self, stay: Stay) -> None:
        if self._stay_id != stay.id:
            self.close()
            if not (self._folder.of(stay) / STAY_FILE).exists():  # someone has deleted it
                self._folder.save(stay)
            self._stay_id = stay.id

    def _write_waveform(self, batches: Sequence[Batch]) -> None:
        stay = batches[-1].stay
        chunks = [chunk for batch in batches for chunk in batch.chunks]
        if not chunks or stay.info is None:
            return
        if self._wave and self.retention.is_full(self._wave, chunks[0].index, stay.info.rate_hz):
            self._close_wave()
        if self._wave is None:
            if not self.retention.make_room(stay):
                return
            self._wave = WaveFile(self._folder.of(stay), chunks[0].index)
            sync_folder(self._folder.of(stay))
        self._wave.append(chunks)
        for batch in batches:
            batch.chunks = []

    def _close_wave(self) -> None:
        if wave := self._wave:
            self._wave = None
            with suppress(OSError):
                wave.close()

    def _write_tables(self, batches: Sequence[Batch]) -> None:
        path = self._folder.of(batches[-1].stay)
        try:
            if path in self._damaged or (self._database and not self._database.is_intact):
                self._replace_database(path)
            self._database = self._database or database.Writer(path)
            self._database.write(
                (batches[-1].stay, msgspec.structs.replace(batches[-1].checkpoint, learned=b"")),
                [beat for batch in batches for beat in batch.beats],
                [entry for batch in batches for entry in batch.entries],
            )
        except sqlite3.Error as error:
            if database.shows_damage(error):
                self._damaged.add(path)
            raise
        if time.monotonic() >= self._check_s:
            self._check_s = time.monotonic() + _CHECK_EVERY_S
            threading.Thread(target=self._check, args=(path,), name="store check", daemon=True).start()

    def _write_learned(self, batch: Batch) -> None:
        if (learned := batch.checkpoint.learned) != self._learned:
            path = self._folder.of(batch.stay) / LEARNED_FILE
            if learned:
                write_atomically(path, learned)
            else:
                path.unlink(missing_ok=True)
            self._learned = learned

    def _check(self, path: Path) -> None:
        """On a thread of its own, since it reads the whole file."""
        try:
            with database.reading(path) as reader:
                sound = reader.is_sound()
        except sqlite3.Error as error:
            sound = not database.shows_damage(error)
        if not sound:
            self._damaged.add(path)

    def _replace_database(self, path: Path) -> None:
        aside = database.set_aside(path)  # before closing, which would fold the log into the ruin
        self._close_database()
        self._damaged.discard(path)
        self.n_set_aside += 1
        self._database = database.Writer(path)
        if aside:
            self._database.salvage(aside)

    def _close_database(self) -> None:
        if self._database:
            self._database.close()
            self._database = None
