import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.metrics import roc_auc_score

from edge.study import bedside, fitting, rearrest
from edge.study.cohort import Table
from edge.study.logistic import backward, fit_logistic, forward
from edge.study.statistics import Roc, auc_interval, q_values, threshold_at

RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(600, 6)) * (1, 10, 100, 1, 1, 1)
OUTCOME = RNG.random(600) < 1 / (1 + np.exp(1 - ROWS[:, 0] - ROWS[:, 2] / 150))


def test_the_logistic_fit_is_statsmodels_and_stacked_copies_count_once():
    expected = sm.Logit(OUTCOME, sm.add_constant(ROWS)).fit(disp=False)
    found = fit_logistic(np.tile(ROWS, (5, 1)), np.tile(OUTCOME, 5), list(range(6)), 1 / 5)
    np.testing.assert_allclose([found.intercept, *found.coefficients], expected.params, rtol=1e-3)
    np.testing.assert_allclose(found.errors, expected.bse[1:], rtol=1e-3)


@pytest.mark.parametrize("select", [forward, backward])
def test_stepwise_selection_finds_the_true_terms_and_survives_separation(select):
    assert sorted(select(ROWS, OUTCOME, 1).columns) == [0, 2]
    assert select(ROWS, ROWS[:, 1] > 0, 1).columns == [1]


def test_the_auc_is_scikit_learns_with_ties_and_weights():
    scores, weights = ROWS[:, 0].round(), np.arange(600) % 3
    assert Roc(scores, OUTCOME).auc(weights) == pytest.approx(
        roc_auc_score(OUTCOME, scores, sample_weight=weights)
    )


def test_repeating_a_patients_rows_does_not_narrow_an_interval():
    once = auc_interval(ROWS[:, 0], OUTCOME, np.arange(600))
    assert once.low < once.value < once.high
    assert auc_interval(*(np.tile(v, 4) for v in (ROWS[:, 0], OUTCOME, np.arange(600)))) == pytest.approx(
        once
    )


def test_a_threshold_keeps_to_its_false_positive_rate():
    controls = ROWS[~OUTCOME, 0]
    threshold = threshold_at(controls, 0.05)
    assert np.mean(controls > threshold) <= 0.05 < np.mean(controls >= threshold)
    assert Roc(ROWS[:, 0], OUTCOME).sensitivity(0.05) == pytest.approx(np.mean(ROWS[OUTCOME, 0] > threshold))


def test_q_values_scale_by_the_share_of_nulls():
    p = np.array([0.001] * 9 + [0.9, np.nan])
    np.testing.assert_allclose(q_values(p), [0.4 * 0.001 * 10 / 9] * 9 + [0.4 * 0.9, np.nan])


def test_a_patient_is_held_out_whole_and_once():
    patients = np.arange(600) % 100
    folds = list(fitting.patient_folds(patients, patients < 20, 5, seed=1))
    assert (sum(folds) == 1).all()
    assert all(not set(patients[f]) & set(patients[~f]) and np.sum(patients[f] < 20) == 24 for f in folds)


def test_a_forests_first_trees_are_the_smaller_forest():
    rows = np.where(np.random.default_rng(1).random(ROWS.shape) < 0.2, np.nan, ROWS)
    small, large = (fitting.fit_models(rows, OUTCOME, trees, 1) for trees in (10, 40))
    first = [tree.predict_proba(large.inputs(rows))[:, 1] for tree in large.forest.estimators_[:10]]
    np.testing.assert_allclose(small.score(rows), np.mean(first, axis=0))
    assert {0, 2} <= set(small.columns)


def test_the_bedside_threshold_is_the_lowest_that_keeps_to_the_rate():
    minutes = np.arange(1, 1441)
    traces = [
        bedside.Trace(minutes, np.where(abs(minutes - 700) < 20, peak, 0.1))
        for peak in np.arange(30, 80) / 100
    ]
    traces[0].scores[100:103] = 0.99  # too brief to count
    threshold = bedside.lowest_threshold(traces, 0.1)
    assert threshold == pytest.approx(0.74, abs=2e-4)
    assert [span for t in traces for span in bedside.alerts(minutes, t.scores - threshold)] == [
        (685, 748)
    ] * 5


def test_the_rearrest_method_ranks_the_true_features_first():
    rows = np.column_stack([ROWS, np.random.default_rng(2).normal(size=(600, 15))])
    fitted = rearrest.fit(Table(rows, OUTCOME, np.arange(600)), 1)
    assert list(np.argsort(-fitted.importances)[:2]) == [0, 2] and len(fitted.columns) == 10
    assert 0.4 < fitted.score(rows).mean() < 0.55  # balanced, though a third are cases
