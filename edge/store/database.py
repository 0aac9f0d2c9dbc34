"""A stay's tables, in SQLite. One thread writes; any number of threads and processes read."""

import os
import sqlite3
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge.events import Event
from edge.events.alarms import Action, AlarmChange, AlarmSignal
from edge.events.beats import Beat, Episode
from edge.events.minutes import AveragedBeat, Minute
from edge.events.warnings import Morphology, MorphologyBaseline, Rearrest, Risk, Trend
from edge.files import check_version
from edge.samples import Microvolts
from edge.store.stay import VERSION, Checkpoint, Entry, Stay

NAME = "stay.db"
_MAGIC = b"SQLite format 3\0"
_PAGE_BYTES = 1024
"""Each commit writes whole pages for a few beats, so small ones spare the SD card."""
_CACHED_PAGES = 256
_PAGE_ROWS = 5000
_EVENTS = "SELECT id, kind, wall_s, body FROM events"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS state (key TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS beats (
    time_s REAL PRIMARY KEY, label TEXT NOT NULL, rr_ms REAL, dominant INTEGER, paced INTEGER, noisy INTEGER
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS events (
    id INTEGER PRIMARY KEY, kind TEXT NOT NULL, time_s REAL NOT NULL, wall_s REAL NOT NULL, body TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS events_by_kind ON events (kind, time_s);
"""
STORED = (
    *(Action, AlarmChange, AlarmSignal, AveragedBeat, Episode, Minute),
    *(Morphology, MorphologyBaseline, Rearrest, Risk, Trend),
)
"""The events in the table of that name. Each row has its event's tag, so a class may be renamed."""
_STATE_KEYS = {Stay: "Stay", Checkpoint: "Checkpoint"}

E = TypeVar("E", bound=Event)
S = TypeVar("S", Stay, Checkpoint)


def tag_of(kind: type[Event]) -> str:
    return str(kind.__struct_config__.tag)


_KINDS = {tag_of(kind): kind for kind in STORED}


def shows_damage(error: sqlite3.Error) -> bool:
    """Our statements are sound, so even a plain SQL error means that the schema is ruined."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def check_file_version(path: Path) -> None:
    """Refuses a newer format.

    It reads the header itself, since SQLite may write as it opens a file. Do not call it in a process that
    has the database open: closing the file would drop SQLite's locks.
    """
    with suppress(OSError), path.open("rb") as file:
        header = file.read(92)
        sound = header.startswith(_MAGIC) and header[21:24] == b"@  " and header[72:] == bytes(20)
        if sound:
            check_version(path, int.from_bytes(header[60:64]), VERSION)


def time_of(event: Event) -> float:
    for field, scale in (("minute", 60), ("time_s", 1), ("end_s", 1)):
        if hasattr(event, field):
            return getattr(event, field) * scale
    return 0.0


def plain_samples(signal_uv: Microvolts) -> list[Any]:
    """The samples as lists, since JSON has no arrays."""
    return signal_uv.astype(float).round(1).tolist()


def _encode(value: msgspec.Struct) -> str:
    return msgspec.json.encode(value, enc_hook=plain_samples).decode()


def _decode(body: str, kind: type[Any]) -> Any:
    return msgspec.json.decode(body, type=kind, dec_hook=lambda _, values: np.array(values, np.float32))


class Reader:
    """Reads in pages, since a read that stays open lets the write-ahead log grow."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self.n_damaged = 0
        """The rows that were asked for and could not be read."""

    def _entries(self, rows: list[Any]) -> list[Entry]:
        entries = []
        for entry_id, tag, wall_s, body in rows:
            try:
                entries.append(Entry(entry_id, wall_s, _decode(body, _KINDS[tag])))
            except (TypeError, msgspec.DecodeError):  # one damaged row must not hide the rest
                self.n_damaged += 1
        return entries

    def unknown_tags(self) -> list[str]:
        return [tag for (tag,) in self._rows("SELECT DISTINCT kind FROM events") if tag not in _KINDS]

    def _rows(self, query: str, *values: object) -> list[Any]:
        return self._connection.execute(query, values).fetchall()

    def state(self, kind: type[S]) -> S | None:
        for (body,) in self._rows("SELECT body FROM state WHERE key = ?", _STATE_KEYS[kind]):
            with suppress(msgspec.DecodeError):
                return _decode(body, kind)
        return None

    def last_id(self) -> int:
        return self._rows("SELECT coalesce(max(id), 0) FROM events")[0][0]

    def has_tables(self) -> bool:
        return bool(self._rows("PRAGMA user_version")[0][0])

    def is_sound(self) -> bool:
        return self._rows("PRAGMA quick_check(1)") == [("ok",)]

    def beats(self, start_s: float = 0.0, end_s: float = float("inf")) -> Iterator[Beat]:
        query = "SELECT * FROM beats WHERE time_s > ? AND time_s <= ? ORDER BY time_s LIMIT ?"
        after_s = start_s - 1e-9
        while rows := self._rows(query, after_s, end_s, _PAGE_ROWS):
            yield from map(_beat, rows)
            after_s = rows[-1][0]

    def beat_table(self, start_s: float, end_s: float) -> NDArray[np.float64]:
        """A row for each beat: its time, the code point of its label, its interval or NaN, noisy, paced."""
        query = (
            "SELECT time_s, unicode(label), rr_ms, noisy, paced FROM beats "
            "WHERE time_s >= ? AND time_s < ? ORDER BY time_s"
        )
        return np.array(self._rows(query, start_s, end_s), float).reshape(-1, 5)

    def spread_beats(self, start_s: float, end_s: float, most: int) -> list[Beat]:
        """All of the span's beats if they are few enough, else one from each of `most` equal parts."""
        if len(few := list(islice(self.beats(start_s, end_s), most + 1))) <= most:
            return few
        query = "SELECT * FROM beats WHERE time_s >= ? AND time_s < ? ORDER BY time_s LIMIT 1"
        edges_s = np.linspace(few[0].time_s, end_s, most + 1).tolist()
        return [_beat(row) for part in pairwise(edges_s) for row in self._rows(query, *part)]

    def events(self, kind: type[E], start_s: float = 0.0, end_s: float = float("inf")) -> list[E]:
        """The events of one kind in this span, in the order in which they were stored."""
        query = f"{_EVENTS} WHERE kind = ? AND time_s BETWEEN ? AND ? ORDER BY id"
        return [entry.event for entry in self._entries(self._rows(query, tag_of(kind), start_s, end_s))]  # type: ignore[misc]

    def nearest(self, kind: type[E], time_s: float, after: bool = False) -> E | None:
        """The last one up to this time, or the first one from it on."""
        side = ">= ? ORDER BY time_s, id" if after else "<= ? ORDER BY time_s DESC, id DESC"
        query = f"{_EVENTS} WHERE kind = ? AND time_s {side} LIMIT 1"
        found = self._entries(self._rows(query, tag_of(kind), time_s))
        return found[0].event if found else None  # type: ignore[return-value]

    def every_entry(self, kind: type[Event]) -> list[Entry]:
        return self._entries(self._rows(f"{_EVENTS} WHERE kind = ? ORDER BY id", tag_of(kind)))

    def entries(self, kinds: Collection[type[Event]], after_id: int, limit: int = _PAGE_ROWS) -> list[Entry]:
        marks = ", ".join("?" * len(kinds))
        query = f"{_EVENTS} WHERE id > ? AND +kind IN ({marks}) ORDER BY id LIMIT ?"
        return self._entries(self._rows(query, after_id, *(tag_of(kind) for kind in kinds), limit))


def _beat(row: tuple[Any, ...]) -> Beat:
    return Beat(row[0], row[1], row[2], *map(bool, row[3:]))


def _connect_to_read(path: Path, options: str = "") -> sqlite3.Connection:
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro{options}", uri=True)
    connection.text_factory = lambda data: data.decode(errors="replace")
    connection.execute("PRAGMA writable_schema = ON")  # so that a file cut short reads as far as it goes
    # Reads go through the file once. SQLite's usual 2 MB of cache would only fill as the stay grows.
    connection.execute(f"PRAGMA cache_size = {_CACHED_PAGES}")
    return connection


@contextmanager
def reading(folder: Path) -> Iterator[Reader]:
    path = folder / NAME
    # On a read-only disk SQLite cannot make the index of its log.
    frozen = not os.access(folder, os.W_OK) and not path.with_name(f"{NAME}-shm").exists()
    with closing(_connect_to_read(path, "&immutable=1" if frozen else "")) as connection:
        yield Reader(connection)


@contextmanager
def reading_so_far(folder: Path) -> Iterator[Reader]:
    """As `reading`, but a stay so new that its tables have yet to be made reads as empty."""
    if (folder / NAME).exists():
        with reading(folder) as reader:
            if reader.has_tables():
                yield reader
                return
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(_SCHEMA)
        yield Reader(connection)


class Writer:
    def __init__(self, folder: Path) -> None:
        self._path = folder / NAME
        self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o600)
        self._connection = sqlite3.connect(self._path)
        self._states: dict[str, msgspec.Struct] = {}
        try:
            if not self._connection.execute("PRAGMA user_version").fetchone()[0]:
                self._connection.executescript(
                    f"PRAGMA page_size = {_PAGE_BYTES};"
                    f"BEGIN; {_SCHEMA} PRAGMA user_version = {VERSION}; COMMIT;"
                )
            self._connection.executescript(
                f"PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = {_CACHED_PAGES};"
                "PRAGMA journal_size_limit = 8000000;"
            )
        except BaseException:
            self.close()
            raise

    @property
    def is_intact(self) -> bool:
        """SQLite writes on into its log without noticing that the file was ruined or deleted."""
        return os.fstat(self._file).st_nlink > 0 and os.pread(self._file, len(_MAGIC), 0) == _MAGIC

    def write(
        self, states: Sequence[Stay | Checkpoint], new_beats: Sequence[Beat], entries: Sequence[Entry]
    ) -> None:
        """Writes in one transaction. Writing the same again does no harm."""
        keyed = {_STATE_KEYS[type(state)]: state for state in states}
        changed = {key: state for key, state in keyed.items() if state != self._states.get(key)}
        with self._connection as connection:
            connection.executemany(
                "INSERT OR REPLACE INTO state VALUES (?, ?)",
                [(key, _encode(s)) for key, s in changed.items()],
            )
            connection.executemany(
                "INSERT OR REPLACE INTO beats VALUES (?, ?, ?, ?, ?, ?)",
                [(b.time_s, b.label, b.rr_ms, b.dominant, b.paced, b.noisy) for b in new_beats],
            )
            connection.executemany(
                "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?)",
                [
                    (e.id, tag_of(type(e.event)), time_of(e.event), e.wall_s, _encode(e.event))
                    for e in entries
                ],
            )
        self._states |= changed

    def salvage(self, damaged: Path) -> None:
        """Copies the rows that can still be read, working inward from both ends of each table."""
        with suppress(sqlite3.Error), closing(_connect_to_read(damaged)) as source:
            for table, key in (("events", "id"), ("beats", "time_s")):
                for direction in ("ASC", "DESC"):
                    with self._connection, suppress(sqlite3.Error):
                        for row in source.execute(f"SELECT * FROM {table} ORDER BY {key} {direction}"):
                            marks = ", ".join("?" * len(row))
                            self._connection.execute(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", row)

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._connection.close()
        os.close(self._file)  # last, because closing any descriptor of a file drops SQLite's locks on it


def set_aside(folder: Path) -> Path | None:
    """Renames a damaged database with its log, and returns its new path."""
    aside = folder / f"damaged-{len(list(folder.glob('damaged-*.db'))) + 1}-{os.urandom(2).hex()}.db"
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            (folder / f"{NAME}{suffix}").rename(f"{aside}{suffix}")
    return aside if aside.exists() else None
