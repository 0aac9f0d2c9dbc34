"""A record through the box's own pipeline, and the cache that spares doing it twice."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import edge
from edge.errors import InputError
from edge.events import Event
from edge.events.beats import Episode, RoscWindow
from edge.events.minutes import Minute
from edge.events.warnings import Morphology
from edge.monitor import Monitor
from edge.records import open_record
from edge.records.annotations import read_beats
from edge.records.cells import key
from edge.records.minutes import read_minutes
from edge.records.table import Table
from edge.risk.rearrest import window_features
from edge.samples import Block
from tools.study.cohort import Series
from tools.study.manifest import Entry

LETHAL = ("asystole", "vf", "vt")
SUSTAINED_VT_S = 30
_NOT_PIPELINE = {"bench", "box", "cli", "frontends", "report", "__pycache__"}
_BEATS_AT_ONCE = 5000


def collect(batches: Iterable[list[Event]]) -> Series:
    series = Series()
    for event in (event for batch in batches for event in batch):
        if isinstance(event, Minute):
            series.minutes.append(event)
        elif isinstance(event, Morphology):
            series.morphology.append(event)
        elif isinstance(event, Episode) and event.kind in LETHAL:
            if event.kind != "vt" or event.end_s - event.start_s >= SUSTAINED_VT_S:
                series.lethal.append((event.kind, event.start_s))
        elif isinstance(event, RoscWindow) and (features := window_features(event)) is not None:
            series.rearrest[event.length_s] = features.tolist()
    return series


def play(monitor: Monitor, blocks: Iterable[Block], rosc_s: float | None = None) -> Iterator[list[Event]]:
    if rosc_s is not None:
        monitor.mark_rosc(rosc_s)
    yield from map(monitor.feed, blocks)
    yield monitor.finish()


def play_beats(record: Path, annotator: str, rosc_s: float | None = None) -> Iterator[list[Event]]:
    times_s, labels = read_beats(record, annotator)
    monitor = Monitor(None)
    if rosc_s is not None:
        monitor.mark_rosc(rosc_s)
    for first in range(0, len(labels), _BEATS_AT_ONCE):
        yield monitor.feed_beats(
            times_s[first : first + _BEATS_AT_ONCE], labels[first : first + _BEATS_AT_ONCE]
        )
    yield monitor.finish()


def _is_minutes_table(path: Path) -> bool:
    if path.suffix.lower() in (".edf", ".bdf") or not path.is_file():
        return False
    titles = {key(title) for title in Table(path, Minute.__struct_fields__).titles}
    return key("minute") in titles and len(titles & set(map(key, Minute.__struct_fields__))) > 1


def _analyse(entry: Entry, annotator: str | None) -> Series:
    if _is_minutes_table(entry.path):
        return Series(read_minutes(entry.path))
    if annotator:
        return collect(play_beats(entry.path, annotator, entry.rosc_s))
    record = open_record(entry.path, leads=entry.leads, fs=entry.fs, units=entry.units)
    return collect(play(Monitor(record.info), record.blocks(), entry.rosc_s))


def _digest(files: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()


@cache
def pipeline_version() -> str:
    """Of the code and weights themselves, so that no change can be forgotten."""
    root = Path(edge.__file__).parent
    files = [
        path
        for path in root.rglob("*")
        if path.is_file() and not _NOT_PIPELINE & set(path.relative_to(root).parts)
    ]
    return _digest([*sorted(files), Path(__file__)])


def _files_of(record: Path, seen: frozenset[Path] = frozenset()) -> list[Path]:
    """A WFDB record is its header and all that the header names: signal files, or segments."""
    if not (header := Path(f"{record}.hea")).is_file() or record in seen:
        return [record] if record.is_file() else []
    lines = [line.split() for line in header.read_text("latin-1").splitlines()]
    names = dict.fromkeys([words[0] for words in lines if words and not words[0].startswith("#")][1:])
    return [header, *(file for name in names for file in _files_of(record.parent / name, seen | {record}))]


def cached_series(entry: Entry, annotator: str | None, cache_dir: Path) -> tuple[str, Series, bool]:
    """The file's name in the cache, what it holds, and whether it was there already."""
    files = _files_of(entry.path)
    if annotator and (marks := Path(f"{entry.path}.{annotator.lstrip('.')}")).is_file():
        files.append(marks)
    if not files:
        raise InputError(f"{entry.path}: no such record; check the path")
    recipe = (pipeline_version(), _digest(files), entry.leads, entry.fs, entry.units, entry.rosc_s, annotator)
    path = cache_dir / f"{hashlib.sha256(repr(recipe).encode()).hexdigest()[:32]}.series"
    try:
        return path.name, Series.read(path), True
    except InputError:
        series = _analyse(entry, annotator)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_bytes(series.encode())
    draft.replace(path)
    return path.name, series, False
