"""PR, QRS and QT against cardiologists' marks, each patient measured by a network that never saw them."""

import csv
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.ecg.average import Floats
from edge.ecg.landmarks import Weights
from edge.events.minutes import AveragedBeat, Minute
from edge.offline.measurement import measure_span
from edge.records import open_record
from tools.datasets.job import Job
from tools.training.landmarks.marks import (
    P_OFF,
    P_ON,
    PEAK,
    QRS_OFF,
    QRS_ON,
    T_OFF,
    median_of_marked,
    read_marks,
)
from tools.training.landmarks.training import fold_of, fold_weights

INTERVALS = {
    "pr_ms": (P_ON, QRS_ON),
    "qrs_ms": (QRS_ON, QRS_OFF),
    "qt_ms": (QRS_ON, T_OFF),
    "p_ms": (P_ON, P_OFF),
}
NAMES = ("PR", "QRS", "QT", "P")
WITHIN_MS = 20
_STRIP_S = 10
_IEC_LEADS = ("I", "II", "III", "V2")
_IEC_LIMITS_MS = ((10, 10), (10, 10), (25, 30), (10, 15))
"""The mean and SD that IEC 60601-2-25 allows for each interval's error."""
_IEC_OUTLIER_SHARE = 0.08


@dataclass
class Case:
    record: Path
    leads: tuple[str, ...] | None
    weights: Weights | None
    peer: bool


@dataclass
class Result:
    record: str
    reference: Floats
    measured: Floats
    peer: Floats
    beat: AveragedBeat | None


def _intervals(marks_s: Floats) -> Floats:
    return np.array([median_of_marked(1000 * (marks_s[:, b] - marks_s[:, a])) for a, b in INTERVALS.values()])


def _across_leads(each: Sequence[Floats]) -> Floats:
    """For each beat that every lead marks, the earliest onsets and the latest ends."""
    beats = []
    for peak_s in each[0][:, PEAK]:
        rows = np.concatenate([marks[np.abs(marks[:, PEAK] - peak_s) < 0.15][:1] for marks in each])
        if len(rows) == len(each):
            beats.append([(np.fmin if i in (P_ON, QRS_ON) else np.fmax).reduce(rows[:, i]) for i in range(6)])
    return np.array(beats).reshape(-1, 6)


def _neurokit(signal_uv: Floats, rate_hz: int) -> Floats:
    import neurokit2 as nk

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            clean = nk.ecg_clean(np.nan_to_num(signal_uv) / 1000, rate_hz)
            peaks = nk.ecg_peaks(clean, rate_hz)[1]["ECG_R_Peaks"]
            waves = nk.ecg_delineate(clean, peaks, rate_hz, method="prominence")[1]
            names = ("P_Onsets", "P_Offsets", "R_Onsets", "R_Offsets", "T_Offsets")
            return _intervals(np.array([waves[f"ECG_{name}"] for name in names], float).T / rate_hz)
        except (ValueError, IndexError):
            return np.full(len(INTERVALS), np.nan)


def _measure(case: Case) -> Result:
    record = open_record(case.record, case.leads)
    if case.leads:
        marks = _across_leads([read_marks(case.record, lead.lower()) for lead in case.leads])
        start_s, stop_s = 0.0, record.duration_s
    else:
        marks = read_marks(case.record, "q1c")
        start_s, stop_s = marks[0, PEAK] - 1, marks[-1, PEAK] + 1
    minute, *beats = measure_span(record, start_s, stop_s, case.weights)
    measured = np.array([getattr(minute, column) for column in INTERVALS], float)
    peer = measured * np.nan
    if case.peer:
        peer = _neurokit(record.read_uv(start_s, stop_s)[:, 0], round(record.info.rate_hz))
    beat = next((beat for beat in beats if isinstance(beat, AveragedBeat)), None)
    return Result(case.record.name, _intervals(marks), measured, peer, beat)


def _agreement(reference: Floats, measured: Floats) -> str:
    """An interval that was marked and not reported counts as outside."""
    errors = (measured - reference)[~np.isnan(reference)]
    within_pct = 100 * np.mean(np.abs(errors) <= WITHIN_MS)
    return f"{within_pct:.0f} % ({np.nanmean(errors):+.1f} ± {np.nanstd(errors, ddof=1):.1f})"


def _summary(reference: Floats, measured: Floats) -> list[str]:
    has_p, has_pr = ~np.isnan(reference[:, 0]), ~np.isnan(measured[:, 0])
    return [
        *(_agreement(reference[:, i], measured[:, i]) for i in range(3)),
        f"{(~has_pr[~has_p]).sum()} of {(~has_p).sum()}",
        f"{has_pr[has_p].sum()} of {has_p.sum()}",
    ]


