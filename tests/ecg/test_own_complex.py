"""A landmark's hop is no change of the heart, and a true change still shows."""

from itertools import zip_longest

import numpy as np
import pytest

from edge.ecg.average import GRID_MS
from edge.ecg.landmarks import Landmarks
from edge.ecg.own_complex import PWave, QrsWidth, Reshaping

MARKS = Landmarks(-200, -100, -45, 45, 350)


def beat(stretch=1.0, p_uv=120, late_uv=0):
    def wave(at_ms, sd_ms):
        return np.exp(-0.5 * ((GRID_MS - at_ms) / sd_ms) ** 2)

    qrs = 1000 * wave(0, 10 * stretch) - 300 * wave(24 * stretch, 9 * stretch) + late_uv * wave(60, 14)
    return np.outer([1, -0.6], qrs + p_uv * wave(-150, 20) + 250 * wave(260, 40))


def width_after(signal_uv, qrs_on, qrs_off):
    width = QrsWidth()
    for _ in range(5):
        width.checked(beat(), MARKS)
    marks = width.checked(signal_uv, MARKS._replace(qrs_on=qrs_on, qrs_off=qrs_off))
    return marks.qrs_off - marks.qrs_on


def test_a_hop_of_the_end_of_the_same_complex_is_left_out():
    assert width_after(0.8 * beat(), -45, 61) == pytest.approx(90, abs=2)


def test_a_complex_that_stretches_is_wider():
    assert width_after(beat(stretch=1.3), -58, 59) == pytest.approx(117, abs=3)


def test_a_new_late_wave_is_taken_as_the_landmarks_give_it():
    assert width_after(beat(late_uv=900), -45, 95) == 140


@pytest.mark.parametrize(
    ("before_uv", "after_uv", "lingers"), [(120, 0, False), (120, 90, True), (40, 0, True)]
)
def test_a_p_wave_is_gone_only_if_it_was_plain_and_its_place_is_flat(before_uv, after_uv, lingers):
    p_wave = PWave()
    assert not p_wave.lingers(beat(p_uv=before_uv), MARKS)
    assert p_wave.lingers(beat(p_uv=after_uv), MARKS._replace(p_on=None, p_off=None)) == lingers


def followed_ms(widths_ms, stretched_ms=()):
    """What the trends read after an hour at 90 ms."""
    reshaping = Reshaping()
    minutes = zip_longest([90] * 60 + widths_ms, [0] * 60 + list(stretched_ms), fillvalue=0)
    return [width - reshaping.feed(width, stretched) for width, stretched in minutes][-1]


@pytest.mark.parametrize(
    ("widths_ms", "stretched_ms", "expected_ms"),
    [
        ([106] * 10, [], 92),
        ([106] * 10, [16], 106),
        ([130] * 10, [], 130),
        (list(range(91, 107)), [], 106),
        ([106] * 360, [], 106),
        ([100, 100, 90, 90] * 5, [10, 0, 0, 0] * 5, 91),
    ],
    ids=["another view", "a stretch", "a block", "a creep", "hours later", "round trips"],
)
def test_what_the_trends_read_of_a_change_of_width(widths_ms, stretched_ms, expected_ms):
    assert followed_ms(widths_ms, stretched_ms) == pytest.approx(expected_ms, abs=1)


def test_a_restart_makes_no_step():
    reshaping = Reshaping()
    for _ in range(10):
        reshaping.restore(106, 14)
    assert reshaping.feed(106, 0) == pytest.approx(14, abs=0.1)
