"""Runs the box's pipeline over a file and writes its tables."""

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from edge import __version__
from edge.errors import InputError
from edge.events import Event
from edge.events.beats import Beat
from edge.monitor import Monitor
from edge.records import Reading, open_record
from edge.records.annotations import read_annotated, record_base
from edge.records.record import locate
from edge.records.source import log
from edge.records.tables import SOURCE_FILE, SOURCE_VERSION, TableWriter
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

    def name_of(self, path: str) -> str:
        """The folder that a record's tables go in."""
        return record_base(path).name if self.annotator else locate(path).stem

    def run(self, path: str, progress: Progress = float) -> str:
        """Returns a line that sums the record up."""
        name = self.name_of(path)
        if self.annotator:
            times_s, labels, rate_hz = read_annotated(path, self.annotator, self.reading.fs)
            monitor, length_s = Monitor(None, self.settings), float(times_s[-1])
            source = record_base(path)
            batches = (
                monitor.feed_beats(times_s[i : i + _BEATS_AT_ONCE], labels[i : i + _BEATS_AT_ONCE])
                for i in range(0, len(labels), _BEATS_AT_ONCE)
            )
        else:
            record = open_record(path, **asdict(self.reading))
            monitor, length_s = Monitor(record.info, self.settings), record.duration_s
            source, rate_hz = record.path, record.info.rate_hz
            batches = (monitor.feed(block) for block in record.blocks())
        if self.rosc_s is not None and not 0 <= self.rosc_s < length_s:
            raise InputError(
                f"{path}: --rosc {self.rosc_s:g} lies outside its {length_s:.0f} s; count from its start"
            )

        n_beats, done_s = 0, 0.0
        with TableWriter(self.out / name, name, rate_hz) as tables:
            for events in self._events(monitor, batches):
                tables.write(events)
                n_beats += sum(isinstance(event, Beat) for event in events)
                progress((monitor.time_s - done_s) / max(length_s, 1))
                done_s = monitor.time_s
            tables.end_s = max(tables.end_s, done_s)
        described = {"version": SOURCE_VERSION, "forebeat": __version__, "record": str(source.absolute())}
        described |= asdict(self.reading) | {"beats": self.annotator, "duration_s": done_s}
        (self.out / name / SOURCE_FILE).write_text(json.dumps(described, indent=1) + "\n", encoding="utf-8")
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
