"""The speed of detection and of `analyze`: beside their peers, from record to record, and at scale."""

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

from edge.ecg.detector import make_detector
from edge.offline.analysis import Analysis
from edge.records import Record, open_record
from edge.results.wfdb_writer import WfdbWriter
from edge.samples import Counts, StreamInfo
from tools.benchmarks import Row

FOREBEAT = [sys.executable, "-m", "edge"]
COHORT_H = 45_000
"""The thesis's 1,860 patients, for about a day each."""


def cpu_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of a few runs."""
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def counts_of(record: Record) -> Counts:
    return np.concatenate([block.counts for block in record.blocks()])


def _detection_s(info: StreamInfo, counts: Counts) -> tuple[float, float]:
    import sleepecg

    leads_mv = np.ascontiguousarray(np.nan_to_num(info.to_uv(counts)).T / 1000, float)
    ours_s = cpu_s(lambda: make_detector(info).feed(counts))
    return ours_s, cpu_s(lambda: [sleepecg.detect_heartbeats(lead, info.rate_hz) for lead in leads_mv])


def detection(records: list[Path]) -> list[Row]:
    """Two more leads are the sum and the difference of a record's first two, as limb leads are."""
    totals_s, hours = np.zeros((2, 2)), 0.0
    for record in map(open_record, records):
        two = counts_of(record)[:, :2].copy()
        four = np.column_stack([two, two[:, 0] + two[:, 1], two[:, 0] - two[:, 1]])
        for row, counts in enumerate((two, four)):
            names = tuple("ABCD"[: counts.shape[1]])
            totals_s[row] += _detection_s(
                StreamInfo.at_rate(record.info.rate_hz, names, record.info.uv_per_count[0]), counts
            )
        hours += record.duration_s / 3600
    return [
        (
            f"Filters, detection and classes, {n_leads} leads",
            f"{theirs_s / ours_s:.1f} times as fast as sleepecg "
            f"({1000 * ours_s / hours:.0f} against {1000 * theirs_s / hours:.0f} ms per hour)",
        )
        for n_leads, (ours_s, theirs_s) in zip((2, 4), totals_s, strict=True)
    ]


def _hours(path: Path) -> float:
    return open_record(path).duration_s / 3600


def _analyze_s(path: Path, scratch: Path, repeats: int = 3) -> float:
    return cpu_s(partial(Analysis(scratch / "tables").run, str(path)), repeats)


@cache
def _neurokit_s(path: Path) -> float:
    """Of the first lead alone. It takes half a minute or more, so it runs once."""
    import neurokit2

    record = open_record(path)
    lead_mv, rate_hz = record.read_uv()[:, 0].astype(float) / 1000, round(record.info.rate_hz)
    with warnings.catch_warnings(action="ignore"):
        return cpu_s(lambda: neurokit2.hrv(neurokit2.ecg_process(lead_mv, rate_hz)[0], rate_hz), 1)


def _against_neurokit(ours_s_per_h: float, theirs_s_per_h: float) -> str:
    times = f"{ours_s_per_h:.2f} against {theirs_s_per_h:.0f} s per hour"
    return f"{theirs_s_per_h / ours_s_per_h:.0f} times as fast as neurokit2 ({times})"


def calm_day(calm: Path, scratch: Path) -> list[Row]:
    """The record is repeated for a day, so that trends and the forest are at work. The peer takes it once."""
    ours_s = _analyze_s(write_repeated(calm, 24, scratch / "day"), scratch)
    return [("`analyze`, a calm day", _against_neurokit(ours_s / 24, _neurokit_s(calm) / _hours(calm)))]


def database(records: list[Path], scratch: Path, peer_every: int = 1) -> list[Row]:
    """The two take turns, since the machine's speed drifts."""
    ours_s, theirs_s, shared = 0.0, 0.0, records[::peer_every]
    for path in records:
        ours_s += _analyze_s(path, scratch)
        theirs_s += _neurokit_s(path) if path in shared else 0
    title = f"`analyze`, all {len(records)} records of `mitdb`"
    title += f" (neurokit2 on {len(shared)} of them)" * (shared != records)
    return [
        (title, _against_neurokit(ours_s / sum(map(_hours, records)), theirs_s / sum(map(_hours, shared))))
    ]


