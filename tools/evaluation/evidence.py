"""What real public records say of the risk methods. None holds the arrests that those were made for."""

from pathlib import Path

import numpy as np

from edge.events.warnings import FEATURES, FLAGS
from edge.records.annotations import read_beats
from edge.risk.rearrest import KINDS
from edge.risk.rearrest_features import FEWEST_INTERVALS, hrv_features
from edge.trends._core import BLOCK_MIN
from edge.trends.series import Floats
from tools.evaluation.calibration import simulated
from tools.evaluation.common import Job
from tools.evaluation.long_records import ARRESTS, Watched, watched
from tools.study import rearrest, table2
from tools.study.cohort import Table
from tools.study.fitting import FOLDS, FOREST, fit_models, patient_folds
from tools.study.statistics import Roc, auc_interval

LEAD_MIN = 5
REPEATS = 10
MARGIN_S = 10
FAST_S = 0.5
_FROM_BEATS = [name for name in FEATURES if name.startswith(("rr_", *FLAGS))]


def before_the_tail(times_s: Floats) -> Floats:
    """A series ends inside its arrhythmia. This cuts back to ten slower intervals in a row, less 10 s.

    Controls are cut by the same rule, so that the cut itself tells nothing.
    """
    rr_s = np.diff(times_s)
    calm = rr_s > min(FAST_S, 0.85 * np.median(rr_s[: len(rr_s) // 2]))
    runs = np.flatnonzero(np.convolve(calm, np.ones(10), "valid") == 10)
    return times_s[times_s <= times_s[runs[-1] + 10] - MARGIN_S] if len(runs) else times_s[:0]


def _hrv_table(paths: list[Path], series: list[Floats], length_s: int) -> Table:
    rows = []
    for path, times_s in zip(paths, series, strict=True):
        window = times_s[times_s >= times_s[-1:].sum() - length_s]
        if len(window) > FEWEST_INTERVALS and times_s[-1] - times_s[0] >= length_s:
            patient, _, kind = path.name.partition("_")
            rows.append((hrv_features(window[1:], np.diff(window)), kind.startswith("v"), patient))
    return Table(*map(np.array, zip(*rows, strict=True)))


def _before_vt(job: Job) -> None:
    paths = job.records("rr/mvtdb")
    series = [before_the_tail(read_beats(path, "qrs")[0]) for path in paths]
    rows = []
    for length_s in KINDS:
        table = _hrv_table(paths, series, length_s)
        figures = rearrest.summary(table, rearrest.cross_validate(table, REPEATS, 1, job.jobs))
        rate_alone = auc_interval(-table.rows[:, 0], *table[1:]).text()
        counts = f"{table.is_case.sum()}, {(~table.is_case).sum()}, {len(set(table.patients))}"
        rows.append((f"{length_s} s", counts, *figures.values(), rate_alone))
    header = ("window", "cases, controls, patients", *figures, "AUROC of heart rate alone")
    job.show("The rearrest method's 17 HRV features before VT or VF (mvtdb)", header, rows)


def _blocks(
    records: list[Watched], last_only: bool = False, provisional: bool = False
) -> list[tuple[Watched, int]]:
    """Rows of scored blocks that do not overlap, counted back from just before VF or the record's end."""
    found = []
    for record in records:
        ends = range(len(record.scores) - 1 - LEAD_MIN, -1, -BLOCK_MIN)
        scored = ~np.isnan(record.scores) if provisional else record.full
        found += [(record, end) for end in ends[: 1 if last_only else None] if scored[end]]
    return found


def _cross_validated(table: Table) -> str:
    runs = np.zeros((3, len(table.rows)))
    for seed, scores in enumerate(runs):
        for held_out in patient_folds(table.patients, table.is_case, FOLDS, seed):
            inside = table.where(~held_out)
            scores[held_out] = fit_models(inside.rows, inside.is_case, 200, seed).score(
                table.rows[held_out], FOREST
            )
    middle = sorted(runs, key=lambda scores: Roc(scores, table.is_case).auc())[1]
    return auc_interval(middle, *table[1:]).text(2)


def _before_vf(job: Job, records: list[Watched]) -> None:
    arrests = [record for record in records if record.onset_s]
    last = _blocks(arrests, last_only=True)
    earlier = [(r, end) for r, end in _blocks(arrests) if end != len(r.scores) - 1 - LEAD_MIN]
    others = _blocks([record for record in records if record.database != ARRESTS])
    columns = []
    for controls in (earlier, others):
        blocks = last + controls
        rows = np.array([record.features[end] for record, end in blocks])
        table = Table(
            rows, np.arange(len(blocks)) < len(last), np.array([r.database + r.name for r, _ in blocks])
        )
        column = {"blocks; patients": f"{len(last)} and {len(controls)}; {len(set(table.patients))}"}
        column["the shipped forest"] = auc_interval(
            np.array([r.scores[end] for r, end in blocks]), *table[1:]
        ).text(2)
        column["a forest fitted here, by patient"] = _cross_validated(table)
        for name in _FROM_BEATS:
            known = table.where(~np.isnan(rows[:, FEATURES.index(name)]))
            column[name] = auc_interval(known.rows[:, FEATURES.index(name)], *known[1:]).text(2)
        columns.append(column)
    job.show(
        f"AUC of the block that ends {LEAD_MIN} min before VF (sddb), from beat times",
        ("", "against the same records' earlier blocks", "against the other long records"),
        ((name, *(column[name] for column in columns)) for name in columns[0]),
    )


def _typical(rows: Floats, name: str) -> str:
    values = rows[:, FEATURES.index(name)]
    if not len(values := values[~np.isnan(values)]):
        return ""
    if name.startswith(FLAGS):
        return f"{100 * values.mean():.0f} %"
    low, median, high = np.percentile(values, (25, 50, 75))
    return f"{median:.0f} ({low:.0f} to {high:.0f})"


def _controls(job: Job, records: list[Watched]) -> None:
    groups = {"simulated controls": simulated(job, 0, 500).rows}
    for title, databases in (
        ("long", ["long"]),
        ("nsrdb, ltdb", ["rr/nsrdb", "rr/ltdb"]),
        ("afdb, ltafdb", ["rr/afdb", "rr/ltafdb"]),
    ):
        blocks = _blocks([record for record in records if record.database in databases], provisional=True)
        groups[title] = np.array([record.features[end] for record, end in blocks]).reshape(-1, len(FEATURES))
    job.show(
        "Simulated controls beside real records: medians with quartiles",
        ("feature", *(f"{title} ({len(rows)} blocks)" for title, rows in groups.items())),
        (
            (name, *(_typical(rows, name) for rows in groups.values()))
            for name in table2.CHANGES | table2.FLAG_COUNTS
        ),
    )


def run(job: Job) -> None:
    _before_vt(job)
    _before_vf(job, watched(job))
    _controls(job, watched(job))
