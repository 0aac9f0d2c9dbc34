"""Beat detection and beat classes, scored as AAMI EC57 does, beside other detectors."""

import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.records import open_record
from edge.records.annotations import read_beats
from tools.datasets.folds import is_sealed
from tools.datasets.job import Job
from tools.datasets.reference import Times, match, rhythm_spans, within
from tools.evaluation.play import play
from tools.evaluation.plots import Excerpt, plot_excerpts

LEARNING_S = 300
OURS = "forebeat, held out"
SHIPPED = "forebeat, shipped weights"
PEERS = ("sleepecg", "neurokit2", "XQRS")
COUNTS = (
    "beats found",
    "beats missed",
    "false beats",
    "V found",
    "V missed",
    "false V",
    "S found",
    "S missed",
    "false S",
)


@dataclass
class Score:
    counts: NDArray[np.int64]
    worst: Excerpt


def detect(detector: str, path: Path) -> tuple[Times, NDArray[np.str_]]:
    if detector not in PEERS:
        played = play(path, held_out=detector == OURS)
        return played.beats_s, np.array([beat.label for beat in played.beats])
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
    return np.asarray(peaks) / rate_hz, np.full(len(peaks), "N")


def score(detector: str, path: Path) -> Score:
    found_s, found = detect(detector, path)
    reference_s, labels = read_beats(path, "atr")
    reference, flutter = np.array(labels), rhythm_spans(path, {"VF"})
    paired, partner = match(reference_s, found_s)
    called, truly = np.full(len(reference), ""), np.full(len(found), "")
    called[paired], truly[partner] = found[partner], reference[paired]
    due = (reference_s >= LEARNING_S) & ~within(reference_s, flutter)
    judged = (found_s >= LEARNING_S) & ~within(found_s, flutter)
    missed, false = due & (called == ""), judged & (truly == "")
    kinds = [due & ~missed, missed, false]
    for label, excused in (("V", ["V", "F", "Q"]), ("S", ["S", "Q"])):
        its_own = due & (reference == label)
        kinds += [its_own & (called == label), its_own & (called != label)]
        kinds.append(judged & (found == label) & ~np.isin(truly, excused))
    counts = np.array([kind.sum() for kind in kinds])

    errors_s = np.sort(np.concatenate([reference_s[missed], found_s[false], [LEARNING_S]]))
    start_s = errors_s[np.argmax(np.searchsorted(errors_s, errors_s + 12) - np.arange(len(errors_s)))] - 3
    title = f"{missed.sum()} missed, {false.sum()} false"
    marks = [
        list(zip(times, names, strict=True)) for times, names in ((found_s, found), (reference_s, reference))
    ]
    return Score(counts, Excerpt(path, start_s, start_s + 16, title, *marks))


def _percent(found: int, wrong: int) -> float | None:
    return 100 * found / (found + wrong) if found else None


HEADER = ["Beats %", "Worst record's precision %", "V beats %", "S beats %"]


def summary(scores: list[Score]) -> list[str]:
    """The cells under HEADER. A pair is sensitivity / precision."""
    found, missed, false = np.sum([each.counts for each in scores], 0).reshape(3, 3).T
    pairs = [
        f"{_percent(hit, lost):.{digits}f} / {_percent(hit, wrong):.{digits}f}" if hit else ""
        for hit, lost, wrong, digits in zip(found, missed, false, (2, 1, 1), strict=True)
    ]
    worst = min(_percent(each.counts[0], each.counts[2]) or 0 for each in scores)
    return [pairs[0], f"{worst:.1f}", *pairs[1:]]


def run(job: Job) -> None:
    groups = {"mitdb": job.records("mitdb"), "svdb": [p for p in job.records("svdb") if not is_sealed(p)]}
    groups["both"] = labelled = groups["mitdb"] + groups["svdb"]
    stress = {db: [job.folder("nstdb") / f"{name}e{db:02}" for name in (118, 119)] for db in (12, 6, 0)}
    records = [*labelled, *(path for paths in stress.values() for path in paths)]
    rows, noise_rows, per_record = [], [], []
    for detector in (OURS, SHIPPED, *(PEERS if job.peers else ())):
        scores = dict(zip(records, job.map(partial(score, detector), records, detector), strict=True))
        per_record += [[detector, path.name, *each.counts] for path, each in scores.items()]
        rows += [[detector, name, *summary([scores[p] for p in paths])] for name, paths in groups.items()]
        totals = [np.sum([scores[path].counts[:3] for path in paths], 0) for paths in stress.values()]
        noise_rows.append(
            [detector, *(_percent(2 * found, missed + false) for found, missed, false in totals)]
        )
        if detector == OURS:
            worst = sorted(labelled, key=lambda path: -scores[path].counts[1:3].sum())[:10]
            plot_excerpts(job.path("beats-worst.png"), [scores[path].worst for path in worst])
    job.show("Beats: sensitivity / precision", ["Detector", "Records", *HEADER], rows)
    job.show("Beats under noise stress: F1 %", ["Detector", *(f"{db} dB" for db in stress)], noise_rows)
    job.save("beats", ["detector", "record", *COUNTS], per_record)
