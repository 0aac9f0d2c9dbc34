"""The real bedside, under any order of rhythms and acts, against a model of the invariants of docs/safety.md.

The model knows the true rhythm, the alarms' beginnings and ends, and the status. It imports no alarm code.
"""

import itertools
import shutil
import tempfile
from functools import cache
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule

from edge.events.alarms import AlarmChange
from edge.samples import Block
from edge.settings import Patient
from edge.settings.limits import Limits
from tests.box.support import Rig, ecg

RATE = 250
BPM = {"sinus": 75, "vf": 75, "asystole": 75, "vt": 170, "slow": 30, "fast": 165}
HIGH = ("extreme_brady", "extreme_tachy", "vt", "asystole", "vf")
ANSWERS_FOR = {
    "vf": {"vf"},
    "asystole": {"asystole", "vf"},
    "vt": {"vt", "vf"},
    "extreme_tachy": {"extreme_tachy", "vt", "vf"},
    "extreme_brady": {"extreme_brady", "asystole", "vf"},
}
"""An alarm may stay quiet in a silence that answered one of these."""
SHOWN_AS = {"vt": {"vf"}, "extreme_tachy": {"vt", "vf", "asystole"}, "extreme_brady": {"vf", "asystole"}}


@cache
def signal(rhythm):
    return ecg(130, rhythm="sinus" if rhythm in ("slow", "fast") else rhythm, hr_bpm=BPM[rhythm])


