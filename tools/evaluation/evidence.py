"""What real public records say of the risk methods. None holds the arrests that those were made for."""

from pathlib import Path

import numpy as np

from edge.events.minutes import Minute
from edge.events.warnings import FEATURES, FLAGS
from edge.monitor import Monitor
from edge.records.annotations import read_beats
from edge.risk.acute import FIRST_MINUTE
from edge.risk.rearrest import KINDS
from edge.risk.rearrest_features import FEWEST_INTERVALS, hrv_features
from edge.study import rearrest, table2
from edge.study.cohort import Table
from edge.study.fitting import FOLDS, FOREST, fit_models, patient_folds
from edge.study.statistics import Roc, auc_interval
from edge.trends._core import BLOCK_MIN
from edge.trends.series import Floats
from tools.datasets.job import Job
from tools.evaluation.calibration import simulated
from tools.evaluation.long_records import ARRESTS, Watched, watched
from tools.evaluation.warnings import advisory_starts
from tools.training.risk.records import WAVEFORMS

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
    _acute_before_vt(job, paths, series)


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


def _alerts_before_vf(job: Job, records: list[Watched]) -> None:
    """The last hours are set beside the same records' earlier ones, where an alert foretells nothing."""
    arrests, rows = [record for record in records if record.onset_s], []
    for alarm, window_min in (("arrest_risk", BLOCK_MIN), ("acute_change", 60)):
        ahead_min = [
            [len(record.scores) - start.time_s / 60 for start in record.starts if start.alarm == alarm]
            for record in arrests
        ]
        warned = sum(any(lead <= window_min for lead in leads) for leads in ahead_min)
        earlier = sum(lead > window_min for leads in ahead_min for lead in leads)
        earlier_min = sum(max(len(record.scores) - window_min, 0) for record in arrests)
        by_chance = earlier / earlier_min * sum(min(len(record.scores), window_min) for record in arrests)
        rows.append((alarm, f"{window_min} min", f"{warned} of {len(arrests)}", by_chance))
    job.show(
        "Alerts before VF (sddb), from beat times",
        ("advisory", "in the last", "records with one", "expected from their earlier hours"),
        rows,
    )


def _acute_in(times_s: Floats) -> tuple[int, bool]:
    """How many minutes these beats last, and whether they raise `acute_change`."""
    events = Monitor(None).feed_beats(times_s, ["N"] * len(times_s))
    alarms = {change.alarm for change in advisory_starts(events)}
    return sum(isinstance(event, Minute) for event in events), "acute_change" in alarms


def _acute_before_vt(job: Job, paths: list[Path], series: list[Floats]) -> None:
    minutes, raised = np.array(job.map(_acute_in, series, "mvtdb")).T
    is_case = np.array([path.name.partition("_")[2].startswith("v") for path in paths])
    job.show(
        "`acute_change` before VT or VF (mvtdb)",
        ("series", "count", "median minutes", f"with {FIRST_MINUTE} minutes or more", "raised"),
        (
            (
                title,
                own.sum(),
                np.median(minutes[own]),
                (minutes[own] >= FIRST_MINUTE).sum(),
                raised[own].sum(),
            )
            for title, own in (("cases", is_case), ("controls", ~is_case))
        ),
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
        ("waveforms", WAVEFORMS),
        ("nsrdb, ltdb", ("rr/nsrdb", "rr/ltdb")),
        ("afdb, ltafdb", ("rr/afdb", "rr/ltafdb")),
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
    _alerts_before_vf(job, watched(job))
    _controls(job, watched(job))
