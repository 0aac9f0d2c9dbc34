"""Keeps the waveform under its cap, and chooses what is deleted: what is least likely to be missed."""

import math
import sqlite3
from contextlib import suppress
from enum import IntEnum
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from edge.alarms.table import LETHAL
from edge.alarms.wording import CAP_CROWDED
from edge.errors import InputError
from edge.store import database, labels, waveform
from edge.store.alarm_log import read_alarms
from edge.store.folder import DataFolder
from edge.store.stay import Stay

WAVE_FILE_S = 600
BEFORE_ARREST_S = 24 * 3600
"""As far back as the papers' trends look."""
AROUND_S = 3600
"""After a labelled arrest, and on either side of a lethal alarm."""
WARNING_SHARE = 0.6
"""Of the cap. A file is at most an eighth of it, so the warning comes some files before the first loss."""


class Worth(IntEnum):
    REPLAY = 0
    ORDINARY = 1
    LETHAL_ALARM = 2
    ARREST = 3


class _File(NamedTuple):
    worth: Worth
    path: Path
    """Paths sort by age."""
    n_bytes: int


class Retention:
    def __init__(self, folder: DataFolder, cap_bytes: int) -> None:
        self.warning = ""
        self._folder, self._cap_bytes = folder, cap_bytes
        self._known: dict[str, tuple[object, list[_File]]] = {}
        """Each stay's files, until its folder or its labels change."""

    def is_full(self, wave: waveform.WaveFile, index: int, rate_hz: float) -> bool:
        return index - wave.index >= WAVE_FILE_S * rate_hz or wave.path.stat().st_size > self._cap_bytes / 8

    def make_room(self, current: Stay) -> bool:
        """Leaves room for the file that is about to begin. False if a replay would push an arrest out."""
        files = sorted(file for stay in self._folder.stays() for file in self._files_of(stay, current))
        sizes = [file.n_bytes for file in files]
        excess = sum(sizes) + min(max(sizes, default=0), self._cap_bytes / 4) - self._cap_bytes
        # The newest file tells the stay's length, should its tables be damaged.
        newest = [] if current.replay else waveform.files(self._folder.of(current))[-1:]
        was_warned = bool(self.warning)
        precious_bytes = sum(file.n_bytes for file in files if file.worth > Worth.ORDINARY)
        self.warning = CAP_CROWDED if precious_bytes > WARNING_SHARE * self._cap_bytes else ""
        for file in files:
            if excess <= 0:
                break
            if file.worth > Worth.ORDINARY and (current.replay or not was_warned):
                self.warning = CAP_CROWDED
                return not current.replay
            if file.path not in newest:
                file.path.unlink(missing_ok=True)
                self._known.pop(file.path.parent.name, None)
                excess -= file.n_bytes
        return True

    def _files_of(self, stay: Stay, current: Stay) -> list[_File]:
        if stay.id == current.id:
            self._known.pop(stay.id, None)
            return self._appraise(stay)
        folder = self._folder.of(stay)
        state = [path.stat().st_mtime_ns for path in (folder, folder / labels.NAME) if path.exists()]
        if stay.id not in self._known or self._known[stay.id][0] != state:
            self._known[stay.id] = (state, self._appraise(stay))
        return self._known[stay.id][1]

    def _appraise(self, stay: Stay) -> list[_File]:
        paths = waveform.files(self._folder.of(stay))
        spans = self._precious_spans(stay) if paths and not stay.replay else []
        rate_hz, files = stay.info.rate_hz if stay.info else 1.0, []
        for path, following in zip_longest(paths, paths[1:]):
            start_s, end_s = (
                int(path.stem) / rate_hz,
                int(following.stem) / rate_hz if following else math.inf,
            )
            touched = (worth for worth, from_s, to_s in spans if from_s < end_s and start_s < to_s)
            least = Worth.REPLAY if stay.replay else Worth.ORDINARY
            files.append(_File(max(touched, default=least), path, path.stat().st_size))
        return files

    def _precious_spans(self, stay: Stay) -> list[tuple[Worth, float, float]]:
        spans, judged_false = [], set()
        with suppress(OSError, InputError):
            said = labels.read_labels(self._folder, stay)
            for arrest_s in (label.time_s or 0.0 for label in said.of_kind("arrest")):
                spans.append((Worth.ARREST, arrest_s - BEFORE_ARREST_S, arrest_s + AROUND_S))
            judged_false = {(v.alarm, v.time_s) for v in said.of_kind("verdict") if not v.true_alarm}
        with suppress(sqlite3.Error), database.reading(self._folder.of(stay)) as reader:
            spans += [
                (Worth.LETHAL_ALARM, alarm.start_s - AROUND_S, alarm.start_s + AROUND_S)
                for alarm in read_alarms(reader, stay.clock, blind=True)
                if alarm.alarm in LETHAL and (alarm.alarm, alarm.start_s) not in judged_false
            ]
        return spans