class Ward(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.data, self.streams = Path(tempfile.mkdtemp()), itertools.count(2)
        self.box = Rig(self.data).plug()
        self.rhythm, self.lasted_s, self.blind_s, self.beats_back_s = "sinus", 0, 0, 0
        self.active, self.waiting, self.arrest_label, self.called_normal = set(), set(), None, False
        self.end_silence()
        self.play("sinus", 12)

    def teardown(self):
        self.box.crash()
        shutil.rmtree(self.data)

    def end_silence(self):
        self.quiet_until_s, self.resuscitating, self.answered, self.piercing = 0, False, set(), set()

    def begin_silence(self, resuscitation=False):
        if resuscitation or not self.resuscitating:
            self.quiet_until_s = self.box.now_s + (300 if resuscitation else 120)
        self.answered = (self.answered if self.resuscitating else set()) | self.active | self.waiting
        self.resuscitating, self.piercing = self.resuscitating or resuscitation, set()

    def start_afresh(self):
        """The detector has begun anew, or its alarms were held back until now."""
        self.end_silence()
        self.lasted_s = self.blind_s = self.beats_back_s = 0

    def hear(self, change):
        name, is_arrest = change.alarm, change.alarm in ("vf", "asystole")
        if not change.active:
            self.active.discard(name)
        elif name not in self.active or change.worse:
            self.active.add(name)
            self.waiting.add(name)
            excused = ANSWERS_FOR[name] & self.answered or (self.resuscitating and not is_arrest)
            if not excused or (is_arrest and self.beats_back_s >= (30 if self.resuscitating else 15)):
                self.piercing.add(name)
            self.beats_back_s *= not is_arrest

    def check(self):
        box = self.box
        if box.now_s >= self.quiet_until_s:
            self.end_silence()
        for event in box.told:
            if isinstance(event, AlarmChange) and event.alarm in HIGH:
                self.hear(event)
        box.told.clear()
        status = box.status()
        shown = {alarm["alarm"] for alarm in status["alarms"]}
        counted_s = (status["resuscitation"] or {}).get("expires_in_s") or status["audio_paused_s"]
        assert not (status["buzzer"] and status["audio_paused_s"])
        assert all(shown & {name, *SHOWN_AS.get(name, ())} for name in self.waiting), "it latches"
        if (self.active | self.waiting) and status["buzzer"] != "high":
            assert not self.piercing
            assert 0 < counted_s == round(self.quiet_until_s - box.now_s), "only a silence on the screen"
        return status

    @rule(
        rhythm=st.sampled_from(["sinus", "sinus", "vf", *BPM]), seconds=st.sampled_from([4, 10, 16, 31, 125])
    )
    def play(self, rhythm, seconds):
        self.lasted_s *= rhythm == self.rhythm
        self.rhythm = rhythm
        for second in range(seconds):
            self.box.now_s += 1
            self.box.bedside.take(Block(signal(rhythm)[RATE * second :][:RATE]), self.box.now_s)
            self.lasted_s += 1
            if rhythm == "sinus":
                self.beats_back_s = max(self.beats_back_s, self.lasted_s)
                self.called_normal &= self.lasted_s < 10
            status = self.check()
            has_high = any(alarm["active"] and alarm["priority"] == "high" for alarm in status["alarms"])
            if status["stay"]["standby"]:
                self.lasted_s = self.blind_s = self.beats_back_s = 0
                continue
            self.blind_s = 0 if has_high or status["hr_bpm"] else self.blind_s + 1
            assert self.blind_s <= 10, "a heart rate, or a high alarm"
            if rhythm in ("vf", "asystole", *["vt"] * (not self.called_normal)) and self.lasted_s > 10:
                assert has_high

    @rule(by=st.sampled_from(["acknowledge", "press_button"]))
    def acknowledge(self, by):
        if self.check()["buzzer"]:
            self.begin_silence()
        self.waiting.clear()
        self.box.do(by)
        self.check()

    @rule()
    def pause(self):
        self.begin_silence()
        self.box.do("pause_audio")
        assert self.check()["buzzer"] is None

    @rule(act=st.sampled_from([("resume_audio",), ("resuscitate", False)]))
    def end_the_quiet(self, act):
        self.end_silence()
        self.box.do(*act)
        self.check()

    @rule(wide_is_normal=st.booleans())
    def relearn(self, wide_is_normal):
        self.called_normal |= wide_is_normal
        self.box.do("relearn", wide_is_normal=wide_is_normal)
        self.check()

    @rule(
        off=st.frozensets(st.sampled_from(["extreme_brady", "extreme_tachy", "brady"])), paced=st.booleans()
    )
    def set_limits(self, off, paced):
        self.box.do("set_limits", Limits(off=off), Patient(paced=paced))
        self.check()

    @rule(act=st.sampled_from([("standby",), ("discharge",), ("admit", "Ada", "1", None)]))
    def leave(self, act):
        before = self.check()["stay"]
        self.box.do(*act)
        if not (act[0] == "admit" and before["just_opened"]):
            self.start_afresh()
            self.waiting.clear()
            self.arrest_label = None
        self.check()

    @precondition(lambda self: self.box.active.recorded)
    @rule()
    def resuscitate(self):
        began = self.box.bedside.resuscitate(True, "test", self.box.now_s)
        self.box.settle()
        if began is not None:
            self.arrest_label = self.box.label("arrest", self.box.status()["resuscitation"]["start_s"])
        self.check_quietly_begun()

    def check_quietly_begun(self):
        """Starting it also ends a standby, whose alarms it answers at once."""
        for event in self.box.told:
            if isinstance(event, AlarmChange) and event.alarm in HIGH:
                self.hear(event)
        self.box.told.clear()
        self.begin_silence(resuscitation=True)
        assert self.check()["buzzer"] is None

    @precondition(lambda self: self.box.active.recorded)
    @rule(kind=st.sampled_from(["rosc", "withdraw", "note"]))
    def mark(self, kind):
        if kind == "rosc":
            if self.resuscitating:
                self.waiting.clear()
            self.end_silence()
            self.box.do("mark_rosc")
        elif kind == "withdraw" and self.arrest_label:
            if self.resuscitating:
                self.end_silence()
            self.box.label("withdraw", replaces=self.arrest_label.id)
            self.arrest_label = None
        else:
            self.box.label("note", 0.0, text="seen")
        self.check()

    @rule()
    def restart(self):
        before = self.box.settle().status()["stay"]
        self.box.crash()
        self.box = Rig(self.data, now_s=self.box.now_s + 2).plug(stream=next(self.streams))
        self.start_afresh()
        self.active.clear()
        assert self.check()["stay"] | {"just_opened": 0} == before | {"just_opened": 0}


TestBothInvariants = Ward.TestCase
TestBothInvariants.settings = settings(max_examples=40, stateful_step_count=25)
