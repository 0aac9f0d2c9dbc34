"""Notices labels that the command line adds to the current stay, since some of them must end a silence."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from edge.errors import InputError
from edge.events.labels import Label, Labels
from edge.store.folder import DataFolder
from edge.store.labels import COMMAND_LINE, read_labels
from edge.store.stay import Stay

_LOOK_EVERY_S = 0.5


class LabelWatch:
    """It reads the disk on a thread of its own, and only while a silence or a resuscitation runs."""

    def __init__(self, folder: DataFolder, on_label: Callable[[Stay, Label, Labels], object]) -> None:
        self._folder, self._on_label = folder, on_label
        self._stay_id: str | None = None
        self._stop = threading.Event()
        self._followed_wall_s: float | None = None

    def follow(self, stay: Stay, is_silent: bool, wall_s: float) -> None:
        """Call it often, from the alarm path."""
        # The silence may have begun, and a label been added, at any time since the last call.
        since_wall_s, self._followed_wall_s = self._followed_wall_s or wall_s, wall_s
        if (stay_id := stay.id if is_silent else None) == self._stay_id:
            return
        self._stop.set()
        self._stay_id, self._stop = stay_id, threading.Event()
        if is_silent:
            work = partial(self._work, stay, since_wall_s, self._stop)
            threading.Thread(target=work, name="labels", daemon=True).start()

    def _work(self, stay: Stay, since_wall_s: float, stop: threading.Event) -> None:
        told_id = 0
        while not stop.wait(_LOOK_EVERY_S):
            with suppress(OSError, InputError):
                labels = read_labels(self._folder, stay)
                for label in labels.history:
                    if (
                        label.id > told_id
                        and label.wall_s >= since_wall_s
                        and label.who.startswith(COMMAND_LINE)
                    ):
                        told_id = label.id
                        self._on_label(stay, label, labels)
