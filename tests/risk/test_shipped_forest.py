import numpy as np
import pytest

from edge.events.warnings import FEATURES
from edge.risk.model import shipped
from tests.trends.support import as_minutes, tracked, wandering
from tools.training.risk.declines import Decline, on_minutes


def margin(size, length=400, without=()):
    """The forest's score over its threshold, at the end of a two-hour decline of this size."""
    series = {name: v for name, v in wandering(length, drift=0.0005).items() if name not in without}
    decline = Decline(120, 30 * size, 0.3 * size, -100 * size, -100 * size)
    found, forest = tracked(on_minutes(as_minutes(series), decline)).assess(), shipped("forest")
    return forest.score(found.features[None])[0] - forest.threshold(found.state)


def test_it_reads_the_62_features_and_no_rise_in_any_lowers_its_score():
    forest, rng = shipped("forest"), np.random.default_rng(0)
    assert forest.description.features == FEATURES
    sizes = np.abs(forest.description.imputation) + 0.5
    rows = rng.exponential(sizes, (2000, len(FEATURES)))
    larger = rows + rng.exponential(sizes, rows.shape) * (rng.random(rows.shape) < 0.1)
    gains = forest.score(larger) - forest.score(rows)
    assert gains.min() > -1e-6 and gains.max() > 0.2


def test_a_larger_decline_never_scores_lower():
    margins = [margin(size) for size in (0, 0.25, 0.5, 1, 2, 4)]
    assert margins[0] < 0 < margins[3] and np.diff(margins).min() > -1e-6


@pytest.mark.parametrize(
    "lacking",
    [{"without": ("st_v",)}, {"without": ("pr",)}, {"without": ("st_ii", "st_v", "qtc")}, {"length": 150}],
    ids=["one lead", "no P wave", "no ST or T", "no earlier block"],
)
def test_a_missing_measurement_hides_no_decline_and_makes_none(lacking):
    assert margin(0, **lacking) < 0 < margin(1, **lacking)
