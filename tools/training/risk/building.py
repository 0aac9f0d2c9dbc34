"""The shipped forest and logistic model: fitted, given thresholds on real controls, and tested."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from edge.events.warnings import FEATURES
from edge.risk.bundle import Description, Origin, Trial
from edge.risk.model import DEFAULTS, LOGISTIC, imputed
from edge.study import cards, published
from edge.study.bedside import Thresholds, Trace, lowest_threshold
from edge.study.statistics import auc_interval, share_interval
from edge.study.synthetic import simulate_minutes
from edge.study.thesis import PURPOSE
from edge.study.trained import Trained
from edge.trends._core import DAY_MIN
from edge.trends.blocks import FEATURE_VERSION
from edge.trends.series import Floats
from tools.datasets.job import Job
from tools.training.risk import forest, trial
from tools.training.risk.records import CREDITS, Background, backgrounds
from tools.training.risk.watching import Scorer, Seen, see

ALERTS_PER_DAY = 0.22
PROVISIONAL_ALERTS_PER_DAY = 0.32
"""A score is provisional for only three hours of a stay, so this adds little to a day's alerts."""
_COMPOSED_IN_A_FOLD = 25
_SIMULATED_DAYS = 600

Controls = list[tuple[int, Seen]]
"""Each with its fold, or -1 if it is in none."""

_see_sparsely = partial(see, acute=False, every_min=5)


def _composed_control(ground: forest.Ground, seed: int) -> Seen:
    return _see_sparsely(trial.composed_minutes(ground, seed))


def _simulated_control(index: int) -> Seen:
    return _see_sparsely(simulate_minutes(forest.SIMULATED_SEED + 1, index, False))


def threshold_controls(job: Job, grounds: Sequence[forest.Ground]) -> list[Controls]:
    """The training patients' waveforms; controls composed from them; and fresh calibrated controls."""
    real, composed = Controls(), Controls()
    for fold, ground in enumerate(grounds):
        series = [record.minutes for record in ground.records if record.has_waveform]
        real += [(fold, seen) for seen in job.map(partial(see, acute=False), series, "real controls")]
        seeds = [1000 * (fold + 1) + n for n in range(_COMPOSED_IN_A_FOLD)]
        composed += [(fold, seen) for seen in job.map(partial(_composed_control, ground), seeds)]
    simulated = job.map(_simulated_control, range(_SIMULATED_DAYS), "simulated controls")
    return [real, composed, [(-1, seen) for seen in simulated]]


def thresholds_on(groups: Sequence[Controls], scorer_without: Callable[[int], Scorer]) -> Thresholds:
    """The lowest that keep every group within its rate, for each day of being monitored.

    Any stretch could have been a stay's first, so every minute also serves for the provisional threshold.
    """

    def lowest(controls: Controls, provisional: bool) -> float:
        traces = []
        for fold, seen in controls:
            minutes = np.flatnonzero(seen.scorable if provisional else seen.full)
            traces.append(Trace(minutes, seen.scores(scorer_without(fold), provisional)[minutes]))
        scored_days = sum(len(trace.minutes) for trace in traces) / DAY_MIN
        rate = PROVISIONAL_ALERTS_PER_DAY if provisional else ALERTS_PER_DAY
        return lowest_threshold(traces, rate * sum(seen.days for _, seen in controls) / scored_days)

    return Thresholds(*(max(lowest(group, state) for group in groups) for state in (False, True)))


