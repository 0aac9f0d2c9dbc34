"""The speed of detection and of `analyze`, each beside its peer."""

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from edge.ecg.detector import make_detector
from edge.offline.analysis import Analysis
from edge.records import Record, open_record
from edge.results.wfdb_writer import WfdbWriter
from edge.samples import Counts, StreamInfo
from tools.benchmarks import Row

FOREBEAT = [sys.executable, "-m", "edge"]
PEER_EVERY = 12
"""neurokit2 is slow, so both sides of that row take every twelfth record."""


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


def analysis(records: list[Path], scratch: Path) -> list[Row]:
    import neurokit2

    def process(lead_mv: np.ndarray, rate_hz: int) -> None:
        with warnings.catch_warnings(action="ignore"):
            neurokit2.hrv(neurokit2.ecg_process(lead_mv, rate_hz)[0], rate_hz)

    analyze, ours_s, theirs_s, hours = Analysis(scratch / "tables").run, 0.0, 0.0, 0.0
    for path in records[::PEER_EVERY]:
        record = open_record(path)
        lead_mv, rate_hz = record.read_uv()[:, 0].astype(float) / 1000, round(record.info.rate_hz)
        ours_s += cpu_s(partial(analyze, str(path)))
        theirs_s += cpu_s(partial(process, lead_mv, rate_hz), 1)
        hours += record.duration_s / 3600
    ours_s, theirs_s = ours_s / hours, theirs_s / hours
    return [
        (
            "Everything in `analyze`",
            f"{theirs_s / ours_s:.0f} times as fast as neurokit2 "
            f"({ours_s:.2f} against {theirs_s:.0f} s per hour)",
        )
    ]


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


def scaling(records: list[Path], scratch: Path) -> list[Row]:
    (_, short_s, _), (_, long_s, peak_mb) = (
        _command(
            "analyze",
            write_repeated(records[0], hours, scratch / f"long{place}"),
            "--out",
            scratch / "tables",
        )
        for place, hours in enumerate((7.2, 72))
    )
    return [
        (
            "`analyze` on 72 h against 7.2 h, per hour",
            f"{long_s / short_s / 10:.2f} times ({long_s:.0f} s in all); peak {peak_mb:.0f} MB",
        )
    ]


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
