"""ST episodes and early warnings on the Long Term ST Database, whose patients did not arrest."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tools.datasets.folds import is_sealed
from tools.datasets.job import Job
from tools.datasets.reference import overlaps
from tools.evaluation.play import play

SETTLED_S = 900
LEAST_UV = 100


class Score(NamedTuple):
    hours: float
    marked: int
    """Ischaemic episodes of LEAST_UV or more that begin after SETTLED_S."""
    caught: int
    episodes: int
    true: int
    """Those of our episodes that touch any marked one."""
    arrest_risk: int
    acute_change: int
    new_rhythm: int


@cache
def _marks(folder: Path) -> list[dict[str, str]]:
    return list(csv.DictReader((folder / "EPISODES.csv").read_text("utf-8").splitlines()))


def score(path: Path) -> Score:
    played = play(path, whole=True)
    rows = [row for row in _marks(path.parent) if row["record"] == path.name]
    spans = [(float(row["onset_s"]), float(row["end_s"])) for row in rows]
    marked = [
        span
        for span, row in zip(spans, rows, strict=True)
        if row["kind"] == "ischaemic"
        and abs(float(row["peak_uv"])) >= LEAST_UV
        and SETTLED_S <= span[0] < played.duration_s
    ]
    ours = [span for span in played.spans("st") if span[0] >= SETTLED_S]
    return Score(
        played.duration_s / 3600,
        len(marked),
        sum(overlaps(span, played.spans("st")) for span in marked),
        len(ours),
        sum(overlaps(span, spans) for span in ours),
        *(len(played.alarms(name)) for name in ("arrest_risk", "acute_change", "new_rhythm")),
    )


def run(job: Job) -> None:
    records = job.records("ltst-st")
    scores = dict(zip(records, job.map(score, records, "ltst-st"), strict=True))
    rows = []
    for people, sealed in (("Sealed", True), ("The others", False)):
        total = Score(*np.sum([each for path, each in scores.items() if is_sealed(path) == sealed], 0))
        a_day = [24 * count / total.hours for count in total[-3:]]
        shares = (100 * total.caught / total.marked, 100 * total.true / total.episodes)
        rows.append([people, round(total.hours), int(total.marked), *shares, *a_day])
    header = [
        "People",
        "Hours",
        "Marked",
        "Sensitivity %",
        "Precision %",
        *(f"{n} a day" for n in Score._fields[-3:]),
    ]
    job.show("ST episodes and early warnings", header, rows)
    job.save("ischaemia", ["record", *Score._fields], ([path.name, *each] for path, each in scores.items()))