def _plot_worst(job: Job, name: str, results: Sequence[Result]) -> None:
    from matplotlib.figure import Figure

    def badness(result: Result) -> float:
        disagree = np.isnan(result.measured) != np.isnan(result.reference)
        return float(
            np.where(disagree, 100, np.nan_to_num(np.abs(result.measured - result.reference)))[:3].max()
        )

    figure = Figure(figsize=(16, 11), layout="constrained")
    for axes, result in zip(
        figure.subplots(4, 4).flat, sorted(results, key=badness, reverse=True), strict=False
    ):
        pairs = zip(NAMES[:3], result.measured, result.reference, strict=False)
        axes.set_title(
            f"{result.record}: " + ", ".join(f"{n} {a:.0f}/{b:.0f}" for n, a, b in pairs), fontsize=10
        )
        if beat := result.beat:
            axes.plot(
                beat.start_ms + np.arange(len(beat.signal_uv)) * 1000 / beat.rate_hz, beat.signal_uv, lw=1
            )
            for ms in (beat.p_on_ms, beat.qrs_on_ms, beat.qrs_off_ms, beat.t_off_ms):
                axes.axvline(np.nan if ms is None else ms, color="black", lw=0.6)
    figure.suptitle("The worst records: measured / marked, in ms")
    figure.savefig(job.path(f"intervals_{name}_worst.png"), dpi=80)


def evaluate(
    job: Job,
    database: str,
    leads: tuple[str, ...] | None,
    folds: Sequence[Weights] | None,
    peer: bool = False,
) -> list[Result]:
    cases = [
        Case(record, leads, folds[fold_of(f"{database}/{record.name}")] if folds else None, peer)
        for record in job.records(database)
    ]
    return job.map(_measure, cases, database)


def _iec_rows(results: Sequence[Result]) -> list[list[object]]:
    rows: list[list[object]] = []
    for i, (name, (most_mean, most_sd)) in enumerate(zip(NAMES, _IEC_LIMITS_MS, strict=True)):
        errors = np.array([result.measured[i] - result.reference[i] for result in results])
        errors = errors[~np.isnan(errors)]
        kept = errors[
            np.argsort(np.abs(errors - errors.mean()))[: round((1 - _IEC_OUTLIER_SHARE) * len(errors))]
        ]
        figures = [f"{each.mean():+.1f} ± {each.std(ddof=1):.1f}" for each in (errors, kept)]
        within = abs(kept.mean()) <= most_mean and kept.std(ddof=1) <= most_sd
        rows.append([name, len(errors), *figures, f"±{most_mean}, {most_sd}", "yes" if within else "no"])
    return rows


def _has_pr(record: Path) -> bool | None:
    """None if the strip gives no averaged beat."""
    minute = measure_span(open_record(record), 0, _STRIP_S)[0]
    assert isinstance(minute, Minute)
    return minute.pr_ms is not None if minute.qrs_ms else None


def _hand_held(job: Job) -> None:
    folder, rows = job.folder("cinc2017"), []
    with (folder / "LABELS.csv").open(newline="") as file:
        labels = [row[:2] for row in csv.reader(file)]
    for label, rhythm in (("A", "AF"), ("N", "normal")):
        found = job.map(_has_pr, [folder / name for name, own in labels if own == label], rhythm)
        rows.append((rhythm, len(found) - found.count(None), found.count(True)))
    job.show(
        f"The first {_STRIP_S} s of hand-held strips, which the landmark networks never saw",
        ("Rhythm", "Strips measured", "With a PR"),
        rows,
    )


def run(job: Job) -> None:
    folds = fold_weights(job)
    rows = []
    for database, leads, title in (("ludb", ("II",), "LUDB, lead II"), ("qtdb", None, "QT Database")):
        results = evaluate(job, database, leads, folds, job.peers)
        reference = np.array([result.reference for result in results])
        shipped = evaluate(job, database, leads, None)
        rows.append(
            [
                title,
                "forebeat, cross-validated",
                *_summary(reference, np.array([r.measured for r in results])),
            ]
        )
        rows.append(
            [
                title,
                "forebeat as shipped (fitted to these)",
                *_summary(reference, np.array([r.measured for r in shipped])),
            ]
        )
        if job.peers:
            rows.append(
                [title, "neurokit2, prominence", *_summary(reference, np.array([r.peer for r in results]))]
            )
        header = ["record", *(f"{kind}_{column}" for kind in ("marked", "measured") for column in INTERVALS)]
        job.save(f"intervals_{database}", header, ([r.record, *r.reference, *r.measured] for r in results))
        _plot_worst(job, database, results)
    job.show(
        f"Intervals: records within {WITHIN_MS} ms (error, mean ± SD in ms)",
        ["Set", "Tool", *NAMES[:3], "No P, no PR", "P, with PR"],
        rows,
    )
    job.show(
        "LUDB on I, II, III and V2, cross-validated, against the tolerances of IEC 60601-2-25 (ms)",
        ["Interval", "Records", "Error", "Less the worst 8 %", "Allowed mean, SD", "Within"],
        _iec_rows(evaluate(job, "ludb", _IEC_LEADS, folds)),
    )
    _hand_held(job)
