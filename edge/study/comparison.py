"""Finished arrest models on one cohort: each alone, and every pair on the same patients."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from edge.risk.model import Model
from edge.study import bedside, describing, participants, performance, subgroups, usefulness
from edge.study.cohort import Cohort, Table
from edge.study.options import Options
from edge.study.report import Report
from edge.study.statistics import Estimate, auc_difference, bootstrap
from edge.trends.series import Floats


def names_of(models: Sequence[Model]) -> list[str]:
    names = [model.id.name for model in models]
    return [m.id.name + f" {m.id.digest}" * (names.count(m.id.name) > 1) for m in models]


def _difference(first: Sequence[bedside.Followed], second: Sequence[bedside.Followed]) -> Estimate:
    """How two models differ: in the share of cases caught, or in the controls' alerts a day."""
    gained = np.array([one.tally - other.tally for one, other in zip(first, second, strict=True)])
    exposures = np.array([1.0 if one.member.case else one.days for one in first])
    patients = np.array([one.member.patient for one in first])
    return bootstrap(lambda weights: (weights @ gained) / (weights @ exposures), patients)


def in_pairs(
    report: Report, table: Table, scores: Mapping[str, Floats], outcomes: Mapping[str, bedside.Outcome]
) -> dict[str, str]:
    """Returns each pair's difference in AUC. A rearrest model has no `outcomes`."""
    report.section(
        "In pairs",
        "The first model less the second, on the same patients, who are resampled together. An interval that "
        "holds 0 shows no difference. None is widened for the number of pairs.",
    )
    rows = []
    for first, second in combinations(scores, 2):
        row = [f"{first} less {second}", auc_difference(scores[first], scores[second], *table[1:]).text()]
        for case in (True, False) if outcomes else ():
            both = ([f for f in outcomes[name].followed if f.member.case == case] for name in (first, second))
            row.append(_difference(*both).percent() if case else _difference(*both).text(2))
        rows.append(row)
    more = ("cases caught, percentage points", "alerts per control day") if outcomes else ()
    report.table("pairs", ("models", "AUC", *more), rows)
    return {f"AUC, {row[0]}": row[1] for row in rows}


def evaluate_all(report: Report, cohort: Cohort, models: Sequence[Model], options: Options) -> dict[str, str]:
    """Tests each model with its own imputation and thresholds, and returns the main figures."""
    table, named = cohort.block(1), dict(zip(names_of(models), models, strict=True))
    members = cohort.members_of(table)
    for name, model in named.items():
        if seen := len({member.content for member in members} & set(model.description.fitted_to)):
            report.warn(f"{name} was fitted to {seen} of these records, so its figures here flatter it.")
    participants.flow(report, cohort, {})
    participants.characteristics(report, cohort, {})
    scores = {name: model.score(table.rows) for name, model in named.items()}
    report.section("One look at each patient", f"Block 1 of {describing.counted(table)}.")
    aucs = performance.discrimination(report, table, scores, options.prevalence)
    baseline = usefulness.heart_rate_scores(table, table)
    usefulness.against_heart_rate(report, table, scores, baseline, "these same patients")
    usefulness.calibration(report, table, scores)
    beside = {} if baseline is None else {usefulness.HEART_RATE: baseline}
    usefulness.decision_curves(report, table, scores | beside, options.prevalence)
    report.section("Block 1 against block 2", "At each bundle's bedside threshold.")
    cutoffs = {name: model.description.threshold for name, model in named.items()}
    scorers = {name: model.score for name, model in named.items()}
    performance.block_comparisons(report, table, cohort.block(2), scorers, cutoffs)

    tried = [(model.score, bedside.thresholds_of(model.description)) for model in models]
    watched = bedside.sample(cohort.members, options.watched_controls, options.seed)
    outcomes = dict(zip(named, bedside.try_each(cohort.source, watched, tried, options.jobs), strict=True))
    figures: dict[str, str] = {}
    several = len(models) > 1
    for number, (name, (_, thresholds)) in enumerate(zip(named, tried, strict=True), 1):
        ending, whose = f"_{number}" * several, f"{name}: " * several
        report.section(
            f"At the bedside: {name}", "Scored every minute. Alerts are counted per day of being scored."
        )
        found = performance.at_the_bedside(report, thresholds, outcomes[name], f"bedside{ending}")
        figures |= {whose + measure: value for measure, value in ({"AUC": aucs[name].text()} | found).items()}
        how = f"Of {name}: block 1, at its bedside threshold."
        subgroups.by_subgroup(report, members, table, scores[name], cutoffs[name], how, f"subgroups{ending}")
    figures |= in_pairs(report, table, scores, outcomes) if several else {}
    participants.judged_alarms(report, cohort)
    return figures
