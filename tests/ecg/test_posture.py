"""The body against the heart, on simulated patients."""

import numpy as np
import pytest

from edge.bench.scenario import Change
from edge.ecg.meter import MinuteMeter
from edge.events.alarms import Condition
from edge.settings import Settings
from tests.ecg.test_meter import minutes_of, strips_of

MINUTE = 60 * 250


def st_alarms(strips):
    meter = MinuteMeter(Settings())
    events = [event for strip in strips for event in meter.measure(strip)]
    return [event for event in events if isinstance(event, Condition) and event.alarm == "st"]


def turn(signal_uv):
    angle = np.radians(40)
    signal_uv[round(8.5 * MINUTE) :, 1:] @= 0.7 * np.array(
        [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]], np.float32
    )


def test_a_turn_is_marked_and_raises_no_st_alarm():
    strips, _ = strips_of(14, spoil=turn, start={"st_ii_uv": 200, "st_v_uv": 250})
    minutes = minutes_of(strips)
    assert abs(minutes[-1].st_ii_uv - minutes[5].st_ii_uv) > 100
    assert set() < {minute.minute for minute in minutes if minute.moved} <= {9, 10}
    assert not st_alarms(strips)


def test_an_st_shift_that_goes_on_across_a_turn_still_alarms():
    shift = Change("6min", over="16min", by={"st_ii_uv": -300, "st_v_uv": -300})
    assert st_alarms(strips_of(24, spoil=turn, change=(shift,))[0])


@pytest.mark.parametrize("by", [{"qrs_ms": 40}, {"st_ii_uv": 250}])
def test_a_sudden_change_of_the_heart_is_not_marked(by):
    assert not any(minute.moved for minute in minutes_of(strips_of(12, change=(Change("8min", by=by),))[0]))


@pytest.mark.parametrize(("halved_in_min", "fading"), [(120, True), (25, False), (np.inf, False)])
def test_slow_shrinking_is_an_electrode_and_a_collapse_is_not(halved_in_min, fading):
    def shrink(signal_uv):
        signal_uv *= 0.5 ** (np.arange(len(signal_uv)) / MINUTE / halved_in_min)[:, None]

    assert minutes_of(strips_of(30, spoil=shrink)[0])[-1].fading == fading


def test_a_level_below_a_coarse_converters_step_is_missing_and_not_zero():
    def coarsen(signal_uv):
        signal_uv[:] = 200 * np.round((signal_uv - np.median(signal_uv, axis=0)) / 200)

    flat = minutes_of(strips_of(2, spoil=coarsen, start={"st_ii_uv": 0, "st_v_uv": 400})[0])[-1]
    assert flat.st_ii_uv is None and flat.st_v_uv > 250


def test_a_tall_p_wave_is_no_beat_and_changes_no_interval():
    plain, tall = (minutes_of(strips_of(3, start={"p_uv": p_uv})[0])[-1] for p_uv in (120, 400))
    assert (tall.hr_bpm, tall.qrs_ms, tall.qt_ms) == pytest.approx(
        (plain.hr_bpm, plain.qrs_ms, plain.qt_ms), abs=3
    )
