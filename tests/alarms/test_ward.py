"""Engine and annunciator together, under any order of conditions, presses and waits."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from edge.alarms.annunciator import Annunciator
from edge.alarms.engine import AlarmEngine
from edge.alarms.table import ALARMS, RANK
from edge.events.alarms import Condition
from edge.settings import Settings
from edge.settings.advisories import Advisories
from edge.settings.limits import Limits

LETHAL = ("asystole", "vf", "vt")
BY_GRAVITY = ("noisy", "extreme_brady", "extreme_tachy", "vt", "asystole", "vf")
# The alarms that may keep each lethal one quiet in the silence that answered them. They are written out
# here, so that a change to the table cannot loosen the test.
EXCUSES = {"vf": {"vf"}, "asystole": {"asystole", "vf"}, "vt": {"vt", "vf"}}
LONGEST_QUIET_S = {"high": 120, "medium": 600, "low": 120}


class Ward(RuleBasedStateMachine):
    @initialize(switched_off=st.frozensets(st.sampled_from(sorted(ALARMS)), max_size=6), shadow=st.booleans())
    def start(self, switched_off, shadow):
        self.engine = AlarmEngine(Settings(Limits(off=switched_off)))
        self.annunciator = Annunciator(Advisories(shadow=shadow))
        self.shadow, self.now_s, self.pressed_s = shadow, 0.0, -1e9
        self.present, self.active, self.since_s, self.unheard, self.unanswered = set(), {}, {}, set(), set()
        self.answered, self.touched_s = set(), -1e9

    def pass_on(self, changes):
        for change in changes:
            self.annunciator.apply(change, self.now_s)
            name = change.alarm
            if not change.active:
                del self.active[name]
                continue
            if name not in self.active:
                self.since_s[name] = self.now_s
                if name in LETHAL:
                    self.unanswered.add(name)
                    if self.now_s - self.pressed_s >= 120 or not EXCUSES[name] & self.answered:
                        self.unheard.add(name)
            elif change.worse:
                self.since_s[name] = self.now_s
                if change.priority == "high":
                    self.unheard.add(name)
            self.active[name] = change

    @rule(name=st.sampled_from([*LETHAL, *BY_GRAVITY, *ALARMS]), present=st.booleans(), far=st.booleans())
    def condition(self, name, present, far):
        (self.present.add if present else self.present.discard)(name)
        self.pass_on(self.engine.update(Condition(name, present, self.now_s, severity=500 * far)))

    @rule(wait_s=st.sampled_from([0.1, 5, 11, 60, 119, 121, 400, 3700]))
    def wait(self, wait_s):
        self.now_s += wait_s
        self.pass_on(self.engine.advance(self.now_s))

    @rule(acknowledges=st.booleans())
    def press(self, acknowledges):
        if self.view.buzzer or not acknowledges:
            self.pressed_s, self.answered = self.now_s, set(self.active) | self.unanswered
        self.touched_s, self.unheard = self.now_s, set()
        (self.annunciator.acknowledge if acknowledges else self.annunciator.pause_audio)(self.now_s)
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
    def what_is_graver_sounds_through_any_pause(self):
        if any(not self.outranked(name) for name in self.unheard):
            assert self.view.buzzer == "high"

    @invariant()
    def what_waited_sounds_once_the_silence_is_over(self):
        if self.unanswered and self.now_s - self.pressed_s >= 120:
            assert self.view.buzzer == "high"

    @invariant()
    def a_lethal_alarm_shows_until_acknowledged(self):
        shown = {shown.alarm for shown in self.view.alarms}
        assert all(name in shown or self.outranked(name) for name in self.unanswered)

    @invariant()
    def every_silence_expires(self):
        due = [
            RANK[change.priority]
            for name, change in self.active.items()
            if ALARMS[name].reminds
            and self.now_s - max(self.touched_s, self.since_s[name]) >= LONGEST_QUIET_S[change.priority]
        ]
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
TestWard.settings = settings(max_examples=300, stateful_step_count=40)
