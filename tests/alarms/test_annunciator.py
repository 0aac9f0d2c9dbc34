from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from edge.alarms.annunciator import AUDIO_PAUSE_S, LINGER_S, Annunciator
from edge.alarms.engine import AlarmEngine
from edge.alarms.table import ADVISORIES, ALARMS, RANK
from edge.events.alarms import AlarmChange, Condition
from edge.settings import Settings
from edge.settings.advisories import Advisories
from edge.settings.limits import Limits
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
    assert seen(after("ack", on("tachy"))) == (["tachy"], None)
    assert seen(after("ack", on("tachy")), 120) == (["tachy"], "medium")
    assert seen(after(on("vt"), "ack", on("vf"))) == (["vf"], "high")
    assert seen(after(on("lead_off"), "ack", on("lead_off", "high", worse=True))) == (["lead_off"], "high")


def test_acknowledged_af_is_quiet_until_it_recurs_or_worsens():
    assert seen(after(on("af"), "ack"), 1e6) == (["af"], None)
    assert seen(after(on("af"), "ack", on("af", worse=True)), 200) == (["af"], "medium")
    assert seen(after(on("af"), "ack", off("af"), on("af")), 200) == (["af"], "medium")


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


class Ward(RuleBasedStateMachine):
    """Engine and annunciator together, under any order of conditions, presses and waits."""

    @initialize(switched_off=st.frozensets(st.sampled_from(sorted(ALARMS)), max_size=6), shadow=st.booleans())
    def start(self, switched_off, shadow):
        self.engine = AlarmEngine(Settings(Limits(off=switched_off)))
        self.annunciator = Annunciator(Advisories(shadow=shadow))
        self.shadow, self.now_s, self.pressed_s = shadow, 0.0, -1e9
        self.present, self.active, self.unheard, self.unanswered = set(), {}, set(), set()

    def pass_on(self, changes):
        for change in changes:
            self.annunciator.apply(change, self.now_s)
            if not change.active:
                del self.active[change.alarm]
                continue
            if change.alarm in LETHAL and change.alarm not in self.active:
                self.unheard.add(change.alarm)
                self.unanswered.add(change.alarm)
            self.active[change.alarm] = change

    @rule(name=st.sampled_from([*LETHAL, *ALARMS]), present=st.booleans(), severity=st.sampled_from([0, 500]))
    def condition(self, name, present, severity):
        (self.present.add if present else self.present.discard)(name)
        self.pass_on(self.engine.update(Condition(name, present, self.now_s, severity=severity)))

    @rule(wait_s=st.sampled_from([0.1, 5, 60, 119, 121, 400]))
    def wait(self, wait_s):
        self.now_s += wait_s
        self.pass_on(self.engine.advance(self.now_s))

    @rule(acknowledges=st.booleans())
    def press(self, acknowledges):
        (self.annunciator.acknowledge if acknowledges else self.annunciator.pause_audio)(self.now_s)
        self.pressed_s, self.unheard = self.now_s, set()
        if acknowledges:
            self.unanswered = set()
        assert self.view.buzzer is None

    @property
    def view(self):
        return self.annunciator.view(self.now_s)

    def outranked(self, name):
        return any(name in ALARMS[other].explains for other in self.active)

    @invariant()
    def a_lethal_rhythm_is_never_switched_off_or_delayed(self):
        assert self.present & set(LETHAL) <= set(self.active)

    @invariant()
    def a_new_lethal_alarm_sounds_through_any_pause(self):
        if any(not self.outranked(name) for name in self.unheard):
            assert self.view.buzzer == "high"

    @invariant()
    def a_lethal_alarm_shows_until_acknowledged(self):
        shown = {shown.alarm for shown in self.view.alarms}
        assert all(name in shown or self.outranked(name) for name in self.unanswered)

    @invariant()
    def every_silence_expires(self):
        if self.now_s - self.pressed_s >= AUDIO_PAUSE_S:
            due = [RANK[change.priority] for name, change in self.active.items() if ALARMS[name].reminds]
            assert RANK.get(self.view.buzzer, 0) >= max(due, default=0)

    @invariant()
    def the_most_urgent_comes_first_and_advisories_last(self):
        kinds = [shown.kind for shown in self.view.alarms]
        assert "advisory" not in (kinds if self.shadow else kinds[:-1])
        ranks = [RANK[shown.priority] for shown in self.view.alarms if shown.kind != "advisory"]
        assert ranks == sorted(ranks, reverse=True)

    @invariant()
    def nothing_sounds_that_is_not_shown(self):
        assert self.view.buzzer in (None, *(shown.priority for shown in self.view.alarms))


TestWard = Ward.TestCase
TestWard.settings = settings(max_examples=200, stateful_step_count=40)
