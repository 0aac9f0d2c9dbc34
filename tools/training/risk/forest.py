"""The shipped forest: fitted to semi-synthetic patients, and to the cohort that is calibrated to Table 2."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier

from edge.events.minutes import Minute
from edge.events.warnings import FEATURES
from edge.risk.model import imputed
from edge.study.synthetic import simulate_minutes
from edge.trends._core import DAY_MIN
from edge.trends.blocks import BlockTrends
from edge.trends.series import Floats
from tools.datasets.job import Job
from tools.training.risk.declines import Decline, on_minutes, random_decline
from tools.training.risk.patients import SHORTEST_MIN, compose, shape_of, with_terminal_flags
from tools.training.risk.records import Background
from tools.training.risk.watching import COMPARISONS

FOLDS = 4
TREES = 200
LEAVES = 8
PAIRS = 600
SIMULATED_PAIRS = 600
SIMULATED_SEED = 2**24 + 1
"""Above any that `study cohort --seed` takes, so that no user's cohort was trained on."""
_TRIED_FEATURES = 3
"""At each split."""
_GROWN_FOR_EACH = 8
_RIDGE = 3.0
LENGTH_MIN = 480
_PROVISIONAL_SHARE = 0.25
_PROVISIONAL_COPIES = 3
"""Real backgrounds are also shown so often with no earlier block, where the simulated cases teach little."""
_LAST_SHARE = 0.45
"""A case is shown to the forest in this last share of its decline."""
_VISIBLE = {"qrs_ms": 5, "rr_share": 0.1, "st_ii_uv": 35, "st_v_uv": 35, "amplitude_share": 0.2, "pr_ms": 15}
"""A patient is no case for the forest until some measurement that the monitor has is this far gone."""
_COLUMN = {"rr_share": "rr_ms", "amplitude_share": "qrs_amp_uv"}


class Rows(NamedTuple):
    features: Floats
    is_case: np.ndarray
    folds: np.ndarray
    """-1 for a simulated patient."""


class Ground(NamedTuple):
    """The real patients of one fold."""

    shapes: list[Floats]
    rates: list[Background]
    records: list[Background]


class Forest(NamedTuple):
    estimator: RandomForestClassifier
    imputation: Floats

    def score(self, rows: Floats) -> Floats:
        return self.estimator.predict_proba(imputed(rows, self.imputation))[:, 1]


def grounds(records: Sequence[Background], folds: int = FOLDS) -> list[Ground]:
    """Patients are dealt in turn, those with waveforms first, so that every fold has both kinds."""
    ordered = sorted(
        records, key=lambda record: (not record.has_waveform, len(record.minutes) < SHORTEST_MIN)
    )
    fold_of = {patient: i % folds for i, patient in enumerate(dict.fromkeys(r.patient for r in ordered))}
    found = []
    for fold in range(folds):
        own = [r for r in records if fold_of[r.patient] == fold and len(r.minutes) >= SHORTEST_MIN]
        shapes = [shape_of(record) for record in own if record.has_waveform]
        found.append(Ground(shapes, [r for r in own if len(r.minutes) >= 2 * SHORTEST_MIN], own))
    return found


def features_at(minutes: list[Minute], ends: Sequence[int]) -> dict[int, Floats]:
    """By minute, for those of these that the box would score."""
    tracker, found = BlockTrends(), {}
    for minute in minutes:
        tracker.push(minute)
        if minute.minute in ends and (assessment := tracker.assess()).scorable:
            found[minute.minute] = assessment.features
    return found


def _visible(decline: Decline, minute: Minute, share: float) -> bool:
    return any(
        share * abs(getattr(decline, name)) >= least and getattr(minute, _COLUMN.get(name, name)) is not None
        for name, least in _VISIBLE.items()
    )


def _pair(ground: Ground, rng: Generator) -> list[tuple[Floats, bool]]:
    """One background as a control, and as a case."""
    well, decline = compose(ground.shapes, ground.rates, LENGTH_MIN, rng), random_decline(rng)
    ill = with_terminal_flags(on_minutes(well, decline), decline.over_min, rng)
    left_min = (rng.uniform(0, _LAST_SHARE, 3) * min(decline.over_min, 180)).astype(int)
    ends = [
        len(ill) - left
        for left, share in zip(left_min.tolist(), decline.share(left_min).tolist(), strict=True)
        if _visible(decline, ill[-1 - left], share)
    ]
    controls = features_at(well, range(len(well), 0, -45)[:5]).values()
    return [*((row, False) for row in controls), *((row, True) for row in features_at(ill, ends).values())]