def _tested(scorer: Scorer, thresholds: Thresholds, patients: trial.Patients) -> tuple[Trial, dict[str, str]]:
    warner = trial.warner_of("", scorer, thresholds)
    real, composed = ([warner.on(seen) for seen in group] for group in (patients.real, patients.composed))
    real_rate = trial.rate_of(real, patients.real, patients.names)
    composed_rate = trial.rate_of(composed, patients.composed, range(len(composed)))
    leads_min = np.array([trial.lead_min(warner.on(seen)) for seen in patients.cases])
    caught = leads_min >= trial.LEAST_LEAD_MIN
    looked_at = [*patients.cases, *patients.composed]
    last = np.array([seen.scores(scorer)[-1 - trial.LEAST_LEAD_MIN] for seen in looked_at])
    known = np.flatnonzero(~np.isnan(last))
    auc = auc_interval(last[known], known < len(caught), known)
    low, median, high = np.percentile(leads_min[caught], (25, 50, 75))
    real_days, composed_days = (
        sum(seen.days for seen in group) for group in (patients.real, patients.composed)
    )
    figures = {
        "Threshold; when provisional": f"{thresholds.scored:.3f}; {thresholds.provisional:.3f}",
        f"Alerts a patient-day in {real_days:.1f} days of real waveforms": (real_rate.text(2)),
        f"Alerts a patient-day in {composed_days:.0f} days of composed controls": composed_rate.text(2),
        f"Of {len(caught)} semi-synthetic cases, % warned of {trial.LEAST_LEAD_MIN} minutes or more ahead": (
            share_interval(caught).percent()
        ),
        "Their lead time": f"median {median:.0f} min (quartiles {low:.0f} and {high:.0f})",
        f"AUC, those cases against the {len(composed)} composed controls": auc.text(),
    }
    result = Trial(
        real_patients=False,
        cases=len(caught),
        controls=len(composed),
        auc=auc.value,
        auc_low=auc.low,
        caught=int(caught.sum()),
        thresholds=(thresholds.scored, thresholds.provisional),
        alerts_per_day=composed_rate.value,
        alerted_share=float(np.concatenate(composed).mean()),
    )
    return result, figures


def _card(name: str, origin: Origin, trained_on: str, figures: dict[str, str]) -> str:
    text = cards.card(name, PURPOSE, origin, trained_on, figures, arrest=True, on_backgrounds=True)
    return cards.with_section(text, "Records", CREDITS)


def _forest_in_words(training: Sequence[Background]) -> str:
    used = [record for ground in forest.grounds(training) for record in ground.records]
    people = {record.patient for record in used}
    shaped = {record.patient for record in used if record.has_waveform}
    return (
        f"{forest.PAIRS:,} controls composed from the real series of {len(people)} people, "
        f"{len(shaped)} of whom give the beat's measurements, and the same again with a made-up decline "
        "laid on; and "
        f"{2 * forest.SIMULATED_PAIRS:,} cases and {forest.SIMULATED_PAIRS:,} controls, simulated and "
        "calibrated to the thesis's Table 2. "
        f"It is a random forest of {forest.TREES} trees on all 62 features, each of which can only raise "
        "the score. A missing feature is given the value that is as common in cases as in controls. The "
        "figures are from other people's records."
    )


def build(job: Job) -> list[Trained]:
    records = backgrounds(job)
    training = [record for record in records if not record.held_out]
    grounds = forest.grounds(training)
    rows, controls = forest.training_rows(job, grounds), threshold_controls(job, grounds)
    patients = trial.held_out_patients(job, records)

    def finished(
        name: str,
        origin: Origin,
        features: Sequence[str],
        fitted: tuple[Any, Floats],
        scorer_without: Callable[[int], Scorer] | None,
        trained_on: str,
    ) -> Trained:
        (estimator, imputation), columns = fitted, [FEATURES.index(feature) for feature in features]

        def score(found: np.ndarray) -> Floats:
            return estimator.predict_proba(imputed(found[:, columns], imputation))[:, 1]

        thresholds = thresholds_on(controls, scorer_without or (lambda _: score))
        result, figures = _tested(score, thresholds, patients)
        if origin == "published":
            figures = {"AUC in the thesis: development; validation (19 cases)": "0.770; 0.841"} | figures
        description = Description(
            name=name,
            kind="arrest",
            trained_on=origin,
            feature_version=FEATURE_VERSION,
            features=tuple(features),
            imputation=tuple(imputation.tolist()),
            threshold=thresholds.scored,
            provisional_threshold=thresholds.provisional,
            card=_card(name, origin, trained_on, figures),
            trial=result,
        )
        return Trained(cards.with_verdict(description), estimator, rows.features[::10, columns])

    whole, *without = job.map(partial(forest.fit, rows), [None, *range(len(grounds))], "forests")
    terms = list(published.ODDS_RATIOS)
    logistic = published.logistic_of(rows.features[:, [FEATURES.index(term) for term in terms]], rows.is_case)
    return [
        finished(
            DEFAULTS["arrest"],
            "semi-synthetic",
            FEATURES,
            whole,
            lambda fold: (whole if fold < 0 else without[fold]).score,
            _forest_in_words(training),
        ),
        finished(LOGISTIC, "published", terms, logistic, None, published.weights_in_words("the forest's")),
    ]
