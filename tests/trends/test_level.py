import numpy as np
import pytest

from edge.trends.level import Leveller
from tests.trends.support import as_minutes, features_of, wandering

MINUTES = np.arange(200)


def levelled(column, values, breaks=False, **others):
    leveller = Leveller(breaks)
    return np.array([getattr(leveller.level(m), column) for m in as_minutes({column: values}, **others)])


def test_a_step_of_the_body_is_taken_out_and_any_other_is_kept():
    st_uv = 20.0 - 90 * (MINUTES >= 100)
    assert levelled("st_ii_uv", st_uv, moved=MINUTES == 100) == pytest.approx(20)
    assert levelled("st_ii_uv", st_uv) == pytest.approx(st_uv)
    assert levelled("st_ii_uv", st_uv, breaks=True, epoch=1 * (MINUTES >= 100)) == pytest.approx(20)


def test_a_change_that_goes_on_across_a_step_is_kept_whole():
    true_uv = -1.5 * np.maximum(MINUTES - 60, 0)
    found = levelled("st_ii_uv", true_uv + 80 * (MINUTES >= 100), moved=MINUTES == 100)
    assert found == pytest.approx(true_uv, abs=8)


def test_a_steep_decline_is_not_taken_for_a_turn():
    st_uv = -50.0 * np.clip(MINUTES - 99, 0, 5)
    assert levelled("st_ii_uv", st_uv, moved=MINUTES == 100)[-1] == pytest.approx(-250)


def test_turning_to_and_fro_for_days_adds_up_to_nothing():
    minutes = np.arange(3000)
    amplitude_uv = np.where(minutes // 60 % 2, 600, 1000) * np.random.default_rng(0).normal(1, 0.01, 3000)
    found = levelled("qrs_amp_uv", amplitude_uv, moved=(minutes % 60 == 0) & (minutes > 0))
    assert found == pytest.approx(1000, rel=0.08)


def test_a_fading_electrode_shrinks_neither_amplitude_nor_st():
    gain = 0.5 ** np.clip((MINUTES - 50) / 120, 0, 1)
    found = levelled("st_v_uv", 200 * gain, qrs_amp_uv=1000 * gain, fading=(MINUTES >= 50) & (MINUTES <= 170))
    assert found == pytest.approx(200, rel=0.02)


def test_a_step_is_no_trend_in_the_features():
    series = wandering(200, drift=0)
    series["st_ii"] -= 63 * (MINUTES >= 140)
    assert features_of(as_minutes(series))["st_ii_down_change"] > 50
    assert features_of(as_minutes(series, moved=MINUTES == 140))["st_ii_down_change"] < 6
