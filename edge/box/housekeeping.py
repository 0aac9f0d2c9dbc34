"""Carries out a site's rules for its data: notes whether consent is needed, and erases old stays."""

import sqlite3
import threading
import time
from collections.abc import Callable

from edge.box.config import Study
from edge.box.host import clock
from edge.errors import InputError
from edge.store.consent import require_consent
from edge.store.erasure import erase_expired, finish_erasing
from edge.store.folder import DataFolder

_EVERY_S = 3600.0


class Housekeeping:
    """It works on a thread of its own, as the box starts and then each hour."""

    def __init__(self, folder: DataFolder, study: Study, warn: Callable[[str], None]) -> None:
        self._folder, self._study, self._warn = folder, study, warn
        self._stop = threading.Event()
        self._to_note = study.require_consent
        self._try(self._note_rule)  # before the screen can serve a fetch
        threading.Thread(target=self._work, name="housekeeping", daemon=True).start()

    def close(self) -> None:
        self._stop.set()

    def _work(self) -> None:
        while not self._stop.is_set():
            self._try(self._note_rule)
            self._try(self._erase)
            self._stop.wait(_EVERY_S)

    def _note_rule(self) -> None:
        if self._to_note is not None:
            require_consent(self._folder, self._to_note)
            self._to_note = None

    def _erase(self) -> None:
        finish_erasing(self._folder)
        if self._study.keep_days is not None:
            erase_expired(self._folder, self._study.keep_days, time.time(), clock.is_set())

    def _try(self, step: Callable[[], None]) -> None:
        try:
            step()
        except (OSError, sqlite3.Error, InputError) as error:
            self._warn(f"the rules under [study] could not be carried out ({error}); trying again in an hour")
