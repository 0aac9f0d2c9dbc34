"""Beats, runs and episodes as `forebeat score` counts them, beside other detectors."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from edge.records import open_record
from edge.results.marks import Mark, marks_of
from edge.scoring.annotations import LEARNING_S, Annotations
from edge.scoring.database import read_reference
from edge.scoring.score import TITLES, RecordScore, score_record, total
from edge.scoring.tally import Tally
from tools.datasets.folds import is_sealed
from tools.datasets.job import Job
from tools.evaluation.play import play
from tools.evaluation.plots import Excerpt, plot_excerpts

OURS = "forebeat, held out"
SHIPPED = "forebeat, shipped weights"
PEERS = ("sleepecg", "neurokit2", "XQRS")
HEADER = ["Beats %", "Worst record's precision %", "V beats %", "S beats %"]
_BEATS = {"qrs": "beats", "v": "V", "s": "S"}
_RUNS_AND_EPISODES = [key for key in TITLES if key not in _BEATS and not key.startswith("st_")]


@dataclass
class Score:
    record: RecordScore
    worst: Excerpt


def detect(detector: str, path: Path) -> Iterator[Mark]:
    if detector not in PEERS:
        played = play(path, held_out=detector == OURS)
        return marks_of(((beat.time_s, beat.label) for beat in played.beats), played.episodes)
    import neurokit2
    import sleepecg
    from wfdb.processing import xqrs_detect

    record = open_record(path)
    lead_mv, rate_hz = (
        record.read_uv(0, record.duration_s)[:, 0].astype(float) / 1000,
        round(record.info.rate_hz),
    )
    with warnings.catch_warnings(action="ignore"):
        if detector == "sleepecg":
            peaks = sleepecg.detect_heartbeats(lead_mv, rate_hz)
        elif detector == "neurokit2":
            peaks = neurokit2.ecg_peaks(neurokit2.ecg_clean(lead_mv, rate_hz), rate_hz)[1]["ECG_R_Peaks"]
        else:
            peaks = xqrs_detect(lead_mv, rate_hz, verbose=False)
    return marks_of(((peak / rate_hz, "N") for peak in peaks), [])


def score(detector: str, path: Path) -> Score:
    _, reference, period, _ = read_reference(path, ["atr"])
    test = Annotations.of(detect(detector, path), period.rate_hz)
    scored, mistakes = score_record(reference, test, period, with_st=False)
    errors_s = np.sort([LEARNING_S, *(mistake.start_s for mistake in mistakes if " beat" in mistake.what)])
    start_s = errors_s[np.argmax(np.searchsorted(errors_s, errors_s + 12) - np.arange(len(errors_s)))] - 3
    qrs = scored.tallies["qrs"]
    marks = [[(sample / period.rate_hz, label) for sample, label in side.beats] for side in (test, reference)]
    return Score(
        scored, Excerpt(path, start_s, start_s + 16, f"{qrs.missed} missed, {qrs.false} false", *marks)
    )


def _gross(scores: Sequence[Score]) -> dict[str, Tally]:
    return total([each.record for each in scores]).tallies


def _pair(tally: Tally, digits: int = 1) -> str:
    return f"{tally.se:.{digits}f} / {tally.ppv:.{digits}f}" if tally.found and tally.true else ""


def summary(scores: Sequence[Score]) -> list[str]:
    """The cells under HEADER. A pair is sensitivity / precision."""
    gross, worst = _gross(scores), min(each.record.tallies["qrs"].ppv or 0 for each in scores)
    return [_pair(gross["qrs"], 2), f"{worst:.1f}", _pair(gross["v"]), _pair(gross["s"])]


def _counts(tally: Tally) -> tuple[float, float, float]:
    return tally.found, tally.missed, tally.false


def _f1(qrs: Tally) -> float:
    return 200 * qrs.found / (2 * qrs.found + qrs.missed + qrs.false)


def run(job: Job) -> None:
    groups = {"mitdb": job.records("mitdb"), "svdb": [p for p in job.records("svdb") if not is_sealed(p)]}
    groups["both"] = labelled = groups["mitdb"] + groups["svdb"]
    stress = {db: [job.folder("nstdb") / f"{name}e{db:02}" for name in (118, 119)] for db in (12, 6, 0)}
    records = [*labelled, *(path for paths in stress.values() for path in paths)]
    rows, noise_rows, per_record, mitdb = [], [], [], {}
    for detector in (OURS, SHIPPED, *(PEERS if job.peers else ())):
        scores = dict(zip(records, job.map(partial(score, detector), records, detector), strict=True))
        per_record += [
            [detector, path.name, *(count for key in _BEATS for count in _counts(each.record.tallies[key]))]
            for path, each in scores.items()
        ]
        rows += [[detector, name, *summary([scores[p] for p in paths])] for name, paths in groups.items()]
        noise_rows.append(
            [detector, *(_f1(_gross([scores[p] for p in paths])["qrs"]) for paths in stress.values())]
        )
        mitdb[detector] = _gross([scores[path] for path in groups["mitdb"]])
        if detector == OURS:
            worst = sorted(labelled, key=lambda path: -sum(_counts(scores[path].record.tallies["qrs"])[1:]))
            plot_excerpts(job.path("beats-worst.png"), [scores[path].worst for path in worst[:10]])
    job.show("Beats: sensitivity / precision", ["Detector", "Records", *HEADER], rows)
    job.show("Beats under noise stress: F1 %", ["Detector", *(f"{db} dB" for db in stress)], noise_rows)
    job.show(
        "Runs and episodes in mitdb: sensitivity / precision",
        ["Of the", "Marked", "Held out %", "Shipped weights %"],
        (
            [
                TITLES[key],
                round(sum(_counts(mitdb[OURS][key])[:2])),
                _pair(mitdb[OURS][key]),
                _pair(mitdb[SHIPPED][key]),
            ]
            for key in _RUNS_AND_EPISODES
        ),
    )
    columns = [f"{name} {count}" for name in _BEATS.values() for count in ("found", "missed", "false")]
    job.save("beats", ["detector", "record", *columns], per_record)
