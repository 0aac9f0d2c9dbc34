import re

import msgspec
import numpy as np
import pytest

from edge.bench.scenario import Change, Scenario
from edge.bench.simulator import simulate
from edge.events.alarms import AlarmChange
from edge.monitor import Monitor
from edge.risk.acute import AcuteChange
from edge.settings import Settings
from edge.slow_stage import SlowStage
from tests.trends.support import as_minutes, wandering


def course(length, over_min, end=None):
    """0 at first, and then rising to 1 over these minutes."""
    return np.clip((np.arange(1, length + 1) - (end or length)) / over_min + 1, 0, 1)


def patient(length=120, over_min=25, end=None, **by):
    series = wandering(length, drift=0.0003, noise=0.003)
    return series | {name: series[name] + size * course(length, over_min, end) for name, size in by.items()}


def raised(series, **columns):
    """The first minute of the advisory, and its words."""
    change = AcuteChange()
    conditions = map(change.feed, as_minutes(series, **columns))
    return next(((c.time_s / 60, c.detail) for c in conditions if c.present), None)


@pytest.mark.parametrize(
    ("by", "words"),
    [
        ({"rr": 340}, r"heart rate slowed from 7\d to 5\d in \d+ min"),
        ({"qrs": 30}, r"QRS widened \d+ ms in \d+ min"),
        ({"qrs_amp": -600}, r"QRS amplitude fell \d+ % in \d+ min"),
    ],
)
def test_a_large_sign_is_enough_alone_and_is_put_in_words(by, words):
    minute, detail = raised(patient(**by))
    assert 100 < minute <= 120 and re.fullmatch(words, detail)


def test_small_signs_count_together_and_st_only_beside_another():
    signs = {"rr": 130, "qrs": 10, "st_ii": -90}
    assert not any(raised(patient(**{name: size})) for name, size in signs.items())
    assert not raised(patient(st_ii=-400, st_v=400))
    assert all(word in raised(patient(**signs))[1] for word in ("slowed", "widened", "ST in II fell"))
    assert raised(patient(qrs=30, st_ii=-150))[0] < raised(patient(qrs=30))[0]


def test_it_works_from_the_twentieth_minute():
    assert raised(patient(30, 8, end=15, qrs=60))[0] == 20


def test_lost_p_waves_count_unless_the_rate_or_a_turn_hid_them():
    series, late = patient(), np.arange(120) >= 100
    series["pr"][late] = np.nan
    assert raised(series)[1].startswith("P waves lost for 1")
    assert not raised(series | {"rr": series["rr"] - 250 * late})
    assert not raised(series, moved=np.arange(120) == 100)


@pytest.mark.parametrize(
    "series",
    [
        patient(240, 120, rr=220),
        patient(240, 120, qrs_amp=-500),
        patient(over_min=1, end=100, qrs_amp=-600),
        patient() | {"rr": 800 - 300 * (course(120, 5, 70) - course(120, 20, 110))},
        patient(rr=200) | {"rr": 400 + 200 * course(120, 25)},
    ],
    ids=["falling asleep", "drying", "a step in size", "rest after effort", "a tachycardia that settles"],
)
def test_ordinary_changes_raise_nothing(series):
    assert not raised(series)


def test_a_turn_is_left_out_and_a_change_across_it_is_not():
    turn, after = np.arange(120) == 105, np.arange(120) >= 105
    steps = {"qrs": 12, "qrs_amp": -400, "st_ii": -120}

    def turned(series):
        return series | {name: series[name] + size * after for name, size in steps.items()}

    assert not raised(turned(patient()), moved=turn)
    assert "QRS widened" in raised(turned(patient(qrs=32)), moved=turn)[1]


@pytest.mark.parametrize("columns", [{"quality": 0.3}, {"paced": np.arange(120) > 95}])
def test_poor_minutes_and_paced_beats_are_not_judged(columns):
    assert not raised(patient(qrs=60), **columns)


def test_it_goes_on_after_a_restart():
    minutes, stage = as_minutes(patient(qrs=30)), SlowStage(Settings())
    stage.restore(minutes[:110])
    events = [event for minute in minutes[110:] for event in stage.feed_minute(minute)]
    first = next(event for event in events if isinstance(event, AlarmChange))
    assert (first.alarm, first.priority) == ("acute_change", "low")
    assert first.time_s / 60 == max(raised(patient(qrs=30))[0], 111)


def test_a_qrs_that_widens_by_83_ms_in_five_minutes_raises_it_on_the_ecg():
    widening = Change("25min", over="5min", to={"qrs_ms": 186})
    ill = simulate(Scenario(length="33min", start={"qrs_ms": 103}, change=(widening,)))
    monitor = Monitor(ill.info)
    events = [event for block in ill.blocks() for event in monitor.feed(block)]
    first = next(e for e in events if isinstance(e, AlarmChange) and e.alarm == "acute_change")
    assert 25 < first.time_s / 60 <= 31 and "QRS widened" in first.text


def breathing_alerts(per_min):
    change, minutes = AcuteChange(), as_minutes(patient())
    conditions = [
        change.feed(msgspec.structs.replace(minute, breaths_per_min=rate))
        for minute, rate in zip(minutes, per_min, strict=True)
    ]
    return [condition.detail for condition in conditions if condition.present]


def test_breathing_that_stays_fast_is_a_sign_and_a_few_fast_minutes_are_not():
    assert breathing_alerts([15] * 100 + [30, 31, None, 30] * 5)[0] == "breathing rose from 15 to 30 a minute"
    assert not breathing_alerts([15] * 100 + [32] * 5 + [15] * 15)
    assert not breathing_alerts([8] * 100 + [18] * 20)
    assert not breathing_alerts([30] * 120)


def test_a_width_that_came_with_a_new_shape_is_no_widening():
    series, step_ms = patient(), 18.0 * (np.arange(120) >= 100)
    series["qrs"] += step_ms
    assert raised(series) and not raised(series, qrs_reshaped_ms=step_ms)


def test_a_stay_that_begins_in_an_effort_may_come_to_rest_and_no_further():
    assert not raised(patient(70) | {"rr": 600 + 260 * course(70, 30, 60)})
    assert raised(patient(70) | {"rr": 600 + 500 * course(70, 30, 60)})
