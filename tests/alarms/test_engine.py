import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.alarms.engine import AlarmEngine
from edge.alarms.table import ALARMS
from edge.events.alarms import Condition
from edge.settings import Settings
from edge.settings.limits import Limits


def play(*conditions, until_s=1000.0, settings=None):
    engine = AlarmEngine(settings or Settings())
    changes = [change for condition in conditions for change in engine.update(condition)]
    return [(c.alarm, c.active, c.time_s) for c in changes + engine.finish(until_s)]


def test_a_high_alarm_has_no_delay():
    assert play(Condition("asystole", True, 7.25), Condition("asystole", False, 9)) == [
        ("asystole", True, 7.25),
        ("asystole", False, 9),
    ]


def test_a_condition_shorter_than_its_delay_raises_nothing():
    assert play(Condition("tachy", True, 1), Condition("tachy", False, 3)) == []


def test_a_condition_that_flickers_is_one_alarm_that_ends_with_it():
    flicker = [Condition("brady", i % 2 == 0, 6.0 * i, severity=9) for i in range(6)]
    assert play(*flicker) == [("brady", True, pytest.approx(3)), ("brady", False, 30)]


def test_an_explained_alarm_waits_for_the_end_of_the_higher_one():
    changes = play(
        Condition("asystole", True, 1), Condition("brady", True, 2), Condition("asystole", False, 20)
    )
    assert changes[2:] == [("brady", True, 50), ("brady", False, 1000)]


def test_worsening_is_announced_again():
    engine = AlarmEngine(Settings())
    engine.update(Condition("st", True, 0, severity=10))
    assert [c.worse for c in engine.update(Condition("st", True, 120, severity=50))] == [False]
    assert [c.worse for c in engine.update(Condition("st", True, 180, severity=110))] == [True]


def test_a_technical_alarm_keeps_its_text_and_priority_true():
    engine = AlarmEngine(Settings())
    engine.update(Condition("lead_off", True, 0, "chest"))
    (change,) = engine.update(Condition("lead_off", True, 1, "right arm", priority="high"))
    assert (change.text, change.priority, change.worse) == ("Lead off: right arm", "high", True)


def test_switching_off_ends_an_alarm_and_switching_on_brings_it_back():
    engine = AlarmEngine(Settings())
    engine.update(Condition("af", True, 0))
    engine.advance(5)
    engine.configure(Settings(Limits(off=frozenset({"af"}))))
    assert [(c.active, c.time_s) for c in engine.advance(9)] == [(False, 5)]
    engine.configure(Settings())
    assert [(c.active, c.time_s) for c in engine.advance(12)] == [(True, 9)]


@given(
    st.lists(st.tuples(st.sampled_from(sorted(ALARMS)), st.booleans(), st.integers(0, 40)), max_size=40),
    st.integers(1, 9),
)
def test_changes_pair_up_and_do_not_depend_on_the_step(script, step_s):
    conditions, now_s = [], 0
    for name, present, wait_s in script:
        now_s += wait_s
        conditions.append(Condition(name, present, now_s))
    engine, changes, clock_s = AlarmEngine(Settings()), [], 0
    for condition in conditions:
        while clock_s + step_s < condition.time_s:
            clock_s += step_s
            changes += engine.advance(clock_s)
        changes += engine.update(condition)
    changes += engine.finish(2000)
    assert [(c.alarm, c.active, c.time_s) for c in changes] == play(*conditions, until_s=2000)
    for name in ALARMS:
        own = [c for c in changes if c.alarm == name]
        assert [c.active for c in own] == [True, False] * (len(own) // 2)
        assert [c.time_s for c in own] == sorted(c.time_s for c in own)
