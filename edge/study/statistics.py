"""How well scores separate cases from controls, and how sure that is."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import proportion_confint

from edge.trends.series import Floats

Mask = NDArray[np.bool_]
RESAMPLES = 2000


class Estimate(NamedTuple):
    """A value with its 95 % interval."""

    value: float
    low: float
    high: float

    def text(self, digits: int = 3, scale: float = 1) -> str:
        if np.isnan(self.value):
            return "not measurable"
        value, low, high = (f"{scale * number:.{digits}f}" for number in self)
        return f"{value} ({low} to {high})"

    def percent(self) -> str:
        return self.text(1, 100)


def bootstrap(statistic: Callable[[Floats], float], patients: np.ndarray) -> Estimate:
    """Resamples whole patients. The statistic is given how many times each row was drawn."""
    if not len(patients):
        return Estimate(np.nan, np.nan, np.nan)
    _, who = np.unique(patients, return_inverse=True)
    count = who.max() + 1
    rng = np.random.default_rng(0)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = statistic(np.ones(len(who)))
        drawn = np.array([
            statistic(np.bincount(rng.integers(count, size=count), minlength=count)[who].astype(float))
            for _ in range(RESAMPLES)
        ])  # fmt: skip
    drawn = drawn[np.isfinite(drawn)]
    low, high = np.percentile(drawn, (2.5, 97.5)) if len(drawn) else (np.nan, np.nan)
    return Estimate(float(value), float(low), float(high))


class Roc:
    """Scores against the truth. Each method takes the rows' weights, so that it can be bootstrapped."""

    def __init__(self, scores: Floats, is_case: Mask) -> None:
        self._level = np.unique(-scores, return_inverse=True)[1]
        self._is_case = is_case

    def curve(self, weights: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """False and true positive rates, from (0, 0) on."""
        false, true = (
            np.cumsum(np.bincount(self._level, weights * m)) for m in (~self._is_case, self._is_case)
        )
        return np.concatenate([[0], false / false[-1]]), np.concatenate([[0], true / true[-1]])

    def auc(self, weights: Floats | float = 1.0) -> float:
        false, true = self.curve(weights)
        return float(np.trapezoid(true, false))

    def sensitivity(self, false_positive_rate: float, weights: Floats | float = 1.0) -> float:
        false, true = self.curve(weights)
        return float(true[false <= false_positive_rate + 1e-12].max())


def auc_interval(scores: Floats, is_case: Mask, patients: np.ndarray) -> Estimate:
    return bootstrap(Roc(scores, is_case).auc, patients)


def auc_difference(first: Floats, second: Floats, is_case: Mask, patients: np.ndarray) -> Estimate:
    """Paired: each resample of patients serves both."""
    one, other = Roc(first, is_case), Roc(second, is_case)
    return bootstrap(lambda weights: one.auc(weights) - other.auc(weights), patients)


def ratio_interval(events: np.ndarray, exposures: np.ndarray, patients: np.ndarray) -> Estimate:
    """Such as alerts per day. With no event at all, the upper end is the rule of three's."""
    estimate = bootstrap(lambda weights: (weights @ events) / (weights @ exposures), patients)
    return estimate._replace(high=3 / float(exposures.sum())) if estimate.value == 0 else estimate


def share_interval(hits: Mask) -> Estimate:
    """Wilson's interval, which stays honest at 0 and 100 %."""
    if not len(hits):
        return Estimate(np.nan, np.nan, np.nan)
    low, high = proportion_confint(hits.sum(), len(hits), method="wilson")
    return Estimate(float(hits.mean()), float(low), float(high))


def threshold_at(control_values: Floats, false_positive_rate: float) -> float:
    """The lowest value that no more than this share of the controls exceeds."""
    return float(np.sort(control_values)[::-1][int(false_positive_rate * len(control_values) + 1e-9)])


def q_values(p_values: Floats) -> Floats:
    """Storey's, with the share of true nulls judged from the p-values above 0.5."""
    q = np.full(len(p_values), np.nan)
    if (known := ~np.isnan(p_values)).any():
        nulls = min(1.0, 2 * (1 + np.sum(p_values[known] > 0.5)) / known.sum())
        q[known] = nulls * multipletests(p_values[known], method="fdr_bh")[1]
    return q
