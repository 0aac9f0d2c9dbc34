"""The stored events in order, for a sender that must lose none across outages and reboots."""

import sqlite3
from collections.abc import Collection
from contextlib import suppress

import msgspec

from edge.events import Event
from edge.files import write_atomically
from edge.store import database
from edge.store.recorder import Recorder
from edge.store.stay import RUN_SHIFT, VERSION, Entry, Stay


class _Cursor(msgspec.Struct):
    sent_id: int
    version: int = VERSION
    owed_ids: tuple[int, ...] = ()
    """Entries before `sent_id` that the receiver has yet to accept."""


class Feed:
    """Each name has its own cursor in the data folder. It reads the disk, so use it on the sender's thread.

    A feed that is new starts with this run of the box: turning a link on does not send years of history.
    """

    def __init__(self, recorder: Recorder, name: str, kinds: Collection[type[Event]]) -> None:
        self._recorder, self._kinds = recorder, kinds
        self._path = recorder.folder.path / f"feed-{name}.json"
        self._saved: _Cursor | None = None
        try:
            first = self._saved = msgspec.json.decode(self._path.read_bytes(), type=_Cursor)
        except FileNotFoundError:
            first = _Cursor(recorder.first_id)
        except (OSError, msgspec.DecodeError):
            first = _Cursor(0)  # at least once
        self._first_id, self._first_owed = first.sent_id, set(first.owed_ids)
        self.sent_id = min([first.sent_id, *(owed_id - 1 for owed_id in first.owed_ids)])
        self.save()

    def was_sent(self, entry_id: int) -> bool:
        """The feed goes back to the oldest entry that an earlier run left owed, and so meets sent ones."""
        return entry_id <= self._first_id and entry_id not in self._first_owed

    def pending(self, limit: int = 100) -> list[tuple[Stay, Entry]]:
        """The oldest entries that are not yet confirmed, each with its stay as it now stands."""
        stored_id, folder = self._recorder.stored_id, self._recorder.folder
        if stored_id <= self.sent_id:
            return []
        found = []
        for stay in folder.stays():
            if stay.sequence >> RUN_SHIFT < self.sent_id >> RUN_SHIFT:
                continue
            try:
                with database.reading(folder.of(stay)) as reader:
                    entries = reader.entries(self._kinds, self.sent_id, limit)
            except sqlite3.Error as error:
                if database.shows_damage(error) or not (folder.of(stay) / database.NAME).exists():
                    continue
                return []  # for now: going on without this stay would skip its entries for good
            found += [(stay, entry) for entry in entries if entry.id <= stored_id]
        if not found:
            self.sent_id = stored_id
        return sorted(found, key=lambda pair: pair[1].id)[:limit]

    def confirm(self, entry_id: int) -> None:
        """Notes that the receiver has every entry up to this one."""
        self.sent_id = max(self.sent_id, entry_id)

    def save(self, owed_ids: Collection[int] = ()) -> None:
        """Call it now and then. What was confirmed since is sent again after a reboot."""
        owed = {*owed_ids, *(owed_id for owed_id in self._first_owed if owed_id > self.sent_id)}
        cursor = _Cursor(max(self.sent_id, self._first_id), owed_ids=tuple(sorted(owed)))
        if cursor != self._saved:
            with suppress(OSError):
                write_atomically(self._path, msgspec.json.encode(cursor))
                self._saved = cursor
