"""Runs the box's pipeline over a file and writes its tables."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from operator import countOf
from pathlib import Path

from edge.ecg.shipped import check_weights
from edge.errors import InputError
from edge.events import Event
from edge.events.beats import Beat
from edge.events.wall_time import start_of
from edge.monitor import Monitor
from edge.records import Reading, open_record
from edge.records.annotations import read_annotated, record_base, started_of
from edge.records.record import locate, record_name
from edge.records.rr import RATE_HZ as INTERVALS_RATE_HZ
from edge.records.rr import IntervalsOnlyError
from edge.records.source import log
from edge.results.source import Source, write_source
from edge.results.tables import TableWriter
from edge.risk.model import Model
from edge.settings import Settings

_BEATS_AT_ONCE = 5000

Progress = Callable[[float], object]
"""Is told each further share of the record that is done."""


@dataclass(frozen=True)
class Analysis:
    out: Path
    reading: Reading = field(default_factory=Reading)
    settings: Settings = field(default_factory=Settings)
    annotator: str | None = None
    rosc_s: float | None = None
    bundle: bytes | None = None
    """A model in place of the shipped one of its kind. As bytes, it can go to a worker."""

    def name_of(self, path: str) -> str:
        """The folder that a record's tables go in."""
        return record_base(path).name if self.annotator else record_name(path)

    def run(self, path: str, progress: Progress = float) -> str:
        """Returns a line that sums the record up."""
        name = self.name_of(path)
        record, gap_ends_s = None, None
        if self.annotator:
            times_s, labels, rate_hz = read_annotated(path, self.annotator, self.reading.fs)
            source, started, beats = record_base(path), started_of(path), self.annotator
        else:
            try:
                record = open_record(path, **asdict(self.reading))
                source, rate_hz, started, beats = record.path, record.info.rate_hz, record.started, ""
            except IntervalsOnlyError as intervals:
                log.warning(f"{path}: reading it as RR intervals; what needs the waveform stays empty")
                times_s, labels, rate_hz = intervals.times_s, intervals.labels, INTERVALS_RATE_HZ
                source, started, beats = locate(path), intervals.started, "rr"
                gap_ends_s = intervals.gap_ends_s
        model = Model(self.bundle, None) if self.bundle else None
        if record:
            monitor, length_s = Monitor(record.info, self.settings, model), record.duration_s
            batches = (monitor.feed(block) for block in record.blocks())
        else:
            monitor, length_s = Monitor(None, self.settings, model), float(times_s[-1])
            feed = (
                monitor.feed_beats
                if gap_ends_s is None
                else partial(monitor.feed_intervals, gap_ends_s=gap_ends_s)
            )
            batches = (
                feed(times_s[i : i + _BEATS_AT_ONCE], labels[i : i + _BEATS_AT_ONCE])
                for i in range(0, len(labels), _BEATS_AT_ONCE)
            )
        if self.rosc_s is not None and not 0 <= self.rosc_s < length_s:
            raise InputError(
                f"{path}: --rosc {self.rosc_s:g} lies outside its {length_s:.0f} s; count from its start"
            )

        n_beats, done_s = 0, 0.0
        with TableWriter(self.out / name, name, rate_hz, advisories=self.settings.advisories) as tables:
            for events in self._events(monitor, batches):
                tables.write(events)
                n_beats += countOf(map(type, events), Beat)
                progress((monitor.time_s - done_s) / max(length_s, 1))
                done_s = monitor.time_s
            tables.end_s = max(tables.end_s, done_s)
        anchors, dated = start_of(started)
        described = Source(
            record=str(source.absolute()),
            **asdict(self.reading),
            beats=beats or None,
            duration_s=done_s,
            clock=anchors,
            dated=dated,
            weights=check_weights(),
        )
        write_source(self.out / name, described)
        if not n_beats:
            log.warning(
                f"{path}: no heartbeat found; if it should hold an ECG, check --leads, --fs and --units"
            )
        return f"{self.out / name}: {done_s / 60:.1f} min, {n_beats} beats"

    def _events(self, monitor: Monitor, batches: Iterator[list[Event]]) -> Iterator[list[Event]]:
        if self.rosc_s is not None:
            monitor.mark_rosc(self.rosc_s)
        yield from batches
        yield monitor.finish()
