"""Scores a set of records, and writes the folder of results."""

import hashlib
import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from edge import __version__
from edge.bench.identity import code_digest
from edge.errors import InputError
from edge.records import Reading, Record, open_record
from edge.records.annotations import record_base
from edge.records.wfdb_header import read_header
from edge.results.tables import write_table
from edge.scoring import pages, tables
from edge.scoring.annotations import LEARNING_S, Annotations, Mistake, Period
from edge.scoring.result import FILE_NAME, Change, Result, changes, check_comparable, write_result
from edge.scoring.score import RecordScore, average, figures, score_record, total
from edge.scoring.subjects import Subject, annotation_files

_CHANGES = "changes"


class Reference(NamedTuple):
    record: Path
    annotations: Annotations
    period: Period
    digest: str


class _Scored(NamedTuple):
    score: RecordScore
    mistakes: list[Mistake]
    addresses: list[str]


def read_reference(record: Path, annotators: Sequence[str], from_s: float = LEARNING_S) -> Reference:
    if not (header_path := Path(f"{record}.hea")).is_file():
        raise InputError(f"{header_path} does not exist; give WFDB records, whose header has the sample rate")
    header, files = read_header(header_path), annotation_files([record], annotators, "--ref")
    if not header.fs > 0:
        raise InputError(f"{header_path}: the sample rate is {header.fs:g}; mend the header")
    annotations = Annotations.read(files, header.fs)
    length_s = (header.sig_len or max((mark.sample for mark in annotations.marks), default=0)) / header.fs
    if length_s <= from_s:
        raise InputError(
            f"{record} lasts {length_s:.0f} s, and the first {from_s:g} s are for learning; "
            "leave it out, or score more of it with --from"
        )
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    return Reference(record, annotations, Period.of(from_s, length_s, header.fs), digest)


def read_references(paths: Sequence[str], annotators: Sequence[str], from_s: float) -> list[Reference]:
    """A record that is named twice, as a shell's wildcard does, counts once."""
    records: dict[str, Path] = {}
    for record in map(record_base, paths):
        if records.setdefault(record.name, record).absolute() != record.absolute():
            raise InputError(f"{records[record.name]} and {record} have one name; give each its own --out")
    references = [read_reference(record, annotators, from_s) for record in records.values()]
    for name in annotators:
        if not any(Path(f"{record}.{name}").is_file() for record in records.values()):
            raise InputError(f"no record has the annotator {name}; check --ref")
    return references


@dataclass(frozen=True)
class _Scorer:
    subject: Subject
    reading: Reading
    with_st: bool
    out: Path

    def __call__(self, reference: Reference) -> _Scored:
        record, truth, period, _ = reference
        test = Annotations.read(self.subject.annotate(record), period.rate_hz)
        score, mistakes = score_record(truth, test, period, self.with_st)
        signal = self._signal(record) if mistakes else None
        addresses = pages.write_strips(self.out, record.name, mistakes, signal, (truth, test), period.rate_hz)
        return _Scored(score, mistakes, addresses)

    def _signal(self, record: Path) -> Record | None:
        try:
            return open_record(f"{record}.hea", **asdict(self.reading))
        except (InputError, OSError):  # some databases are annotations alone
            return None


_worker_tasks: list[Callable[[], _Scored]] = []


def _start_worker(tasks: Sequence[Callable[[], _Scored]]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C then ends each without a traceback
    _worker_tasks[:] = tasks


def _do_task(number: int) -> _Scored:
    return _worker_tasks[number]()


def _each(scorer: _Scorer, references: Sequence[Reference], jobs: int) -> Iterator[_Scored]:
    if (jobs := min(jobs, len(references))) == 1:
        yield from map(scorer, references)
        return
    start = multiprocessing.get_context("fork")
    # Forked workers inherit the references, which take longer to send than to score.
    pool = ProcessPoolExecutor(jobs, start, _start_worker, ([partial(scorer, each) for each in references],))
    try:
        yield from pool.map(_do_task, range(len(references)))
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Scoring:
    annotators: Sequence[str]
    out: Path
    from_s: float = LEARNING_S
    reading: Reading = field(default_factory=Reading)
    earlier: Result | None = None
    jobs: int = 1

    def run(
        self, references: Sequence[Reference], subject: Subject, progress: Callable[[float], object] = float
    ) -> tuple[Result, list[Change]]:
        digests = {reference.record.name: reference.digest for reference in references}
        if self.earlier:
            check_comparable(self.earlier, digests, self.from_s)
        identity = self._identity() | subject.identity()
        (self.out / pages.FOLDER).mkdir(parents=True, exist_ok=True)
        # A database that marks no ST episode says nothing of them, so ours are not false there.
        with_st = any(reference.annotations.st for reference in references)
        scored = {}
        each = _each(_Scorer(subject, self.reading, with_st, self.out), references, self.jobs)
        for name, one in zip(digests, each, strict=True):
            scored[name] = one
            progress(1)
        scores = {name: one.score for name, one in scored.items()}
        whole = total(list(scores.values()))
        result = Result(
            identity=identity,
            from_s=self.from_s,
            gross=figures(whole.tallies),
            average=average(scores.values()),
            total=whole,
            records=scores,
            references=digests,
        )
        found = list(changes(self.earlier, result)) if self.earlier else []
        self._write(result, found, scored)
        return result, found

    def _identity(self) -> dict[str, str]:
        unusual = f", where EC57 has {LEARNING_S:g} s" * (self.from_s != LEARNING_S)
        return {
            "date": datetime.now().astimezone().isoformat(timespec="seconds"),
            "forebeat": __version__,
            "its code": code_digest(),
            "reference": f"annotator {', '.join(self.annotators)}",
            "scored from": f"{self.from_s:g} s{unusual}",
        }

    def _write(self, result: Result, found: list[Change], scored: dict[str, _Scored]) -> None:
        files = dict(tables.by_record(result))
        if self.earlier:
            files = {_CHANGES: tables.changed(found)} | files
        for stem in (_CHANGES, *tables.STEMS):
            if stem in files:
                write_table(self.out / f"{stem}.csv", files[stem].header, files[stem].rows)
            elif (self.out / FILE_NAME).exists():  # an earlier score's table would pass for this one's
                (self.out / f"{stem}.csv").unlink(missing_ok=True)
        errors = (
            (name, *mistake, address)
            for name, one in scored.items()
            for mistake, address in zip(one.mistakes, one.addresses, strict=True)
        )
        write_table(self.out / "errors.csv", ("record", "start_s", "end_s", "error", "strip"), errors)
        shown = [*tables.overview(result), *files.values()]
        pages.write_index(
            self.out, result.identity, shown, {name for name in scored if scored[name].mistakes}
        )
        write_result(self.out, result)
