"""Would a model help? Its calibration, its net benefit, and what it adds to the heart rate."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from edge.risk.features import NAMES
from edge.risk.model import imputed
from edge.study.cohort import Table
from edge.study.fitting import typical
from edge.study.logistic import fit_logistic
from edge.study.report import Report
from edge.study.statistics import Estimate, auc_difference, auc_interval, bootstrap, share_interval
from edge.trends.series import Floats

HEART_RATE = "heart rate alone"
_RATE = NAMES.index("hr_bpm")
_SUREST = 0.995
"""A forest's votes reach 0 and 1, which have no log odds."""
_THRESHOLDS = np.geomspace(0.25, 32, 15)
"""The risks at which a ward might act, as multiples of the odds of an arrest."""


def heart_rate_scores(training: Table, test: Table) -> Floats | None:
    """The scores of a logistic model of the heart rate alone. None if no rate was measured."""
    rates = training.rows[:, [_RATE]]
    if np.isnan(rates).all():
        return None
    usual = typical(rates, training.is_case)
    model = fit_logistic(imputed(rates, usual).astype(float), training.is_case, [0])
    return model.score(imputed(test.rows[:, [_RATE]], usual))


def against_heart_rate(
    report: Report, table: Table, scores: Mapping[str, Floats], baseline: Floats | None, fitted_to: str
) -> dict[str, str]:
    """Returns the baseline's figure, for the card."""
    if baseline is None:
        report.section("Against the heart rate alone", "These records give no heart rate.")
        return {}
    report.section(
        "Against the heart rate alone",
        f"A logistic model of the last 15 minutes' rate, fitted to {fitted_to}. A model adds something only "
        "if the interval of its difference lies above 0.",
    )
    auc = auc_interval(baseline, *table[1:]).text()
    rows = [
        (name, auc_interval(values, *table[1:]).text(), auc_difference(values, baseline, *table[1:]).text())
        for name, values in scores.items()
    ]
    report.table("baseline", ("model", "AUC", "more than the rate's"), [(HEART_RATE, auc, ""), *rows])
    return {"AUC of the heart rate alone, on the same patients": auc}


def _log_odds(scores: Floats) -> Floats:
    return logit(np.clip(scores, 1 - _SUREST, _SUREST))


def _figures(table: Table, scores: Floats) -> tuple[str, str, str]:
    errors, odds = (scores - table.is_case) ** 2, _log_odds(scores)
    brier = bootstrap(lambda weights: weights @ errors / weights.sum(), table.patients)
    shift = brentq(lambda by: expit(odds + by).sum() - table.is_case.sum(), -50, 50)
    shift_error = np.sum(expit(odds + shift) * expit(-odds - shift)) ** -0.5
    line = fit_logistic(odds[:, None], table.is_case, [0])
    intercept, slope = (
        Estimate(*(value + error * np.array([0, -1.96, 1.96]))).text(2) if error < 10 else "not measurable"
        for value, error in ((shift, shift_error), (line.coefficients[0], line.errors[0]))
    )
    return brier.text(), intercept, slope


def calibration(report: Report, table: Table, scores: Mapping[str, Floats]) -> None:
    share = table.is_case.mean()
    report.section(
        "Calibration",
        f"The score read as a risk among these patients, of whom {100 * share:.0f} % are cases. That share "
        "was chosen, so a score is no risk on a ward. An intercept of 0 and a slope of 1 are ideal, and "
        f"giving everyone that share has a Brier score of {share * (1 - share):.3f}.",
    )
    points = []
    with report.plot("Calibration, in groups of rising score", 5.5, 5) as axes:
        for name, values in scores.items():
            edges = np.quantile(values, np.linspace(0, 1, int(np.clip(len(values) // 15, 3, 10)) + 1)[1:-1])
            groups = np.searchsorted(edges, values)
            chosen = [groups == group for group in np.unique(groups)]
            said = [float(values[rows].mean()) for rows in chosen]
            seen = [share_interval(table.is_case[rows]) for rows in chosen]
            middle, low, high = np.array(seen).T
            axes.errorbar(
                said, middle, np.abs([middle - low, high - middle]), fmt="o-", capsize=2, label=name
            )
            points += [(name, int(r.sum()), x, y.text()) for r, x, y in zip(chosen, said, seen, strict=True)]
        axes.plot([0, 1], [0, 1], ":", color="grey")
        axes.set(xlabel="mean score", ylabel="share who are cases", aspect=1)
        axes.legend(loc="lower right", frameon=False)
    report.data("calibration_curve", ("model", "records", "mean score", "share who are cases"), points)
    rows = ((name, *_figures(table, values)) for name, values in scores.items())
    report.table("calibration", ("model", "Brier score", "intercept", "slope"), rows)


def net_benefit(acts: np.ndarray, is_case: np.ndarray, prevalence: float, odds: float) -> float:
    """True alerts less false ones at their worth, as a share of the arrests: 1 is a perfect model's."""
    return float(acts[is_case].mean() - acts[~is_case].mean() * odds * (1 - prevalence) / prevalence)


def decision_curves(report: Report, table: Table, scores: Mapping[str, Floats], prevalence: float) -> None:
    report.section(
        "Decision curves",
        f"For a ward where {100 * prevalence:g} % of 3-hour blocks end in arrest. Scores are moved to that "
        "prevalence by Bayes's rule, from this cohort's share of cases. A model is worth acting on where its "
        "curve lies above both grey lines. The curves are estimates with no intervals.",
    )
    odds = _THRESHOLDS * prevalence / (1 - prevalence)
    cutoffs = np.log(_THRESHOLDS) + logit(table.is_case.mean())
    curves = {
        name: [
            net_benefit(_log_odds(values) >= cutoff, table.is_case, prevalence, at)
            for cutoff, at in zip(cutoffs, odds, strict=True)
        ]
        for name, values in scores.items()
    }
    risks_pct = (100 * odds / (1 + odds)).tolist()
    with report.plot("Net benefit", 6, 4) as axes:
        for name, curve in curves.items():
            axes.plot(risks_pct, curve, label=name)
        axes.plot(risks_pct, 1 - _THRESHOLDS, "--", color="grey", label="act on everyone")
        axes.axhline(0, linestyle=":", color="grey", label="act on no one")
        axes.set(xscale="log", ylim=(-0.3, 1), ylabel="net benefit, as a share of the arrests")
        axes.set_xlabel("risk of arrest at which one would act, %")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.legend(frameon=False)
    rows = zip(risks_pct, *curves.values(), (1 - _THRESHOLDS).tolist(), strict=True)
    report.data("decision_curve", ("risk %", *curves, "act on everyone"), rows)
