"""What a nurse who acknowledges every sound after 10 s hears of a series of alarms."""

import pytest

from edge.alarms.annunciator import Annunciator
from edge.alarms.engine import AlarmEngine
from edge.alarms.rows import alarm_rows
from edge.alarms.table import ALARMS
from edge.events.alarms import AlarmChange, Condition
from edge.settings import Settings
from edge.settings.advisories import Advisories


def changes(*spans):
    """Each span is an alarm, its start and end, and maybe its severity. `noisy` is high."""
    found = []
    for name, start_s, end_s, *severity in spans:
        priority = "high" if name == "noisy" else ALARMS[name].priority
        found.append(AlarmChange(name, priority, True, start_s, name, False, *severity))
        found.append(AlarmChange(name, priority, False, end_s))
    return sorted(found, key=lambda change: (change.time_s, not change.active))


def heard(*spans):
    return [(row.alarm, row.start_s) for row in alarm_rows(changes(*spans), 1e9) if row.announced]


def buzzer_at(time_s, *spans, press="acknowledge", pressed_s=5):
    annunciator = Annunciator(Advisories())
    for change in sorted([*changes(*spans), pressed_s], key=lambda each: getattr(each, "time_s", each)):
        if change == pressed_s:
            getattr(annunciator, press)(pressed_s)
        elif change.time_s <= time_s:
            annunciator.apply(change, change.time_s)
    return annunciator.view(time_s).buzzer


def test_a_sick_sinus_node_is_announced_once_and_again_when_it_gets_graver():
    pauses = [("pause", at, at + 1) for at in range(0, 1000, 150)]
    assert heard(*pauses, ("brady", 200, 260), ("asystole", 1100, 1101), ("extreme_brady", 1300, 1310)) == [
        ("pause", 0),
        ("asystole", 1100),
        ("extreme_brady", 1300),
    ]


def test_every_condition_keeps_its_row():
    rows = alarm_rows(changes(("vt", 0, 3), ("vt", 6, 8)), 1e9)
    assert [(row.start_s, row.end_s, row.announced) for row in rows] == [(0, 3, True), (6, 8, False)]


@pytest.mark.parametrize(
    ("name", "rest_s"),
    [
        ("lead_off", 300),
        *(("no_capture", 600), ("pause", 900), ("block", 1800), ("brady", 1800), ("tachy", 1800)),
        *(("st", 1800), ("qtc", 28800), ("af", 28800), ("pvc_rate", 28800)),
    ],
)
def test_an_event_closes_after_its_rest(name, rest_s):
    length_s = 3 if name == "lead_off" else 15
    assert len(heard((name, 0, 20), (name, rest_s + 5, rest_s + 5 + length_s))) == 1
    assert len(heard((name, 0, 20), (name, rest_s + 21, rest_s + 21 + length_s))) == 2


def test_an_event_that_never_closes_is_announced_again_each_hour():
    runs = [("pause", at, at + 3) for at in range(0, 7000, 250)]
    assert heard(*runs) == [("pause", 0), ("pause", 3750)]


HIGH = ("noisy", "extreme_brady", "extreme_tachy", "vt", "asystole", "vf")


@pytest.mark.parametrize("first", HIGH)
@pytest.mark.parametrize("then", HIGH)
def test_outside_a_silence_every_high_alarm_sounds_as_it_begins(first, then):
    assert buzzer_at(125.1, (first, 0, 20), (then, 125.1, 126)) == "high"
    assert heard((first, 0, 20), (then, 131, 132)) == [(first, 0), (then, 131)]


@pytest.mark.parametrize("name", ["vt", "extreme_brady", "extreme_tachy"])
def test_what_stayed_quiet_sounds_when_the_silence_ends(name):
    spans = (name, 0, 6), (name, 30, 33), (name, 60, 63)
    assert (buzzer_at(124.9, *spans), buzzer_at(125, *spans)) == (None, "high")
    assert heard(*spans) == [(name, 0), (name, 30)]


