import numpy as np
import pytest

from edge.ecg.average import GRID_MS
from edge.ecg.landmarks import Landmarks
from edge.ecg.repolarisation import Repolarisation
from edge.ecg.t_end import TEnd
from edge.ecg.waves import t_shape
from edge.events.minutes import Minute
from edge.settings.limits import Limits


def present(column, values, judge=None, **fixed):
    """Whether the condition holds after each of these minutes, which follow five at the first value."""
    judge, state, states = judge or Repolarisation(Limits()), False, []
    for number, value in enumerate([values[0]] * 5 + values, 1):
        for condition in judge.judge(Minute(number, **{"quality": 1.0, column: value} | fixed)):
            state = condition.present
        states.append(int(state))
    return states[5:]


def test_st_is_judged_against_the_patients_own_level_with_hysteresis():
    assert present("st_v_uv", [250, 340, 355, 335, 325, 140]) == [0, 0, 1, 1, 0, 1]


@pytest.mark.parametrize("fixed", [{"st_reliable": False}, {"paced": True}, {"quality": 0.3}])
def test_doubtful_st_raises_nothing(fixed):
    assert present("st_ii_uv", [0, 400, 400], **fixed) == [0, 0, 0]


def test_a_condition_outlasts_a_few_unreadable_minutes_only():
    assert present("st_ii_uv", [0, 200, *[None] * 11]) == [0, *[1] * 11, 0]


def test_qtc_has_a_limit_and_a_rise_and_allows_for_a_wide_qrs():
    assert present("qtc_ms", [470, 505, 495, 485]) == [0, 1, 1, 0]
    assert present("qtc_ms", [400, 455, 465]) == [0, 0, 1]
    assert present("qtc_ms", [520, 545], qrs_ms=160.0) == [0, 1]


def test_the_baseline_comes_back_from_stored_minutes():
    judge = Repolarisation(Limits())
    for number in range(5):
        judge.learn(Minute(number, st_ii_uv=0.0, quality=1.0))
    assert present("st_ii_uv", [150], judge) == [1]


@pytest.mark.parametrize(
    ("first_ms", "then_ms", "words"),
    [
        (490.0, 512.0, "512 ms, over the limit of 500"),
        (390.0, 465.0, "up 75 ms from this patient's baseline, to 465 ms"),
    ],
)
def test_qtc_says_whether_the_value_or_the_change_raised_it(first_ms, then_ms, words):
    judge = Repolarisation(Limits())
    for number, qtc_ms in enumerate([first_ms] * 5 + [then_ms], 1):
        conditions = judge.judge(Minute(number, qtc_ms=qtc_ms, quality=1.0))
    assert [(condition.alarm, condition.detail) for condition in conditions] == [("qtc", words)]


def test_a_t_end_that_hops_under_the_same_wave_is_withheld_and_one_that_moves_with_it_is_not():
    def ends(peak_ms, end_ms, minutes):
        wave_uv = 200 * np.exp(-0.5 * ((GRID_MS[None] - peak_ms) / 35) ** 2)
        marks = Landmarks(None, None, -45, 45, end_ms)
        return [t_end.checked(minute, wave_uv, marks, 900).t_off for minute in minutes]

    t_end = TEnd()
    assert ends(250, 330, [1]) + ends(252, 400, [2, 3]) + ends(250, 332, [4]) == [330, None, None, 332]
    assert ends(310, 392, [5]) == [392]
    assert ends(310, 460, [6, 35, 36]) == [None, None, 460]


def test_the_potassium_index_does_not_hop_between_the_phases_of_a_t_wave():
    def index(second_uv):
        first, second = (np.exp(-0.5 * ((GRID_MS[None] - at_ms) / 25) ** 2) for at_ms in (200, 280))
        marks = Landmarks(None, None, -45, 45, 350)
        return t_shape(second_uv * second - 250 * first, marks, ["II"])["potassium_index"]

    assert index(240) == pytest.approx(index(260), rel=0.08)
