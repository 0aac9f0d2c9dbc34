"""The shipped forest: fitted to semi-synthetic patients, and to the cohort that is calibrated to Table 2."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from sklearn.ensemble import RandomForestClassifier

from edge.events.minutes import Minute
from edge.events.warnings import FEATURES
from edge.risk.model import imputed
from edge.study.synthetic import simulate_minutes
from edge.trends.blocks import BlockTrends
from edge.trends.series import Floats
from tools.datasets.job import Job
from tools.training.risk.declines import Decline, on_minutes, random_decline
from tools.training.risk.patients import SHORTEST_MIN, compose, shape_of, with_terminal_flags
from tools.training.risk.records import Background
from tools.training.risk.watching import COMPARISONS

FOLDS = 4
TREES = 100
LEAVES = 128
PAIRS = 2400
SIMULATED_PAIRS = 1000
_TRIED_FEATURES = 30
"""At each split. Trees that may only rise do poorly with the usual square root of their number."""
LENGTH_MIN = 480
_PROVISIONAL_SHARE = 0.35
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
    return [
        (row, case)
        for case, ends in ((False, (1260, 1320, 1380, 1440)), (True, (1425, 1430, 1435)))
        for row in features_at(simulate_minutes(1, index, case)[-LENGTH_MIN - 120 :], ends).values()
    ]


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
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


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


def fit(rows: Rows, without_fold: int | None = None) -> Forest:
    """Every feature is a size of change or a new rhythm, so the trees may only rise with each."""
    features, is_case, _ = (column[rows.folds != without_fold] for column in rows)
    imputation = neutral(features, is_case)
    estimator = RandomForestClassifier(
        TREES,
        max_leaf_nodes=LEAVES,
        min_samples_leaf=8,
        max_features=_TRIED_FEATURES,
        max_samples=0.5,
        monotonic_cst=[1] * len(FEATURES),
        random_state=1,
    )
    return Forest(estimator.fit(imputed(features, imputation), is_case), imputation)
