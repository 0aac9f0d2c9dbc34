"""Beat detection and ventricular beats, scored as AAMI EC57 does, beside other detectors."""

import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.records import open_record
from edge.records.annotations import read_beats
from tools.evaluation.common import Job
from tools.evaluation.play import play
from tools.evaluation.plots import Excerpt, plot_excerpts
from tools.evaluation.reference import Times, match, rhythm_spans, within

LEARNING_S = 300
OURS, SHIPPED = "forebeat, held out", "forebeat, shipped weights"
PEERS = ("sleepecg", "neurokit2", "XQRS")
COUNTS = ("beats found", "beats missed", "false beats", "V found", "V missed", "false V")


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
    v_found, v_missed = due & (reference == "V") & (called == "V"), due & (reference == "V") & (called != "V")
    v_false = judged & (found == "V") & ~np.isin(truly, ["V", "F", "Q"])
    counts = np.array([kind.sum() for kind in (due & ~missed, missed, false, v_found, v_missed, v_false)])

    errors_s = np.sort(np.concatenate([reference_s[missed], found_s[false], [LEARNING_S]]))
    start_s = errors_s[np.argmax(np.searchsorted(errors_s, errors_s + 12) - np.arange(len(errors_s)))] - 3
    title = f"{missed.sum()} missed, {false.sum()} false"
    marks = [
        list(zip(times, kinds, strict=True)) for times, kinds in ((found_s, found), (reference_s, reference))
    ]
    return Score(counts, Excerpt(path, start_s, start_s + 16, title, *marks))


def _percent(found: int, wrong: int) -> float | None:
    return 100 * found / (found + wrong) if found else None


def run(job: Job) -> None:
    mitdb = job.records("mitdb")
    stress = {db: [job.folder("nstdb") / f"{name}e{db:02}" for name in (118, 119)] for db in (12, 6, 0)}
    records = [*mitdb, *(path for paths in stress.values() for path in paths)]
    rows, per_record = [], []
    for detector in (OURS, SHIPPED, *(PEERS if job.peers else ())):
        scores = dict(zip(records, job.map(partial(score, detector), records, detector), strict=True))
        per_record += [[detector, path.name, *each.counts] for path, each in scores.items()]
        found, missed, false, v_found, v_missed, v_false = np.sum([scores[path].counts for path in mitdb], 0)
        row = [detector, _percent(found, missed), _percent(found, false)]
        row += [_percent(v_found, v_missed), _percent(v_found, v_false)]
        for paths in stress.values():
            found, missed, false = np.sum([scores[path].counts[:3] for path in paths], 0)
            row.append(_percent(2 * found, missed + false))
        rows.append(row)
        if detector == OURS:
            worst = sorted(mitdb, key=lambda path: -scores[path].counts[1:3].sum())[:8]
            plot_excerpts(job.path("beats-worst.png"), [scores[path].worst for path in worst])
    header = ["Detector", "Sensitivity %", "Precision %", "V sensitivity %", "V precision %"]
    job.show("Beats: MIT-BIH, and F1 % under noise stress", [*header, *(f"{db} dB" for db in stress)], rows)
    job.save("beats", ["detector", "record", *COUNTS], per_record)
