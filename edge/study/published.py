"""The thesis's backward logistic model, from the odds ratios of its Supplemental Table 3."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from edge.events.warnings import FEATURES
from edge.risk.bundle import Description
from edge.risk.model import LOGISTIC, imputed
from edge.study import bedside, describing, performance, table2
from edge.study.cards import card, with_verdict
from edge.study.cohort import Cohort
from edge.study.fitting import typical
from edge.study.options import Options
from edge.study.report import Report
from edge.study.thesis import PURPOSE, Split
from edge.study.trained import Trained
from edge.trends.blocks import FEATURE_VERSION
from edge.trends.series import Floats

ODDS_RATIOS = {
    "af_new": 3.7,
    "block_new": 4.6,
    "qrs_up_slope": 0.62,
    "qrs_up_change": 3.1,
    "qtc_down_change": 1.1,
    "rr_up_change_diff": 1.5,
    "st_v_down_change_diff": 4.6,
}


def logistic_of(rows: Floats, is_case: np.ndarray) -> tuple[LogisticRegression, Floats]:
    """The model and its imputation, for rows of the features of ODDS_RATIOS."""
    imputation = typical(rows, is_case)
    weights = np.array([np.log(odds) / describing.odds_unit(name) for name, odds in ODDS_RATIOS.items()])
    logits = imputed(rows[~is_case], imputation) @ weights
    share = table2.CASES / (table2.CASES + table2.CONTROLS)
    intercept = brentq(lambda shift: expit(logits + shift).mean() - share, -100, 100)
    model = LogisticRegression()
    model.classes_, model.coef_, model.intercept_ = np.array([0, 1]), weights[None], np.array([intercept])
    return model, imputation


def weights_in_words(controls: str) -> str:
    terms = ", ".join(f"`{name}` {odds}" for name, odds in ODDS_RATIOS.items())
    return (
        "The weights are the odds ratios of the thesis's backward stepwise model, fitted to three quarters "
        f"of 77 cases and 1,783 controls at one hospital: {terms}. {describing.ODDS_UNITS} The intercept, "
        f"imputation and thresholds were set on {controls} controls; the intercept makes their mean score "
        "the thesis's share of cases."
    )


def published_logistic(report: Report, cohort: Cohort, parts: Split, options: Options) -> Trained:
    """The thesis gives no intercept or bedside threshold, so those come from the training controls."""
    training, test = parts
    columns = [FEATURES.index(name) for name in ODDS_RATIOS]
    rows = training.rows[:, columns]
    model, imputation = logistic_of(rows, training.is_case)

    def score(features: np.ndarray) -> Floats:
        return model.predict_proba(imputed(features[:, columns], imputation))[:, 1]

    watched = bedside.sample(cohort.members_of(training), options.watched_controls, options.seed)
    controls = [member for member in watched if not member.case]
    thresholds, _ = bedside.set_thresholds(
        cohort.source, controls, lambda _: score, options.alerts_per_day, options.jobs
    )
    report.section("The test part", f"{describing.counted(test)}.")
    auc = performance.discrimination(report, test, {LOGISTIC: score(test.rows)}, options.prevalence)[LOGISTIC]
    tried = bedside.sample(cohort.members_of(test), options.watched_controls, options.seed)
    outcome = bedside.try_out(cohort.source, tried, score, thresholds, options.jobs)
    where = "simulated" if cohort.provenance.origin == "simulated" else "local"
    figures = {
        "AUC in the thesis: development; validation (19 cases)": "0.770; 0.841",
        f"AUC on {describing.counted(test)}, {where} as for the rows below": auc.text(),
        **performance.at_the_bedside(report, thresholds, outcome),
    }
    description = Description(
        trial=performance.trial_of(cohort, auc, thresholds, outcome),
        name=LOGISTIC,
        kind="arrest",
        trained_on="published",
        feature_version=FEATURE_VERSION,
        features=tuple(ODDS_RATIOS),
        imputation=tuple(imputation.tolist()),
        threshold=thresholds.scored,
        provisional_threshold=thresholds.provisional,
        card=card(LOGISTIC, PURPOSE, "published", weights_in_words(where), figures, arrest=True),
    )
    return Trained(with_verdict(description), model, rows)
