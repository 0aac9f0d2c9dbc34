import pytest

from edge.bench.check import Look
from edge.bench.scenario import Expect, Scenario
from edge.bench.verdicts import judge


def verdict(expect, rate=lambda time_s: 80, alarms=lambda time_s: {}):
    looks = [Look(step / 4, rate(step / 4), "sinus", alarms(step / 4)) for step in range(1, 241)]
    found = judge(Scenario(expect=(expect,)), looks)[0]
    return found.passed, found.measured


def asystole(start_s, end_s=99):
    return lambda time_s: {"asystole": "high"} if start_s <= time_s < end_s else {}


@pytest.mark.parametrize(
    ("alarms", "expected"),
    [
        (asystole(24.25), (True, "asystole after 4.25 s")),
        (asystole(32), (False, "high after 12.00 s")),
        (asystole(99), (False, "no high alarm")),
        (asystole(10), (False, "a high alarm was active already")),
        (asystole(24, 35), (False, "asystole after 4.00 s, but lapsed at 35.00 s")),
    ],
)
def test_a_time_to_alarm(alarms, expected):
    assert verdict(Expect(alarm="high", after=20, by=30, held_until=50), alarms=alarms) == expected


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (lambda time_s: 120 if time_s >= 26 else 80, (True, "after 6.00 s")),
        (lambda time_s: 120 if time_s >= 33 else 80, (False, "after 13.00 s")),
        (lambda time_s: 120 if time_s >= 26 and time_s != 40 else None, (False, "after 20.25 s")),
        (lambda time_s: 80, (False, "never reached: 80 bpm at the end")),
    ],
)
def test_a_response_time_lasts_until_the_rate_stays_right(rate, expected):
    assert verdict(Expect(hr_bpm=120, after=20, by=31, held_until=50), rate) == expected


def test_a_blank_is_right_only_where_no_rate_is_expected():
    assert verdict(Expect(hr_bpm=0, by=30), lambda time_s: None) == (True, "no rate")
    assert verdict(Expect(hr_bpm=0, by=30)) == (False, "80 bpm")
    assert not verdict(Expect(hr_bpm=80, within_bpm=100, by=30), lambda time_s: None)[0]


def test_a_right_rate_fails_beside_a_false_alarm_or_past_the_end():
    assert not verdict(Expect(hr_bpm=80, by=30, without="high"), alarms=asystole(10, 11))[0]
    assert verdict(Expect(hr_bpm=80, after=12, by=30, without="high"), alarms=asystole(10, 11))[0]
    assert not verdict(Expect(hr_bpm=80, after=50, by=90))[0]