def spread(records: list[Path], scratch: Path) -> list[Row]:
    """Each record's least time of three rounds, so that a slow minute of the machine is no record's own."""
    rounds = [[_analyze_s(path, scratch, 1) / _hours(path) for path in records] for _ in range(3)]
    (least_s, cheapest), *_, (most_s, dearest) = sorted(zip(np.min(rounds, axis=0), records, strict=True))
    times = f"{most_s:.2f} s per hour for {dearest.name}, {least_s:.2f} for {cheapest.name}"
    title = "The dearest record of `mitdb` and `vfdb` against the cheapest"
    return [(title, f"{most_s / least_s:.1f} times ({times})")]


def _command(*arguments: object) -> tuple[float, float, float]:
    """Wall seconds, processor seconds and peak megabytes."""
    # A small parent starts it, since a child inherits its parent's peak.
    measure = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    start_s = time.perf_counter()
    used_s, peak_kib = subprocess.check_output(
        [sys.executable, "-c", measure, *FOREBEAT, *map(str, arguments)]
    ).split()
    return time.perf_counter() - start_s, float(used_s), int(peak_kib) * 1024 / 1e6


def write_repeated(source: Path, hours: float, path: Path) -> Path:
    record = open_record(source)
    counts, wanted = counts_of(record), int(hours * 3600 * record.info.rate_hz)
    with WfdbWriter(path, record.info) as writer:
        for first in range(0, wanted, len(counts)):
            writer.write(counts[: wanted - first])
    return path


def scaling(calm: Path, scratch: Path) -> list[Row]:
    """The whole command, start-up included."""
    (_, short_s, short_mb), (_, long_s, long_mb) = (
        _command(
            "analyze", write_repeated(calm, hours, scratch / f"long{place}"), "--out", scratch / "tables"
        )
        for place, hours in enumerate((7.2, 72))
    )
    time_taken = f"{long_s / short_s:.1f} times ({long_s:.1f} against {short_s:.1f} s)"
    memory = f"{long_mb / short_mb:.2f} times ({long_mb:.0f} against {short_mb:.0f} MB)"
    return [("Ten times the ECG, 72 h against 7.2 h: time; peak memory", f"{time_taken}; {memory}")]


def parallel(records: list[Path], scratch: Path) -> list[Row]:
    title = f"`--jobs 2` against one, {len(records)} records of 2 h"
    if (os.cpu_count() or 1) < 2:
        return [(title, "not measured: one core")]
    longer = [write_repeated(path, 2, scratch / f"job{place}") for place, path in enumerate(records)]
    one_s, two_s = (
        min(_command("analyze", *longer, "--out", scratch / "tables", "--jobs", jobs)[0] for _ in range(2))
        for jobs in (1, 2)
    )
    return [(title, f"{one_s / two_s:.2f} times as fast")]


def cohort(records: list[Path], scratch: Path, hours: int = 12) -> list[Row]:
    """Each record is repeated to make one patient. Every other patient arrests at the end."""
    rows = [
        f"{write_repeated(path, hours, scratch / f'patient{place}').name},{3600 * hours if place % 2 else ''}"
        for place, path in enumerate(records)
    ]
    (manifest := scratch / "manifest.csv").write_text("\n".join(["record,event_s", *rows]))
    used_s = _command(
        "study", "cohort", manifest, "--no-inclusion", "--jobs", 1, "--out", scratch / "cohort"
    )[1]
    s_per_h = used_s / hours / len(records)
    whole = f"{COHORT_H:,} hours would take {COHORT_H * s_per_h / 3600:.1f} hours of one core"
    return [(f"`study cohort`, {len(records)} records of {hours} h", f"{s_per_h:.2f} s per hour, so {whole}")]


def study(scratch: Path) -> list[Row]:
    wall_s = _command("study", "cohort", "--simulate", "77,1783", "--out", scratch / "cohort")[0]
    wall_s += _command("study", "train", scratch / "cohort", "--out", scratch / "trained")[0]
    title = "A cohort of 77 + 1,783 simulated and trained"
    return [(title, f"{wall_s / 60:.1f} minutes on {os.cpu_count()} cores")]
