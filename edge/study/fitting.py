"""The thesis's three models, from one set of training rows: screening, imputation and fitting."""

import warnings
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.model_selection import StratifiedKFold

from edge.errors import InputError
from edge.events.warnings import FEATURES
from edge.risk.model import imputed
from edge.study.logistic import SIGNIFICANT, Logistic, backward, fit_logistic, forward, p_value
from edge.study.statistics import Mask
from edge.trends.series import Floats

IMPUTATIONS = 5
FOLDS = 5
FEWEST_SCREENED = 3
SCREENING = (
    "A feature is kept if its own logistic model has p < 0.05 by the likelihood ratio; if too few do, the "
    f"best {FEWEST_SCREENED} are kept."
)
CASES_PER_LEAF_ROW = 125
"""Trees are grown in full, as R grows them, until a cohort is so large that the bundle would swell."""
FOREST = "random forest"
BACKWARD = "logistic, backward"
FORWARD = "logistic, forward"
MODELS = (FOREST, BACKWARD, FORWARD)


def patient_folds(patients: np.ndarray, is_case: Mask, folds: int, seed: int) -> Iterator[Mask]:
    """Which rows each fold holds out. Folds are stratified, and a patient's rows stay together."""
    names, who = np.unique(patients, return_inverse=True)
    ever_case = np.bincount(who, is_case) > 0
    for _, held_out in StratifiedKFold(folds, shuffle=True, random_state=seed).split(names, ever_case):
        yield np.isin(who, held_out)


def univariate(values: Floats, is_case: Mask) -> tuple[Logistic | None, float]:
    """One feature's logistic model and p-value, on the rows that have it."""
    known = ~np.isnan(values)
    rows, outcome = values[known, None], is_case[known]
    if outcome.all() or not outcome.any() or np.ptp(rows) == 0:
        return None, np.nan
    model = fit_logistic(rows, outcome, [0])
    return model, p_value(fit_logistic(rows, outcome, []), model)


def screen(rows: Floats, is_case: Mask) -> list[int]:
    """The features with p < 0.05, or failing that the best few."""
    p = np.array([univariate(values, is_case)[1] for values in rows.T])
    if np.isnan(p).all():
        raise InputError(
            "no feature varies and is measured in both groups; check features.csv and the records"
        )
    count = max(np.sum(p < SIGNIFICANT), min(FEWEST_SCREENED, np.sum(~np.isnan(p))))
    return sorted(np.argsort(p)[:count].tolist())


def typical(rows: Floats, is_case: Mask) -> Floats:
    """The imputation that goes in the bundle: what is missing is taken to be as in the median control."""
    return np.array([np.median(known) if len(known := v[~np.isnan(v)]) else 0.0 for v in rows[~is_case].T])


def imputed_copies(rows: Floats, seed: int) -> list[Floats]:
    """Chained equations, drawing from each posterior. The outcome is not among the predictors."""
    low, high = np.nanmin(rows, axis=0), np.nanmax(rows, axis=0)
    binary = np.all((rows == 0) | (rows == 1) | np.isnan(rows), axis=0)
    copies = []
    for copy in range(IMPUTATIONS):
        imputer = IterativeImputer(
            sample_posterior=True,
            max_iter=3,
            n_nearest_features=10,
            skip_complete=True,
            random_state=seed * IMPUTATIONS + copy,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            filled = np.clip(imputer.fit_transform(rows), low, high)
        copies.append(np.where(binary, filled.round(), filled))
    return copies


def grow_forest(copies: list[Floats], is_case: Mask, trees: int, seed: int) -> RandomForestClassifier:
    """Trees take turns among the imputed copies, so the first trees of a forest are a smaller forest."""
    parts = [
        RandomForestClassifier(
            -(-trees // len(copies)),
            min_samples_leaf=max(1, round(is_case.sum() / CASES_PER_LEAF_ROW)),
            random_state=seed * IMPUTATIONS + number,
        ).fit(copy.astype(np.float32), is_case)
        for number, copy in enumerate(copies)
    ]
    grown = list(chain.from_iterable(zip(*(part.estimators_ for part in parts), strict=True)))
    forest = parts[0]
    forest.estimators_, forest.n_estimators = grown[:trees], trees
    return forest


class Fitted(NamedTuple):
    columns: list[int]
    """The features that passed screening."""
    imputation: Floats
    forest: RandomForestClassifier
    logistic: dict[str, Logistic]

    def inputs(self, rows: np.ndarray) -> np.ndarray:
        return imputed(rows[:, self.columns], self.imputation)

    def score(self, rows: np.ndarray, model: str = FOREST) -> Floats:
        """Scores rows as the box would, with the bundle's single imputation."""
        if not len(rows):
            return np.zeros(0)
        inputs = self.inputs(rows)
        return (
            self.forest.predict_proba(inputs)[:, 1] if model == FOREST else self.logistic[model].score(inputs)
        )


def fit_models(
    rows: Floats, is_case: Mask, trees: int, seed: int, allowed: list[int] | None = None
) -> Fitted:
    """`allowed` are the columns to choose among, by default the thesis's."""
    allowed = allowed or list(range(min(rows.shape[1], len(FEATURES))))
    columns = [allowed[place] for place in screen(rows[:, allowed], is_case)]
    copies = imputed_copies(rows[:, columns], seed)
    stacked = np.concatenate(copies), np.tile(is_case, len(copies)).astype(float), 1 / len(copies)
    logistic = {BACKWARD: backward(*stacked), FORWARD: forward(*stacked)}
    return Fitted(
        columns, typical(rows[:, columns], is_case), grow_forest(copies, is_case, trees, seed), logistic
    )