def _simulated_pair(index: int) -> list[tuple[Floats, bool]]:
    """A control at each hour, and two cases near their ends, which cost half as much each."""
    well = features_at(simulate_minutes(SIMULATED_SEED, index, False), range(DAY_MIN, 360, -60))
    rows = [(row, False) for row in well.values()]
    for case in (2 * index, 2 * index + 1):
        ill = simulate_minutes(SIMULATED_SEED, case, True)[-LENGTH_MIN:]
        rows += [(row, True) for row in features_at(ill, range(DAY_MIN - 5, DAY_MIN - 50, -10)).values()]
    return rows


def _fold_rows(found: list[Ground], fold: int) -> Rows:
    rng = np.random.default_rng([17, fold + 1])
    if fold < 0:
        pairs = [_simulated_pair(index) for index in range(SIMULATED_PAIRS)]
    else:
        pairs = [_pair(found[fold], rng) for _ in range(PAIRS // len(found))]
    features, is_case = map(np.array, zip(*(row for pair in pairs for row in pair), strict=True))
    features[np.ix_(rng.random(len(features)) < _PROVISIONAL_SHARE, COMPARISONS)] = np.nan
    return Rows(features, is_case, np.full(len(features), fold))


def training_rows(job: Job, found: list[Ground]) -> Rows:
    parts = job.map(partial(_fold_rows, found), range(-1, len(found)), "laying declines")
    provisional = [part._replace(features=np.where(COMPARISONS, np.nan, part.features)) for part in parts[1:]]
    return Rows(*map(np.concatenate, zip(*parts, *provisional * _PROVISIONAL_COPIES, strict=True)))


def neutral(features: Floats, is_case: np.ndarray) -> Floats:
    """For each feature, the value that is as common in cases as in controls, and so is no evidence.

    The median control's would tell the forest that what it cannot see is well.
    """
    found = []
    for values in features.T:
        cases, controls = (np.sort(values[group & ~np.isnan(values)]) for group in (is_case, ~is_case))
        tried = np.quantile(controls, np.linspace(0.5, 0.9, 41), method="lower")
        below = [np.searchsorted(group, tried, "right") / len(group) for group in (controls, cases)]
        found.append(tried[np.argmax(below[0] - below[1])])
    return np.array(found)


def _weights(votes: Floats, is_case: np.ndarray) -> Floats:
    """A ridge logistic regression on the trees' votes, with no weight below 0."""
    votes = np.column_stack([np.ones(len(votes)), votes - votes.mean(axis=0)])
    ridge = np.r_[0, np.full(votes.shape[1] - 1, _RIDGE)]

    def loss(weights: Floats) -> tuple[float, Floats]:
        logits = votes @ weights
        value = np.logaddexp(0, logits).sum() - logits[is_case].sum() + ridge @ weights**2
        return value, (expit(logits) - is_case) @ votes + 2 * ridge * weights

    bounds = [(None, None), *[(0, None)] * (len(ridge) - 1)]
    return minimize(loss, np.zeros(len(ridge)), jac=True, bounds=bounds, options={"maxiter": 100}).x[1:]


def fit(rows: Rows, without_fold: int | None = None) -> Forest:
    """Every feature is a size of change or a new rhythm, so the trees may only rise with each.

    Such a tree is ruled by its first split, and most add little to the others. So they are small and varied,
    more are grown than are kept, and each is kept as many times as it is worth.
    """
    features, is_case, _ = (column[rows.folds != without_fold] for column in rows)
    imputation = neutral(features, is_case)
    inputs = imputed(features, imputation)
    estimator = RandomForestClassifier(
        _GROWN_FOR_EACH * TREES,
        max_leaf_nodes=LEAVES,
        min_samples_leaf=8,
        max_features=_TRIED_FEATURES,
        max_samples=0.25,
        monotonic_cst=[1] * len(FEATURES),
        random_state=1,
    ).fit(inputs, is_case)
    grown = estimator.estimators_
    weights = _weights(np.column_stack([tree.predict_proba(inputs)[:, 1] for tree in grown]), is_case)
    kept = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(TREES) + 0.5) / TREES)
    estimator.estimators_, estimator.n_estimators = [grown[index] for index in kept], TREES
    return Forest(estimator, imputation)
