"""A record through the box's own pipeline, and the cache that spares doing it twice."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import edge
from edge.alarms.table import LETHAL
from edge.ecg.meter import WINDOW_MIN
from edge.errors import InputError
from edge.events import Event
from edge.events.beats import Episode, Label, RoscWindow
from edge.events.minutes import Minute
from edge.events.wall_time import start_of
from edge.events.warnings import Morphology
from edge.files import write_atomically
from edge.monitor import Monitor
from edge.records import open_record
from edge.records.annotations import read_annotated, started_of
from edge.records.cells import key
from edge.records.csv import Table
from edge.records.formats import format_of
from edge.records.minutes import read_minutes
from edge.records.record import locate
from edge.records.rr import IntervalsOnlyError
from edge.records.source import Started
from edge.records.workbook import is_workbook
from edge.results.reading import read_marks, read_table
from edge.results.source import SOURCE_FILE, has_source, read_source
from edge.risk.rearrest import window_features
from edge.samples import Block
from edge.study.cohort import Series
from edge.study.manifest import Entry
from edge.trends.series import Floats

SUSTAINED_VT_S = 30
_NOT_PIPELINE = {"bench", "box", "cli", "frontends", "report", "screen", "store", "study", "__pycache__"}
_BEATS_AT_ONCE = 5000
_AROUND_ROSC_S = 300
_SIMULATED = b"Simulated by forebeat"
_STAY_FILES = ("minutes.csv", "episodes.csv", "morphology.csv", "labels.csv", SOURCE_FILE, "ecg.hea")
BEATS_ONLY = "beat times only"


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


def _play_times(
    times_s: Floats, labels: Sequence[Label], rosc_s: float | None, gap_ends_s: set[float] | None = None
) -> Iterator[list[Event]]:
    monitor = Monitor(None)
    if rosc_s is not None:
        monitor.mark_rosc(rosc_s)
    feed = (
        monitor.feed_beats if gap_ends_s is None else partial(monitor.feed_intervals, gap_ends_s=gap_ends_s)
    )
    for first in range(0, len(labels), _BEATS_AT_ONCE):
        yield feed(times_s[first : first + _BEATS_AT_ONCE], labels[first : first + _BEATS_AT_ONCE])
    yield monitor.finish()


def _is_minutes_table(path: Path) -> bool:
    if not path.is_file() or not (is_workbook(path) or format_of(locate(path)) == "table"):
        return False
    titles = {key(title) for title in Table(path, Minute.__struct_fields__).titles}
    return key("minute") in titles and len(titles & set(map(key, Minute.__struct_fields__))) > 1


def _leads_text(leads: Sequence[str]) -> str:
    return f"the ECG ({', '.join(leads)})" if leads else "the ECG"


def _of_record(entry: Entry, annotator: str | None) -> Series:
    if _is_minutes_table(entry.path):
        return Series(read_minutes(entry.path), signals="a per-minute table")
    started: Started = None
    if annotator:
        times_s, labels, _ = read_annotated(entry.path, annotator, entry.fs)
        series, started = collect(_play_times(times_s, labels, entry.rosc_s)), started_of(entry.path)
        series.signals = BEATS_ONLY
    else:
        try:
            record = open_record(entry.path, leads=entry.leads, fs=entry.fs, units=entry.units)
        except IntervalsOnlyError as intervals:
            series = collect(
                _play_times(intervals.times_s, intervals.labels, entry.rosc_s, intervals.gap_ends_s)
            )
            series.signals, started = BEATS_ONLY, intervals.started
        else:
            series, started = (
                collect(play(Monitor(record.info), record.blocks(), entry.rosc_s)),
                record.started,
            )
            series.signals = _leads_text(record.info.leads)
    series.clock, series.dated = start_of(started)
    header = Path(f"{entry.path}.hea")
    series.simulated = header.is_file() and _SIMULATED in header.read_bytes()
    return series


def _of_stay(entry: Entry, remeasure: bool) -> Series:
    """Takes what the box measured, unless `remeasure`.

    The box knew when electrodes were off, and it may have deleted old waveform since.
    """
    folder, source = entry.path, read_source(entry.path)
    waveform = folder / (source.record or "ecg")
    if remeasure:
        series = _of_record(entry._replace(path=waveform), source.beats)
    else:
        if source.duration_s >= 60 and not (folder / "minutes.csv").is_file():
            raise InputError(f"{folder} has no minutes.csv; export the stay again")
        tables = (("episodes", Episode), ("morphology", Morphology), ("minutes", Minute))
        series = collect([list(read_table(folder, table, kind)) for table, kind in tables])
        series.signals = BEATS_ONLY if source.beats else _leads_text(source.stream_leads)
        if entry.rosc_s is not None and _files_of(waveform) and not source.beats:
            record, start_s = open_record(waveform), max(entry.rosc_s - _AROUND_ROSC_S, 0)
            blocks = record.blocks(start_s, entry.rosc_s + _AROUND_ROSC_S)
            series.rearrest = collect(play(Monitor(record.info), blocks, entry.rosc_s - start_s)).rearrest
    series.clock, series.dated = source.clock, source.dated and bool(source.clock)
    series.simulated |= source.replay
    for mark in read_marks(folder, "exclude"):
        _leave_out(series, mark.time_s or 0.0, source.duration_s if mark.end_s is None else mark.end_s)
    return series


def _leave_out(series: Series, start_s: float, end_s: float) -> None:
    """Empties each minute whose five minutes of signal reach into the span."""
    series.left_out.append((start_s, end_s))
    series.minutes = [
        Minute(m.minute, epoch=m.epoch) if start_s < 60 * m.minute < end_s + 60 * WINDOW_MIN else m
        for m in series.minutes
    ]
    series.morphology = [row for row in series.morphology if not start_s <= row.time_s <= end_s]
    series.lethal = [(kind, at_s) for kind, at_s in series.lethal if not start_s <= at_s <= end_s]


def _digest(files: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()


@cache
def pipeline_version() -> str:
    """A digest of the pipeline's code and weights, so that any change to them outdates the cache."""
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


def cached_series(
    entry: Entry, annotator: str | None, cache_dir: Path, remeasure: bool = False
) -> tuple[str, Series, bool]:
    """The file's name in the cache, what it holds, and whether it was there already."""
    annotator, is_stay = entry.beats or annotator, has_source(entry.path)
    if is_stay:
        files = [file for name in _STAY_FILES if (file := entry.path / name).is_file()]
    else:
        files = _files_of(entry.path)
        if annotator and (marks := Path(f"{entry.path}.{annotator.lstrip('.')}")).is_file():
            files.append(marks)
    if not files:
        raise InputError(f"{entry.path}: no such record; check the path")
    digest = _digest(files)
    recipe = (pipeline_version(), digest, entry.leads, entry.fs, entry.units, entry.rosc_s, annotator)
    name = hashlib.sha256(repr((*recipe, is_stay and remeasure)).encode()).hexdigest()[:32]
    path = cache_dir / f"{name}.series"
    try:
        return path.name, Series.read(path), True
    except InputError:
        series = _of_stay(entry, remeasure) if is_stay else _of_record(entry, annotator)
    # A stay is known by its minutes, which are the same under any key and with any labels.
    series.content = (_digest(files[:1]) if is_stay else digest)[:12]
    write_atomically(path, series.encode())
    return path.name, series, False
