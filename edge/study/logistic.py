"""Logistic regression and stepwise selection, over several imputations at once.

The imputed copies are stacked and each row weighs 1/m (Wood, White and Royston's method). Selection makes
thousands of fits, some of them perfectly separated, so this is a bare Newton iteration with a faint ridge.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, expit

from edge.trends.series import Floats

SIGNIFICANT = 0.05
_RIDGE = 1e-3


class Logistic(NamedTuple):
    columns: list[int]
    intercept: float
    coefficients: Floats
    errors: Floats
    """Standard errors of the coefficients."""
    deviance: float

    def score(self, rows: np.ndarray) -> Floats:
        return expit(self.intercept + rows[:, self.columns] @ self.coefficients)


def fit_logistic(rows: Floats, outcome: np.ndarray, columns: list[int], weight: float = 1.0) -> Logistic:
    chosen = rows[:, columns]
    centre, spread = chosen.mean(axis=0), chosen.std(axis=0)
    spread[spread == 0] = 1
    design = np.column_stack([np.ones(len(rows)), (chosen - centre) / spread])

    def deviance(beta: Floats) -> float:
        logit = design @ beta
        return float(2 * weight * np.sum(np.logaddexp(0, logit) - outcome * logit) + _RIDGE * beta @ beta)

    beta = np.zeros(design.shape[1])
    beta[0] = np.log((outcome.sum() + 0.5) / (len(outcome) - outcome.sum() + 0.5))
    before = deviance(beta)
    for _ in range(50):
        chance = expit(design @ beta)
        information = weight * (design.T * (chance * (1 - chance))) @ design + _RIDGE * np.eye(len(beta))
        step = np.linalg.solve(information, weight * design.T @ (outcome - chance) - _RIDGE * beta)
        while (after := deviance(beta + step)) > before + 1e-9:
            step /= 2
        beta, gain, before = beta + step, before - after, after
        if gain < 1e-6:
            break
    coefficients, errors = beta[1:] / spread, np.sqrt(np.diag(np.linalg.inv(information)))[1:] / spread
    return Logistic(columns, float(beta[0] - centre @ coefficients), coefficients, errors, before)


def p_value(smaller: Logistic, larger: Logistic) -> float:
    """The likelihood-ratio test of one more term."""
    return float(chdtrc(1, max(smaller.deviance - larger.deviance, 0)))


def forward(rows: Floats, outcome: np.ndarray, weight: float) -> Logistic:
    """Adds the best term for as long as it is significant."""
    model = fit_logistic(rows, outcome, [], weight)
    while left := [column for column in range(rows.shape[1]) if column not in model.columns]:
        trials = (fit_logistic(rows, outcome, [*model.columns, column], weight) for column in left)
        best = min(trials, key=lambda trial: trial.deviance)
        if p_value(model, best) >= SIGNIFICANT:
            break
        model = best
    return model


def backward(rows: Floats, outcome: np.ndarray, weight: float) -> Logistic:
    """Drops the weakest term for as long as it is not significant."""
    model = fit_logistic(rows, outcome, list(range(rows.shape[1])), weight)
    while model.columns:
        weakest = model.columns[int(np.argmin(np.abs(model.coefficients / model.errors)))]
        smaller = fit_logistic(
            rows, outcome, [column for column in model.columns if column != weakest], weight
        )
        if p_value(smaller, model) < SIGNIFICANT:
            break
        model = smaller
    return model
