"""The per-minute series of the public records that hold no arrest, and which patients are held out."""

import hashlib
import zlib
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import edge
from edge.ecg.meter import MinuteMeter
from edge.events import Event
from edge.events.beats import Strip
from edge.events.minutes import Minute
from edge.fast_stage import FastStage, MarkedStage
from edge.files import write_atomically
from edge.records import open_record
from edge.records.annotations import read_beats
from edge.samples import Block, StreamInfo
from edge.settings import Settings
from edge.study.cohort import Series
from edge.trends.flags import Flagger
from tools.datasets.folds import is_sealed
from tools.datasets.job import Job

WAVEFORMS = ("long", "ltst-st", "nsrdb", "edb")
RATES = "rr/afdb"
"""No long waveform has AF that comes and goes, so these beats lend their rates to composed patients."""
ANNOTATORS = {"rr/nsrdb": "atr", "rr/ltdb": "atr", "rr/ltafdb": "atr", "rr/afdb": "qrs", "rr/chf2db": "ecg"}
CREDITS = """All are from PhysioNet (Goldberger et al., Circulation 101:e215, 2000).

| Database | Credit | Licence |
|---|---|---|
| MIMIC-IV Waveform, one record | Moody, Hao, Gow, Pollard, Zong and Mark, 2022 | ODbL 1.0 |
| MIMIC-II Waveform, one record | Saeed et al., 2011 | ODbL 1.0 |
| Long Term ST | Jager et al., 2003 | ODC-By 1.0 |
| European ST-T | Taddei et al., 1992 | ODC-By 1.0 |
| MIT-BIH Normal Sinus Rhythm | Beth Israel Hospital's Arrhythmia Laboratory; G. B. Moody | ODC-By 1.0 |
| MIT-BIH Atrial Fibrillation | G. B. Moody and R. G. Mark | ODC-By 1.0 |"""
_LTST_PEOPLE = ("010", "025", "031", "044", "052")
"""Those of `ltst`, on whom the tests lay declines."""
_MEASURING = ("ecg", "rhythm", "fast_stage.py", "trends/flags.py", "events/minutes.py")


class Background(NamedTuple):
    database: str
    path: Path
    minutes: list[Minute]

    @property
    def patient(self) -> str:
        """`nsrdb` and `rr/nsrdb` are the same people, and `ltst-st` has several stretches of each."""
        name = self.path.name[2:5] if self.database == "ltst-st" else self.path.name
        return f"{self.database.removeprefix('rr/')}/{name}"

    @property
    def has_waveform(self) -> bool:
        return self.database in WAVEFORMS

    @property
    def held_out(self) -> bool:
        """These have no part in any fit or threshold. Of the smaller sets, they are about half."""
        if self.database == "ltst-st":
            return is_sealed(self.path) or self.path.name[2:5] in _LTST_PEOPLE
        return self.database == "long" or zlib.crc32(self.patient.encode()) % 2 == 1


def _measured(batches: Iterable[list[Event]]) -> Iterator[Minute]:
    meter, flagger = MinuteMeter(Settings()), Flagger()
    for strip in (event for batch in batches for event in batch if isinstance(event, Strip)):
        minute = meter.measure(strip)[0]
        assert isinstance(minute, Minute)
        yield flagger.flag(minute, strip)


def minutes_of_signal(info: StreamInfo, blocks: Iterable[Block]) -> list[Minute]:
    """What `Monitor` gives, without the cost of its advisories."""
    return list(_measured(map(FastStage(info, Settings()).feed, blocks)))


def minutes_of_beats(path: Path, annotator: str) -> list[Minute]:
    return list(_measured([MarkedStage(Settings(), None).feed_beats(*read_beats(path, annotator))]))


@cache
def _measuring_version() -> str:
    parts = [Path(edge.__file__).parent / name for name in _MEASURING]
    files = [file for part in parts for file in (part, *sorted(part.glob("*")), *sorted(part.glob("*/*.py")))]
    files += sorted(Path(str(resources.files("edge.models"))).glob("*.npz"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files if file.is_file())).hexdigest()[:12]


def _cached(task: tuple[Path, str | None, Path]) -> list[Minute]:
    path, annotator, kept = task
    if kept.exists():
        return Series.read(kept).minutes
    if annotator:
        minutes = minutes_of_beats(path, annotator)
    else:
        record = open_record(path)
        minutes = minutes_of_signal(record.info, record.blocks())
    write_atomically(kept, Series(minutes).encode())
    return minutes


def series_of(job: Job, annotators: dict[str, str | None]) -> list[Background]:
    """Every record of these databases. They are kept until the code that measures them changes."""
    (folder := job.path(f"series-{_measuring_version()}")).mkdir(exist_ok=True)
    records = [(database, path) for database in annotators for path in job.records(database)]
    tasks = [
        (path, annotators[database], folder / f"{database.replace('/', '-')}-{path.name}.series")
        for database, path in records
    ]
    found = job.map(_cached, tasks, "real series")
    return [Background(*record, minutes) for record, minutes in zip(records, found, strict=True)]


def backgrounds(job: Job) -> list[Background]:
    return series_of(job, {**dict.fromkeys(WAVEFORMS), RATES: ANNOTATORS[RATES]})
