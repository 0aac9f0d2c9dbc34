"""The parts of a report that describe the cohort, its features and the fitted models."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from edge.events.warnings import FEATURES, FLAGS
from edge.risk.features import NAMES
from edge.study import table2
from edge.study.cohort import Cohort, Table
from edge.study.fitting import SCREENING, Fitted, univariate
from edge.study.report import Report
from edge.study.statistics import q_values
from edge.trends.series import Floats

_UNITS = {"qrs_amp": 100, "pr": 10, "qrs": 10, "qtc": 10, "rr": 100, "st": 100}
_UNITS |= {"hr": 10, "sdnn": 10, "hrv_total": 100, "hrv_vlf": 100, "hrv_lf": 100, "hrv_hf": 100, "age": 10}
ODDS_UNITS = (
    "Odds ratios are per 10 ms of PR, QRS, QTc and SDNN, 100 ms of RR and 100 µV, or those per hour; per "
    "10 bpm, 100 ms² and 10 years; and otherwise per unit."
)


def odds_unit(feature: str) -> float:
    """The step that a feature's odds ratio is given for. For the thesis's features it is the thesis's."""
    return next((unit for prefix, unit in _UNITS.items() if feature.startswith(f"{prefix}_")), 1)


def _odds_ratio(feature: str, coefficient: float, error: float) -> str:
    value, low, high = np.exp(
        np.clip(odds_unit(feature) * (coefficient + error * np.array([0, -1.96, 1.96])), -30, 30)
    )
    return f"{value:.3g} ({low:.3g} to {high:.3g})"


def counted(table: Table) -> str:
    return f"{table.is_case.sum():,} cases and {(~table.is_case).sum():,} controls"


def describe_cohort(report: Report, cohort: Cohort, table: Table) -> None:
    report.section(
        "Beside the thesis's cohort",
        f"{counted(table)}. A case's block 1 ends {cohort.provenance.lead_min:g} minutes before its arrest. "
        "Below are block 1's median changes "
        "(ms or µV) and flag rates (%), beside those of Do 2018, Table 2.",
    )
    found = table2.compare(table.rows, table.is_case)
    report.table(
        "cohort",
        ("feature", "cases", "in the thesis", "controls", "in the thesis "),
        (
            (a.feature, a.here, a.thesis, b.here, b.thesis)
            for a, b in zip(found[::2], found[1::2], strict=True)
        ),
    )


def _summary(values: Floats, flag: bool) -> str:
    if not len(values):
        return ""
    if flag:
        return f"{values.sum():.0f} ({100 * values.mean():.0f} %)"
    low, median, high = np.percentile(values, (25, 50, 75))
    return f"{median:.1f} ({low:.1f} to {high:.1f})"


def _group_test(cases: Floats, controls: Floats, flag: bool) -> float:
    if not len(cases) or not len(controls):
        return np.nan
    if flag:
        return stats.fisher_exact([[v.sum(), len(v) - v.sum()] for v in (cases, controls)]).pvalue
    return stats.mannwhitneyu(cases, controls).pvalue


def univariate_table(
    report: Report, training: Table, fitted: Fitted, features: Sequence[str] = FEATURES
) -> None:
    report.section(
        "Each feature alone",
        "Block 1 of the training part: medians with quartiles, the rank-sum test (Fisher's for flags) and "
        f"Storey's q. {SCREENING} {ODDS_UNITS}",
    )
    if unmeasured := [name for name in features if np.isnan(training.rows[:, NAMES.index(name)]).all()]:
        report.text(f"These {len(unmeasured)} were measured in no one: {', '.join(unmeasured)}.")
        features = [name for name in features if name not in unmeasured]
    rows, p_values = [], []
    for name in features:
        values = training.rows[:, column := NAMES.index(name)]
        known, flag = ~np.isnan(values), name.startswith((*FLAGS, "male"))
        cases, controls = values[known & training.is_case], values[known & ~training.is_case]
        model, _ = univariate(values, training.is_case)
        odds = _odds_ratio(name, model.coefficients[0], model.errors[0]) if model else ""
        p_values.append(float(_group_test(cases, controls, flag)))
        kept = "yes" if column in fitted.columns else ""
        rows.append(
            (
                name,
                _summary(cases, flag),
                _summary(controls, flag),
                f"{100 * np.mean(~known):.0f}",
                odds,
                kept,
            )
        )
    report.table(
        "univariate",
        ("feature", "cases", "controls", "missing %", "odds ratio", "kept", "p", "q"),
        (
            (*row, p, q)
            for row, p, q in zip(rows, p_values, q_values(np.array(p_values)).tolist(), strict=True)
        ),
    )


def describe_models(report: Report, fitted: Fitted) -> None:
    names = [NAMES[column] for column in fitted.columns]
    report.section(
        "The models",
        f"{len(names)} features were kept. The logistic models' intervals take no account of the "
        f"selection, and so are too narrow. {ODDS_UNITS}",
    )
    report.table(
        "logistic",
        ("feature", "model", "odds ratio"),
        (
            (names[column], name, _odds_ratio(names[column], coefficient, error))
            for name, model in fitted.logistic.items()
            for column, coefficient, error in zip(
                model.columns, model.coefficients, model.errors, strict=True
            )
        ),
    )
    importances(report, names, fitted.forest.feature_importances_, "mean decrease in Gini impurity")


def importances(
    report: Report, names: list[str], values: Floats, measure: str, table: str = "importances"
) -> None:
    ranked = sorted(zip(names, values.tolist(), strict=True), key=lambda pair: -pair[1])
    with report.plot("The forest's most important features", 7, 4.5) as axes:
        axes.barh(*zip(*ranked[:15][::-1], strict=True))
        axes.set(xlabel=measure)
    report.table(table, ("feature", measure), ranked)
