import pytest

from edge.alarms.annunciator import LINGER_S, Annunciator
from edge.alarms.patterns import TONES
from edge.alarms.table import ADVISORIES, ALARMS, SHIFT_S
from edge.events.alarms import AlarmChange
from edge.settings.advisories import Advisories
from tests.support import ROOT

LETHAL = ("asystole", "vf", "vt")


def on(name, priority=None, worse=False):
    return AlarmChange(name, priority or ALARMS[name].priority, True, 0, name, worse)


def off(name):
    return AlarmChange(name, ALARMS[name].priority, False, 0)


def after(*changes, **advisories):
    annunciator = Annunciator(Advisories(**advisories))
    for change in changes:
        annunciator.acknowledge(0) if change == "ack" else annunciator.apply(change, 0)
    return annunciator


def seen(annunciator, now_s=1):
    view = annunciator.view(now_s)
    return [shown.alarm for shown in view.alarms], view.buzzer


def test_a_high_alarm_latches_until_acknowledged():
    annunciator = after(on("vt"), off("vt"))
    assert seen(annunciator, 1e6) == (["vt"], "high")
    annunciator.acknowledge(1e6)
    assert seen(annunciator, 1e6) == ([], None)


def test_an_acknowledged_alarm_that_lasts_sounds_again_after_two_minutes():
    annunciator = after(on("asystole"), "ack")
    assert seen(annunciator, 119.9) == (["asystole"], None)
    assert seen(annunciator, 120) == (["asystole"], "high")


def test_only_a_new_high_alarm_breaks_through_the_pause():
    assert seen(after(on("pause"), "ack", off("pause"), on("tachy"))) == (["tachy"], None)
    assert seen(after(on("pause"), "ack", off("pause"), on("tachy")), 120) == (["tachy"], "medium")
    assert seen(after(on("vt"), "ack", on("vf"))) == (["vf"], "high")
    assert seen(after(on("lead_off"), "ack", on("lead_off", "high", worse=True))) == (["lead_off"], "high")


def test_acknowledged_af_is_quiet_for_a_shift_unless_it_worsens():
    assert seen(after(on("af"), "ack"), 1e6) == (["af"], None)
    assert seen(after(on("af"), "ack", on("af", worse=True)), 200) == (["af"], "medium")
    assert seen(after(on("af"), "ack", off("af"), on("af")), 200) == (["af"], None)
    annunciator = after(on("af"), "ack", off("af"))
    annunciator.apply(on("af"), SHIFT_S)
    assert seen(annunciator, SHIFT_S) == (["af"], "medium")


def test_a_pause_is_shown_long_enough_to_be_read():
    annunciator = after(on("pause"), off("pause"))
    assert seen(annunciator, LINGER_S - 1) == (["pause"], "medium")
    assert seen(annunciator, LINGER_S) == ([], None)


def test_a_technical_alarm_ends_with_its_cause():
    assert seen(after(on("no_signal"), off("no_signal"))) == ([], None)


def test_advisories_make_one_episode_after_every_other_alarm():
    annunciator = after(on("low_hrv"), on("arrest_risk", "medium"), on("trend"), on("lead_off"))
    assert seen(annunciator) == (["lead_off", "arrest_risk"], "medium")
    assert annunciator.view(1).alarms[-1].also == ("trend", "low_hrv")


def test_only_arrest_risk_sounds_unless_a_site_says_otherwise():
    assert seen(after(on("trend"))) == (["trend"], None)
    assert seen(after(on("trend"), sound=frozenset({"trend"}))) == (["trend"], "low")
    assert seen(after(on("trend"), "ack", on("arrest_risk")), 200) == (["arrest_risk"], "low")
    assert seen(after(on("arrest_risk"), "ack", on("trend"), sound=ADVISORIES), 200) == (
        ["arrest_risk"],
        None,
    )


def test_shadow_mode_shows_no_advisory():
    assert seen(after(*map(on, ADVISORIES), on("af"), shadow=True)) == (["af"], "medium")


def test_the_manual_lists_every_alarm():
    manual = (ROOT / "docs/alarms.md").read_text()
    assert [name for name in ALARMS if f"| `{name}` |" not in manual] == []


def test_an_alarm_that_is_over_stays_hidden_behind_a_graver_one_that_is_over_too():
    assert seen(after(on("brady"), on("asystole"), off("brady"), off("asystole")))[0] == ["asystole"]


def test_acknowledging_in_an_audio_pause_rests_an_alarm_until_that_pause_ends():
    annunciator = after(on("vt"))
    annunciator.pause_audio(0)
    annunciator.acknowledge(60)
    assert seen(annunciator, 119) == (["vt"], None)
    assert seen(annunciator, 121) == (["vt"], "high")


def test_an_alarm_that_returns_after_audio_is_resumed_sounds_at_once():
    annunciator = after(on("vf"), "ack", off("vf"))
    annunciator.resume_audio(1)
    annunciator.apply(on("vf"), 1.5)
    assert seen(annunciator, 1.5) == (["vf"], "high")


@pytest.mark.parametrize("press", ["acknowledge", "pause_audio"])
def test_a_press_answers_no_alarm_that_began_after_it(press):
    annunciator = after(on("tachy"))
    for change in (on("vt"), off("vt")):
        annunciator.apply(change, 5)
    getattr(annunciator, press)(6, seen_s=4.9)
    assert seen(annunciator, 6) == (["vt", "tachy"], "high")
    assert annunciator.view(6).pause_ends_s is None


def test_a_tone_is_on_for_each_of_its_pulses():
    assert [TONES["medium"].at(0.1 + 0.2 * step)[0] for step in range(7)] == [1, 0, 1, 0, 1, 0, 0]
    assert TONES["medium"].at(0.15)[1] == pytest.approx(0.05, abs=1e-5)
