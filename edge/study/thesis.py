"""The study of Do 2018, from a cohort's features to a forest with bedside thresholds."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from edge.errors import InputError
from edge.risk.bundle import Description
from edge.risk.features import NAMES
from edge.risk.model import Model
from edge.study import (
    bedside,
    cards,
    comparison,
    describing,
    participants,
    performance,
    subgroups,
    usefulness,
)
from edge.study.cohort import Cohort, Table
from edge.study.fitting import FOLDS, FOREST, MODELS, Fitted, fit_models, patient_folds
from edge.study.logistic import fit_logistic
from edge.study.options import Options
from edge.study.report import Report
from edge.study.statistics import Estimate, Mask, Roc, auc_interval, threshold_at
from edge.study.trained import Trained
from edge.study.workers import in_parallel
from edge.trends.blocks import FEATURE_VERSION
from edge.trends.series import Floats

FEWEST_PATIENTS = 8
REPEATS = 3
MISSINGNESS = "missingness alone"
TELLTALE_AUC = 0.75
"""If which values are missing surely tells cases from controls this well, they were not recorded alike."""
SIZES = (25, 50, 100, 200, 300, 500, 1000)
THESIS_TREES = 10_000
AUC_GIVEN_UP = 0.005
PURPOSE = (
    "Scores the risk of in-hospital arrest by PEA or asystole from how the ECG moved over two 3-hour "
    "blocks, by the method of Do (UCLA thesis, 2018)."
)


class Split(NamedTuple):
    training: Table
    test: Table


def require_patients(table: Table, fewest: int, what: str) -> None:
    cases, controls = (len(set(table.patients[chosen])) for chosen in (table.is_case, ~table.is_case))
    if min(cases, controls) < fewest:
        raise InputError(
            f"{what} needs {fewest} or more patients in each group, and has {cases} cases and "
            f"{controls} controls; add records, or see excluded.csv"
        )


def split(cohort: Cohort, seed: int, by_date: bool = False, sites: Sequence[str] = ()) -> Split:
    """Splits the patients 75 to 25, stratified; or takes the latest, or these sites', as the test part."""
    table = cohort.block(1)
    require_patients(table, FEWEST_PATIENTS, "training")
    if not (by_date or sites):
        held_out = next(patient_folds(table.patients, table.is_case, 4, seed))
        return Split(table.where(~held_out), table.where(held_out))
    members = cohort.members_of(table)
    held_out = subgroups.latest(members) if by_date else subgroups.at_sites(members, sites)
    parts = Split(table.where(~held_out), table.where(held_out))
    require_patients(parts.training, FOLDS, "this split's training part")
    require_patients(parts.test, 1, "this split's test part")
    return parts


def _fold(table: Table, held_out: Mask, options: Options) -> tuple[Fitted, dict[str, Floats]]:
    """Everything is done anew without the held-out patients: screening, imputation and selection too."""
    inside, rows = table.where(~held_out), table.rows[held_out]
    fitted = fit_models(inside.rows, inside.is_case, options.trees, options.seed, options.columns)
    scores = {name: fitted.score(rows, name) for name in MODELS}
    gaps = np.isnan(inside.rows[:, options.columns])
    patterns = np.unique(gaps, axis=1, return_index=True)[1].tolist()
    missing = fit_logistic(gaps.astype(float), inside.is_case, patterns)
    return fitted, scores | {MISSINGNESS: missing.score(np.isnan(rows[:, options.columns]))}


