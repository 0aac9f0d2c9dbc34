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


class Feed:
    """Each name has its own cursor in the data folder. It reads the disk, so use it on the sender's thread.

    A feed that is new starts with this run of the box: turning a link on does not send years of history.
    """

    def __init__(self, recorder: Recorder, name: str, kinds: Collection[type[Event]]) -> None:
        self._recorder, self._kinds = recorder, kinds
        self._path = recorder.folder.path / f"feed-{name}.json"
        self._saved_id = -1
        try:
            self.sent_id = self._saved_id = msgspec.json.decode(self._path.read_bytes(), type=_Cursor).sent_id
        except FileNotFoundError:
            self.sent_id = recorder.first_id
        except (OSError, msgspec.DecodeError):
            self.sent_id = 0  # at least once
        self.save()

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

    def save(self) -> None:
        """Call it now and then. What was confirmed since is sent again after a reboot."""
        if self.sent_id != self._saved_id:
            with suppress(OSError):
                write_atomically(self._path, msgspec.json.encode(_Cursor(self.sent_id)))
                self._saved_id = self.sent_id