@pytest.mark.parametrize("then", ["vf", "asystole"])
def test_an_arrest_breaks_through_once_the_patients_own_beats_had_come_back(then):
    assert buzzer_at(31, ("vf", 0, 20), (then, 30, 99)) is None
    assert buzzer_at(35, ("vf", 0, 20), (then, 35, 99)) == "high"
    assert buzzer_at(60, ("vf", 0, 20), ("extreme_tachy", 20, 60), (then, 60, 99)) == "high"
    assert buzzer_at(60, ("vf", 0, 20), ("noisy", 40, 60), (then, 60, 99)) == "high"
    assert buzzer_at(60, ("vf", 0, 20), ("vt", 20, 60), (then, 60, 99)) is None


def test_answering_an_alarm_that_was_long_over_hushes_no_new_one():
    assert buzzer_at(310, ("vt", 0, 3), ("vt", 310, 313), pressed_s=300) == "high"


def test_a_lead_that_comes_off_again_sounds_if_it_stays_off():
    spans = ("lead_off", 0, 20), ("lead_off", 200, 999)
    assert (buzzer_at(209.9, *spans), buzzer_at(210, *spans)) == (None, "low")


@pytest.mark.parametrize("press", ["acknowledge", "pause_audio"])
def test_an_arrest_that_changes_its_name_does_not_break_through_until_the_pause_ends(press):
    arrest = ("vf", 0, 20), ("noisy", 20, 40), ("asystole", 40, 70), ("vf", 70, 90), ("vt", 91, 300)
    assert {buzzer_at(time_s, *arrest, press=press) for time_s in range(6, 125)} == {None}
    assert buzzer_at(125, *arrest, press=press) == "high"


def test_an_arrest_is_announced_again_for_a_graver_name_and_when_its_silence_ends():
    arrest = ("noisy", 0, 20), ("asystole", 20, 40), ("noisy", 40, 60), ("vf", 60, 80), ("asystole", 80, 999)
    assert heard(*arrest) == [("noisy", 0), ("asystole", 20), ("vf", 60), ("asystole", 80)]


@pytest.mark.parametrize("first", ["asystole", "extreme_brady", "noisy"])
def test_a_lethal_alarm_of_another_event_breaks_through(first):
    assert buzzer_at(25, (first, 0, 20), ("vt", 25, 30)) == "high"


def test_a_rate_that_returns_further_past_its_limit_is_news():
    assert len(heard(("tachy", 0, 20, 2), ("tachy", 200, 220, 16))) == 1
    assert len(heard(("tachy", 0, 20, 2), ("tachy", 200, 220, 17))) == 2


def test_an_acknowledged_medium_alarm_rests_for_ten_minutes():
    assert buzzer_at(604, ("tachy", 0, 999)) is None
    assert buzzer_at(605, ("tachy", 0, 999)) == "medium"
    assert heard(("tachy", 0, 9999)) == [("tachy", 0)]


def test_a_medium_alarm_that_ends_within_an_audio_pause_was_never_announced():
    assert heard(("vt", 0, 3), ("brady", 30, 50), ("st", 60, 400)) == [("vt", 0), ("st", 60)]


def test_resuming_audio_ends_every_silence_and_every_event():
    annunciator = Annunciator(Advisories())
    first, ended, again, _ = changes(("vt", 0, 3), ("vt", 20, 23))
    annunciator.apply(first, 0)
    annunciator.apply(ended, 3)
    annunciator.acknowledge(5)
    annunciator.resume_audio(6)
    annunciator.apply(again, 20)
    assert annunciator.view(20).buzzer == "high"


@pytest.mark.parametrize(
    ("name", "past_bpm", "delay_s"),
    [
        ("tachy", 0, 30),
        ("tachy", 9, 15),
        ("tachy", 18, 0),
        ("brady", 0, 30),
        ("brady", 5, 15),
        ("brady", 40, 0),
    ],
)
def test_the_delay_of_a_rate_alarm_shrinks_with_the_distance_past_its_limit(name, past_bpm, delay_s):
    engine = AlarmEngine(Settings())
    [change] = engine.update(Condition(name, True, 100, severity=past_bpm)) + engine.advance(200)
    assert change.time_s == 100 + delay_s