def _cross_validate(
    report: Report, table: Table, options: Options
) -> tuple[dict[str, Fitted], dict[str, float], dict[str, Estimate]]:
    """Returns models that never saw each patient, the cut-offs for 5 % false positives, and the AUCs."""
    repeats = options.repeats or REPEATS
    folds = [
        f
        for n in range(repeats)
        for f in patient_folds(table.patients, table.is_case, FOLDS, options.seed + n)
    ]
    calls = [(table, held_out, options) for held_out in folds]
    scores = {name: np.zeros((repeats, len(table.rows))) for name in (*MODELS, MISSINGNESS)}
    unseen_by: dict[str, Fitted] = {}
    for number, (fitted, found) in enumerate(in_parallel(_fold, calls, options.jobs, "Cross-validating")):
        for name, values in found.items():
            scores[name][number // FOLDS, folds[number]] = values
        if number < FOLDS:
            unseen_by |= dict.fromkeys(table.patients[folds[number]].tolist(), fitted)
    report.section(
        "Cross-validation",
        f"{repeats} × {FOLDS} folds by patient, within the training part. If missingness alone does well "
        "above 0.5, the groups were recorded differently, and the models may have learned that.",
    )
    aucs = {name: [Roc(run, table.is_case).auc() for run in runs] for name, runs in scores.items()}
    first = {name: auc_interval(runs[0], *table[1:]) for name, runs in scores.items()}
    report.table(
        "cross_validation",
        ("model", "mean AUC", "lowest repeat", "highest repeat", "first repeat, with its interval"),
        (
            (
                name,
                *(f"{f(found):.3f}" for f in (np.mean, min, max)),
                first[name].text(),
            )
            for name, found in aucs.items()
        ),
    )
    cutoffs = {name: threshold_at(scores[name][:, ~table.is_case].ravel(), 0.05) for name in MODELS}
    return unseen_by, cutoffs, first


def compare_sizes(
    report: Report, training: Table, large: Table, seed: int, columns: list[int] | None = None
) -> tuple[int, dict[str, str]]:
    """The fewest trees whose AUC is within 0.005 of 10,000 trees', and figures for the card."""
    fitted = fit_models(training.rows, training.is_case, THESIS_TREES, seed, columns)
    inputs, total, scores = fitted.inputs(large.rows), np.zeros(len(large.rows)), {}
    for count, tree in enumerate(fitted.forest.estimators_, 1):
        total += tree.predict_proba(inputs)[:, 1]
        if count in (*SIZES, THESIS_TREES):
            scores[count] = total / count
    aucs = {count: auc_interval(values, *large[1:]) for count, values in scores.items()}
    enough = [size for size in SIZES if aucs[size].value >= aucs[THESIS_TREES].value - AUC_GIVEN_UP]
    chosen = min(enough, default=SIZES[-1])
    report.section(
        "How many trees",
        f"On a separate cohort of {describing.counted(large)}, the smallest forest within {AUC_GIVEN_UP} of "
        f"the AUC of {THESIS_TREES:,} trees has {chosen}." if enough else
        f"No forest of up to {chosen:,} trees comes within {AUC_GIVEN_UP} of the AUC of {THESIS_TREES:,}.",
    )  # fmt: skip
    report.table("trees", ("trees", "AUC"), ((count, auc.text(4)) for count, auc in aucs.items()))
    return chosen, {
        f"AUC on a fresh cohort of {describing.counted(large)}": aucs[chosen].text(),
        f"The same with {THESIS_TREES:,} trees": aucs[THESIS_TREES].text(),
    }


def _second_block(cohort: Cohort, patients: Iterable[str]) -> Table:
    table = cohort.block(2)
    return table.where(np.isin(table.patients, list(patients)))


def _across_patients(
    report: Report,
    cohort: Cohort,
    parts: Split,
    unseen_by: dict[str, Fitted],
    cutoff: float,
    options: Options,
) -> None:
    """The test part alone is too small to divide, so everyone counts, under a forest that never saw them."""
    table = Table(*map(np.concatenate, zip(*parts, strict=True)))
    members = [member for part in parts for member in cohort.members_of(part)]
    scores = np.zeros(len(members))
    forests = [unseen_by[member.patient] for member in members]
    for forest in {id(forest): forest for forest in forests}.values():
        own = np.array([other is forest for other in forests])
        scores[own] = forest.score(table.rows[own])
    how = (
        "Every patient's block 1, scored by a forest that never saw it: out of fold in the training part, "
        "and the final one in the test part. The cut-off is that for 5 % false positives out of fold."
    )
    subgroups.by_subgroup(report, members, table, scores, cutoff, how, "subgroups")
    subgroups.elsewhere(report, members, table, options)


def train(report: Report, cohort: Cohort, parts: Split, options: Options, more: dict[str, str]) -> Trained:
    """`more` are further figures for the card."""
    training, test = parts
    fitted = fit_models(training.rows, training.is_case, options.trees, options.seed, options.columns)
    unseen_by, cutoffs, cross_validated = _cross_validate(report, training, options)
    watched = bedside.sample(cohort.members_of(training), options.watched_controls, options.seed)
    thresholds, days = bedside.set_thresholds(
        cohort.source,
        [member for member in watched if not member.case],
        lambda member: unseen_by[member.patient].score,
        options.alerts_per_day,
        options.jobs,
    )

    report.section(
        "The test part",
        f"{describing.counted(test)}: {options.test_part}. They had no part in any choice, "
        "and are scored with the imputation that goes in the bundle. Intervals resample patients.",
    )
    scores = {name: fitted.score(test.rows, name) for name in MODELS}
    aucs = performance.discrimination(report, test, scores, options.prevalence)
    baseline = usefulness.heart_rate_scores(training, test)
    by_rate = usefulness.against_heart_rate(report, test, scores, baseline, "the training part")
    usefulness.calibration(report, test, {FOREST: scores[FOREST]})
    beside = {} if baseline is None else {usefulness.HEART_RATE: baseline}
    usefulness.decision_curves(report, test, {FOREST: scores[FOREST]} | beside, options.prevalence)
    report.section(
        "Block 1 against block 2",
        "The test part only, at each model's cut-off for 5 % false positives out of fold. A case's block 2 "
        "should look like a control's.",
    )
    scorers: dict[str, bedside.Scorer] = {name: partial(fitted.score, model=name) for name in MODELS}
    performance.block_comparisons(report, test, _second_block(cohort, test.patients), scorers, cutoffs)
    report.section(
        "At the bedside",
        f"The thresholds give {options.alerts_per_day:g} alerts a day or fewer over {days:.0f} days of "
        "training controls, each scored every minute by a forest that never saw that patient. Here they "
        "meet the test part. Alerts are counted per day of being scored.",
    )
    if (expected := days * options.alerts_per_day) < 10:
        report.text(f"The thresholds rest on about {expected:.0f} alerts, which is too few to trust them.")
    tried = bedside.sample(cohort.members_of(test), options.watched_controls, options.seed)
    outcome = bedside.try_out(cohort.source, tried, fitted.score, thresholds, options.jobs)
    figures = {f"AUC on the test part, {describing.counted(test)}": aucs[FOREST].text(), **by_rate, **more}
    figures["AUC in the training part, out of fold"] = cross_validated[FOREST].text()
    figures |= performance.at_the_bedside(report, thresholds, outcome)
    _across_patients(report, cohort, parts, defaultdict(lambda: fitted, unseen_by), cutoffs[FOREST], options)
    participants.judged_alarms(report, cohort)
    describing.describe_models(report, fitted)
    describing.univariate_table(report, training, fitted, options.features)

    trial = performance.trial_of(cohort, aucs[FOREST], thresholds, outcome)
    if (by_gaps := cross_validated[MISSINGNESS]).low > TELLTALE_AUC:
        report.warn(
            f"Which values are missing tells cases from controls with an AUC of {by_gaps.text()}. "
            "Compare the groups under Each feature alone, and leave out what only one of them has."
        )
        trial = replace(trial, confounded=trial.confounded or "cases and controls lack different values")

    origin = cohort.provenance.origin
    simulated = ", simulated as per-minute series and calibrated to the thesis's Table 2" * (
        all(isinstance(member.source, int) for member in cohort.members)
    )
    members, features = cohort.members_of(training), tuple(NAMES[column] for column in fitted.columns)
    purpose = f"Scores the risk of {cards.event_of(cohort)}. {cards.reads(features)}"
    trained_on = (
        f"{describing.counted(training)}{simulated}. It is a forest of {options.trees} trees on "
        f"{len(features)} of {len(options.features)} features. A missing feature is given the median "
        f"control's value. {cards.predicted(cohort, members)}"
    )
    description = Description(
        name=options.name,
        kind="arrest",
        trained_on=origin,
        feature_version=FEATURE_VERSION,
        features=features,
        imputation=tuple(fitted.imputation.tolist()),
        threshold=thresholds.scored,
        provisional_threshold=thresholds.provisional,
        card=cards.card(options.name, purpose, origin, trained_on, figures, arrest=True),
        trial=trial,
        fitted_to=tuple(sorted(member.content for member in members if member.content)),
    )
    description = cards.with_verdict(description)
    report.warn(cards.verdict(description))
    return Trained(description, fitted.forest, training.rows[:, fitted.columns])


def evaluate(report: Report, cohort: Cohort, model: Model, options: Options) -> dict[str, str]:
    return evaluate_all(report, cohort, [model], options)


def evaluate_all(report: Report, cohort: Cohort, models: Sequence[Model], options: Options) -> dict[str, str]:
    """Finished models on a whole cohort."""
    require_patients(cohort.block(1), 1, "an evaluation")
    return comparison.evaluate_all(report, cohort, models, options)
