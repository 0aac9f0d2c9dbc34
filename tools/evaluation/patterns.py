"""The named rhythms against MIT-BIH's marks: by time, and couplets and runs one by one, as AAMI EC57 does."""

from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.records.annotations import read_beats
from tools.datasets.job import Job
from tools.datasets.reference import MATCH_S, Span, overlaps, rhythm_spans, within
from tools.evaluation.play import play

MARKS = {"bigeminy": {"B"}, "trigeminy": {"T"}, "svt": {"SVTA"}, "idioventricular": {"IVR"}, "paced": {"P"}}
GROUPS = {"couplet": ("couplet",), "run": ("v_run", "vt", "idioventricular")}
STEP_S = 0.1


def _marked_groups(path: Path) -> dict[str, list[Span]]:
    times_s, labels = read_beats(path, "atr")
    groups: dict[str, list[Span]] = {name: [] for name in GROUPS}
    for ventricular, beats in groupby(zip(times_s, labels, strict=True), lambda beat: beat[1] in "VF"):
        run = list(beats)
        if ventricular and sum(label == "V" for _, label in run) > 1:
            groups["couplet" if len(run) == 2 else "run"].append((run[0][0], run[-1][0]))
    return groups


def counts(path: Path) -> NDArray[np.float64]:
    """For each rhythm: how much of what was marked was found, and marked; of what was found, right, and
    found."""
    played, flutter = play(path), rhythm_spans(path, {"VF", "VFL"})
    times_s, rows = np.arange(0, played.duration_s, STEP_S), []
    for kind, marks in MARKS.items():
        marked, found = within(times_s, rhythm_spans(path, marks)), within(times_s, played.spans(kind))
        rows.append([STEP_S * each.sum() for each in (marked & found, marked, marked & found, found)])
    groups = _marked_groups(path)
    for name, kinds in GROUPS.items():
        ours = [span for kind in kinds for span in played.spans(kind) if not overlaps(span, flutter)]
        hit = sum(overlaps(span, ours, MATCH_S) for span in groups[name])
        rows.append(
            [hit, len(groups[name]), sum(overlaps(span, groups[name], MATCH_S) for span in ours), len(ours)]
        )
    return np.array(rows, float)


def run(job: Job) -> None:
    records, names = job.records("mitdb"), [*MARKS, *GROUPS]
    each = job.map(counts, records, "patterns")
    rows = [
        [name, f"{marked:.0f}{' s' * (name in MARKS)}", 100 * hit / marked, 100 * right / max(found, 1)]
        for name, (hit, marked, right, found) in zip(names, np.sum(each, 0), strict=True)
    ]
    job.show("Named rhythms in MIT-BIH, held out", ["Rhythm", "Marked", "Sensitivity %", "Precision %"], rows)
    per_record = [
        [path.name, name, *row]
        for path, table in zip(records, each, strict=True)
        for name, row in zip(names, table, strict=True)
        if row.any()
    ]
    job.save("patterns", ["record", "rhythm", "hit", "marked", "right", "found"], per_record)
