"""The parts of a report that judge models on patients they were not fitted to."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from edge.risk.bundle import Trial
from edge.study.bedside import Outcome, Scorer, Thresholds
from edge.study.cohort import Cohort, Table
from edge.study.participants import confounded
from edge.study.report import Report
from edge.study.statistics import Estimate, Roc, auc_interval, bootstrap, share_interval
from edge.trends._core import DAY_MIN
from edge.trends.series import Floats

FALSE_POSITIVE_RATES = (0.025, 0.05, 0.1)
HORIZON_MIN = (30, DAY_MIN)
PLOTTED_H = 12


def discrimination(
    report: Report, table: Table, scores: Mapping[str, Floats], prevalence: float
) -> dict[str, Estimate]:
    """Returns each model's AUC."""
    aucs, rows = {}, []
    with report.plot("ROC curves", 5.5, 5) as axes:
        for name, values in scores.items():
            roc = Roc(values, table.is_case)
            aucs[name] = bootstrap(roc.auc, table.patients)
            found = [
                bootstrap(partial(roc.sensitivity, rate), table.patients) for rate in FALSE_POSITIVE_RATES
            ]
            precision = Estimate(
                *(prevalence * s / (prevalence * s + (1 - prevalence) * 0.05) for s in found[1])
            )
            rows.append((name, aucs[name].text(), *(s.percent() for s in found), precision.text(2, 100)))
            axes.plot(*roc.curve(), label=f"{name}: {aucs[name].value:.3f}")
        axes.plot([0, 1], [0, 1], ":", color="grey")
        axes.set(xlabel="false positive rate", ylabel="sensitivity", aspect=1)
        axes.legend(title="AUC", loc="lower right", frameon=False)
    sensitivities = [f"sensitivity % at {100 * rate:g} % false positives" for rate in FALSE_POSITIVE_RATES]
    precise = f"precision % at 5 % false positives and a prevalence of {100 * prevalence:g} %"
    report.table("performance", ("model", "AUC", *sensitivities, precise), rows)
    return aucs


def block_comparisons(
    report: Report, first: Table, second: Table, scorers: Mapping[str, Scorer], cutoffs: Mapping[str, float]
) -> None:
    groups = {
        f"{group} block {number}": table.where(table.is_case == (group == "case"))
        for number, table in ((1, first), (2, second))
        for group in ("case", "control")
    }
    pairs = (
        ("case block 1", "control block 1"),
        ("case block 1", "case block 2"),
        ("case block 1", "control block 2"),
        ("case block 2", "control block 1"),
        ("case block 2", "control block 2"),
    )
    rows = []
    for name, scorer in scorers.items():
        scores = {group: scorer(table.rows) for group, table in groups.items() if len(table.rows)}
        for positive, negative in (pair for pair in pairs if set(pair) <= scores.keys()):
            both = np.concatenate([scores[positive], scores[negative]])
            patients = np.concatenate([groups[positive].patients, groups[negative].patients])
            rows.append((
                f"{positive} against {negative}",
                name,
                auc_interval(both, np.arange(len(both)) < len(scores[positive]), patients).text(),
                share_interval(scores[positive] > cutoffs[name]).percent(),
                share_interval(scores[negative] <= cutoffs[name]).percent(),
            ))  # fmt: skip
    report.table("blocks", ("comparison", "model", "AUC", "sensitivity %", "specificity %"), rows)


def trial_of(cohort: Cohort, auc: Estimate, thresholds: Thresholds, outcome: Outcome) -> Trial:
    """What a bundle states of its test."""
    members = [one.member for one in outcome.followed]
    return Trial(
        real_patients=cohort.provenance.origin == "patients",
        cases=sum(member.case for member in members),
        controls=len({member.patient for member in members if not member.case}),
        auc=auc.value,
        auc_low=auc.low,
        caught=len(outcome.leads_h),
        thresholds=(thresholds.scored, thresholds.provisional),
        # A test that scored no control shows nothing, and JSON holds no NaN.
        alerts_per_day=float(np.nan_to_num(outcome.alerts_per_day.value, nan=DAY_MIN)),
        alerted_share=float(np.nan_to_num(outcome.alerted_share)),
        confounded=confounded(members),
    )


def _over_the_last_day(outcome: Outcome) -> Estimate:
    """The measure of Lee et al. (2023): every fifth minute is a look of its own."""
    scores, is_case, patients = [], [], []
    for member, (minutes, values), _ in outcome.followed:
        ahead_min = HORIZON_MIN[0] if member.event_s is None else member.event_s / 60 - minutes
        looks = values[(minutes % 5 == 0) & (ahead_min >= HORIZON_MIN[0]) & (ahead_min <= HORIZON_MIN[1])]
        scores += looks.round(3).tolist()
        is_case += [member.case] * len(looks)
        patients += [member.patient] * len(looks)
    return auc_interval(np.array(scores), np.array(is_case, bool), np.array(patients))


def bedside_figures(thresholds: Thresholds, outcome: Outcome) -> dict[str, str]:
    lead = "no case was caught"
    if outcome.leads_h:
        low, median, high = np.percentile(outcome.leads_h, (25, 50, 75))
        spread = f"quartiles {low:.1f} and {high:.1f}" if len(outcome.leads_h) > 1 else "of one case"
        lead = f"median {median:.1f} h ({spread})"
    figures = {
        "Threshold; when provisional": f"{thresholds.scored:.3f}; {thresholds.provisional:.3f}",
        "Alerts per control patient-day": f"{outcome.alerts_per_day.text(2)}, in {outcome.controls} controls",
        "Controls' time with the alert on, %": f"{100 * outcome.alerted_share:.1f}",
        "Cases with the alert on in their last 3 h, %": outcome.sensitivity.percent(),
        "From the start of that alert to the arrest": lead,
    }
    if any(isinstance(one.member.source, str) for one in outcome.followed):
        figures["AUC of a look every 5 min, 0.5 to 24 h before the arrest"] = _over_the_last_day(
            outcome
        ).text()
    return figures


def at_the_bedside(
    report: Report, thresholds: Thresholds, outcome: Outcome, table: str = "bedside"
) -> dict[str, str]:
    """Returns the figures, for the card."""
    figures = bedside_figures(thresholds, outcome)
    report.table(table, ("measure", "value"), figures.items())
    if outcome.leads_h:
        with report.plot("Lead times of the cases that were caught", 6, 2.8) as axes:
            axes.hist(outcome.leads_h, np.arange(0, max(outcome.leads_h) + 1, 0.5), rwidth=0.9)
            axes.set(xlabel="hours before the arrest", ylabel="cases")
            axes.yaxis.get_major_locator().set_params(integer=True)
    _scores_before_arrest(report, thresholds, outcome, f"{table}_scores")
    return figures


def _scores_before_arrest(report: Report, thresholds: Thresholds, outcome: Outcome, table: str) -> None:
    """Each half hour's quartiles over the cases, beside those of the controls' own medians."""
    scored = [one for one in outcome.followed if len(one.trace.minutes)]
    courses = [
        (((one.member.event_s or 0) / 60 - one.trace.minutes) // 30, one.trace.scores)
        for one in scored
        if one.member.case
    ]
    rows = []
    for half_hour in range(2 * PLOTTED_H):
        found = [np.median(scores[at]) for halves, scores in courses if (at := halves == half_hour).any()]
        if found:
            rows.append(((half_hour + 0.5) / 2, len(found), *np.percentile(found, (25, 50, 75)).tolist()))
    if not rows:
        return
    report.data(
        table, ("hours before the arrest", "cases", "lower quartile", "median", "upper quartile"), rows
    )
    hours, _, low, median, high = np.array(rows).T
    with report.plot("The score as the arrest nears: medians and quartiles", 6, 3.2) as axes:
        axes.plot(hours, median, color="C3", label="cases")
        axes.fill_between(hours, low, high, color="C3", alpha=0.2, lw=0)
        if controls := [np.median(one.trace.scores) for one in scored if not one.member.case]:
            axes.axhspan(*np.percentile(controls, (25, 75)), color="C0", alpha=0.2, lw=0, label="controls")
        axes.axhline(thresholds.scored, color="grey", ls="--", label="threshold")
        axes.set(xlabel="hours before the arrest", ylabel="score", xlim=(hours.max() + 0.25, 0), ylim=(0, 1))
        axes.legend(frameon=False, ncols=3)
