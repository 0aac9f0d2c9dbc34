"""Stays: restarts, absences, standby, admission and replays."""

import time

import msgspec
import numpy as np
import pytest

from edge.alarms.silence import RESUSCITATION_S
from edge.box import status
from edge.box.config import Config
from edge.box.host import clock
from edge.box.stay.monitoring import UNCONFIRMED
from edge.events.alarms import Action, AlarmChange
from edge.events.minutes import Minute
from edge.events.warnings import Morphology, Rearrest, Risk
from edge.frontends.base import Ended, Lost
from edge.samples import MISSING, Electrode, StreamInfo
from edge.settings import Patient
from edge.settings.advisories import Advisories
from edge.settings.limits import Limits
from tests.box.support import INFO, ecg
from tools.benchmarks.harness import stored

ARREST = ecg(30, then=(20, "asystole"))
ALL_OFF = ~Electrode(0)


def unwired(seconds):
    return np.full((250 * seconds, 3), MISSING, np.int32)


def actions(box):
    return [action.action for action in stored(box.data, Action)]


def test_a_restart_brings_back_trends_limits_and_latched_alarms(rig):
    counts = ecg(7600)
    first = rig().plug().do("set_limits", Limits(brady_bpm=45), Patient()).feed(counts[: 250 * 7500], 10)
    first.feed(ARREST).feed(counts[-2500:]).crash()
    assert first.status()["risk"]["state"] == "provisional"
    second = rig(now_s=first.now_s + 20).settle()
    assert second.active.stay.id == first.active.stay.id
    assert (second.alarms(), second.status()["buzzer"]) == (["asystole"], "high")
    assert second.status()["risk"] == first.status()["risk"]
    assert second.active.settings.limits.brady_bpm == 45

    second.plug(stream=2).feed(counts[: 250 * 130])
    assert second.status()["time_s"] == 7540 + 20 + 130
    assert second.status()["risk"]["state"] == "provisional"
    minutes = [row.minute for row in stored(second.data, Minute)]
    assert minutes == sorted(set(minutes))


def test_an_alarm_that_was_acknowledged_does_not_come_back(rig):
    first = rig().plug().feed(ARREST).do("acknowledge")
    first.crash()
    assert rig(now_s=first.now_s + 5).settle().alarms() == []
    ends = [(c.active, c.time_s) for c in stored(first.data, AlarmChange) if c.alarm == "asystole"]
    assert ends[-1] == (False, 30)


def test_a_sender_that_kept_counting_gives_the_exact_gap(rig):
    first = rig().plug().feed(ecg(10))
    first.crash()
    second = rig(now_s=first.now_s + 3).plug(counter=2500 + 777)
    assert second.active.checkpoint().n_samples == 2500 + 777


@pytest.mark.parametrize("jump_h", [-9, 9])
def test_a_wall_clock_that_jumps_disturbs_nothing(rig, monkeypatch, jump_h):
    first = rig().plug().feed(ecg(70))
    monkeypatch.setattr(time, "time", lambda true=time.time: true() + 3600 * jump_h)
    first.feed(ecg(10)).crash()
    second = rig(now_s=first.now_s + 5).plug(stream=2).feed(ecg(40))
    assert (second.status()["time_s"], second.active.stay.confirmed) == (125, True)
    assert [row.minute for row in stored(second.data, Minute)] == [1, 2]
    assert second.do("admit", "", "", None).folder.stays()[-1].id == second.active.stay.id


@pytest.mark.parametrize("rebooted", [False, True])
def test_after_a_long_or_unknown_absence_alarms_start_and_risk_waits(rig, monkeypatch, rebooted):
    first = rig().plug().feed(ecg(130))
    first.crash()
    if rebooted:
        monkeypatch.setattr(clock, "_boot", lambda: "another boot")
        monkeypatch.setattr(clock, "is_set", lambda: False)
    box = rig(now_s=30.0 if rebooted else first.now_s + 3600).plug(stream=2).feed(ecg(130)).feed(ARREST)
    assert (box.alarms(), box.status()["risk"]["state"]) == (["asystole"], UNCONFIRMED)
    assert stored(box.data, Risk)[-1].state == UNCONFIRMED
    assert not box.do("press_button").do("hold_button").active.stay.confirmed, "that press was for the alarm"
    assert not box.do("press_button").do("acknowledge").active.stay.confirmed, "a short press confirms no one"
    assert box.do("press_button").do("hold_button").active.stay.confirmed
    assert box.feed(ecg(70)).status()["risk"]["state"] != UNCONFIRMED


def test_a_bed_that_was_long_empty_asks_who_is_in_it(rig):
    box = rig().plug().feed(ecg(30)).feed(unwired(300), lead_off=ALL_OFF).feed(ecg(30))
    assert box.active.stay.confirmed
    assert not box.feed(unwired(700), lead_off=ALL_OFF).feed(ecg(30)).active.stay.confirmed


def test_one_patients_baseline_never_reaches_the_next(rig):
    box = (
        rig()
        .plug()
        .do("set_limits", Limits(brady_bpm=45), Patient(paced=True))
        .feed(ecg(900), 10)
        .feed(ARREST)
    )
    first = box.active.stay
    box.do("admit", "Next", "2", None)
    assert (box.alarms(), box.status()["minute"], box.active.settings) == ([], None, Config().settings)
    box.feed(ecg(900, seed=5, st_ii_uv=250, qrs_ms=130), 10)
    assert box.alarms() == []
    assert stored(box.data, Minute)[0].minute == 1
    assert max(abs(row.qrs or 0) for row in stored(box.data, Morphology)) < 0.1
    assert [(stay.id, stay.discharged) for stay in box.folder.stays()] == [
        (first.id, True),
        (box.active.stay.id, False),
    ]


def test_standby_is_quiet_and_ends_when_beats_return(rig):
    box = rig().plug().feed(ecg(20)).do("standby").feed(ecg(10)).feed(unwired(120), lead_off=ALL_OFF)
    assert (box.active.stay.standby, box.alarms(), stored(box.data, AlarmChange)) == (True, [], [])
    assert not box.feed(ecg(12)).active.stay.standby
    assert box.feed(ARREST).alarms() == ["asystole"]


@pytest.mark.parametrize(("counts", "alarms"), [(ecg(45), []), (ecg(20, then=(5, "vf")), ["vf"])])
def test_standby_ends_for_a_patient_who_is_still_wired_up(rig, counts, alarms):
    box = rig().plug().feed(ecg(20)).do("standby").feed(counts)
    assert not box.active.stay.standby
    assert set(alarms) <= set(box.alarms())


FLAT = ecg(60, rhythm="asystole")
RAILED = np.full((250 * 20, 3), 400_000, np.int32)


@pytest.mark.parametrize("stream", [1, None], ids=["reports contact", "has only the signal"])
@pytest.mark.parametrize(
    ("rhythm", "bpm"), [("asystole", 70), ("p_waves_only", 70), ("vt", 170), ("sinus", 25)]
)
def test_a_lethal_rhythm_in_the_first_30_s_of_a_standby_sounds(rig, stream, rhythm, bpm):
    box = rig().plug(stream=stream).feed(ecg(20)).do("standby").feed(ecg(5))
    shown = box.feed(ecg(20, rhythm=rhythm, hr_bpm=bpm)).status()
    assert (shown["stay"]["standby"], shown["buzzer"]) == (False, "high")


@pytest.mark.parametrize("stream", [1, None], ids=["reports contact", "has only the signal"])
def test_a_standby_begun_in_asystole_ends_after_30_s_with_the_electrodes_on(rig, stream):
    box = rig().plug(stream=stream).feed(ARREST).do("standby").feed(FLAT[: 250 * 28])
    assert (box.active.stay.standby, box.status()["buzzer"]) == (True, None)
    assert (box.feed(FLAT[: 250 * 4]).alarms(), box.status()["buzzer"]) == (["asystole"], "high")


@pytest.mark.parametrize("act", ["standby", "discharge"])
def test_a_patient_who_is_wired_up_again_in_asystole_ends_the_standby(rig, act):
    box = rig().plug().feed(ecg(20)).do(act).feed(unwired(100), lead_off=ALL_OFF)
    assert box.active.stay.standby
    assert box.feed(FLAT[: 250 * 20]).status()["buzzer"] == "high"


def test_reported_contact_ends_a_standby_whatever_the_signal(rig):
    noise = np.random.default_rng(1).normal(0, 300, (250 * 33, 3)).astype(np.int32)
    assert not rig().plug().feed(ecg(20)).do("standby").feed(noise).active.stay.standby


def test_leads_seen_to_come_off_and_a_discharge_after_death_stay_quiet(rig):
    box = rig().plug(stream=None).feed(ecg(20)).do("standby").feed(RAILED).feed(FLAT)
    assert (box.active.stay.standby, box.alarms()) == (True, [])
    box.plug().do("resume").feed(ARREST).do("discharge").feed(FLAT)
    assert (box.active.recorded, box.alarms()) == (False, [])


def test_discharge_keeps_the_stay_and_the_next_beats_open_another(rig):
    box = (
        rig()
        .plug()
        .do("identify", "Ada", "1")
        .feed(ecg(20))
        .do("discharge")
        .feed(unwired(60), lead_off=ALL_OFF)
    )
    assert [(stay.name, stay.discharged) for stay in box.folder.stays()] == [("Ada", True)]
    assert (box.status()["stay"]["name"], box.alarms()) == ("", [])
    box.feed(ecg(20))
    assert [(stay.name, stay.discharged) for stay in box.folder.stays()] == [("Ada", True), ("", False)]
    assert box.status()["hr_bpm"]


def test_a_replay_never_joins_a_patients_stay(rig):
    box = rig().plug().feed(ecg(20))
    patient = box.active.stay.id
    box.plug(replay=True, stream=2).feed(ARREST)
    assert box.status()["replay"]
    assert box.active.stay.id != patient
    box.crash()
    box = rig(now_s=box.now_s).plug(stream=3).feed(ecg(10))
    assert (box.active.stay.id, box.status()["replay"], box.alarms()) == (patient, False, [])
    assert "asystole" not in [change.alarm for change in stored(box.data, AlarmChange)]


def test_a_replay_does_not_take_the_stay_of_a_patient_who_is_not_wired_up_yet(rig):
    box = rig().do("admit", "Ada", "1", None).plug(replay=True).feed(ecg(5))
    assert box.active.stay.name == ""
    assert box.plug(stream=2).active.stay.name == "Ada"


def test_a_replay_long_after_the_last_one_ended_starts_afresh(rig):
    box = rig().plug(replay=True).feed(ecg(10))
    box.bedside.take(Ended(), box.now_s)
    first = box.active.stay.id
    box.now_s += 3600
    assert (box.plug(replay=True, stream=2).active.stay.id != first, box.active.stay.confirmed) == (
        True,
        True,
    )


def test_other_leads_open_a_new_stay_for_the_same_patient(rig):
    box = (
        rig()
        .plug()
        .do("identify", "Ada", "1")
        .do("set_limits", Limits(brady_bpm=45), Patient())
        .feed(ecg(10))
    )
    box.plug(StreamInfo.at_rate(250, ("II",)), stream=2).feed(ecg(10)[:, 1:2])
    assert [(stay.name, stay.limits.brady_bpm) for stay in box.folder.stays()] == [("Ada", 45)] * 2


@pytest.mark.parametrize(
    "other", [StreamInfo.at_rate(250, ("I", "II", "III")), StreamInfo.at_rate(256, INFO.leads)]
)
def test_other_leads_keep_a_latched_alarm_and_a_doubt(rig, other):
    box = rig().plug().feed(ecg(35, then=(20, "vf")))
    box.active.doubt("a test", box.now_s)
    first, (before,) = (
        box.active.stay.id,
        [alarm for alarm in box.status()["alarms"] if alarm["alarm"] == "vf"],
    )
    box.now_s += 5
    box.plug(other, stream=2).feed(ecg(10)).crash()
    shown = rig(now_s=box.now_s + 1).settle().status()
    assert (shown["stay"]["id"] != first, shown["stay"]["confirmed"]) == (True, False)
    assert (shown["alarms"][0]["alarm"], shown["buzzer"]) == ("vf", "high")
    assert shown["alarms"][0]["start_wall_s"] == pytest.approx(before["start_wall_s"], abs=0.5)


def test_other_leads_after_a_long_empty_bed_ask_who_is_in_it(rig):
    box = rig().plug().feed(ecg(30)).feed(unwired(700), lead_off=ALL_OFF)
    assert not box.plug(StreamInfo.at_rate(250, ("II",)), stream=2).active.stay.confirmed


def test_acknowledging_pauses_audio_only_for_what_sounds(rig):
    box = rig().plug().feed(ecg(20)).do("acknowledge").do("press_button")
    assert box.status()["audio_paused_s"] == 0
    box.active.route([AlarmChange("trend", "low", True, 20)], box.now_s)
    shown = box.do("acknowledge").status()
    assert (shown["audio_paused_s"], shown["alarms"][0]["acknowledged"]) == (0, True)
    box.feed(ARREST).do("pause_audio").feed(ecg(20))
    assert "asystole" in box.alarms()
    assert "asystole" not in box.do("acknowledge").alarms()
    assert box.status()["audio_paused_s"] == 100, "the pause that was running is not lengthened"


def test_a_corrected_name_leaves_the_old_one_in_the_log(rig):
    box = rig().plug().do("identify", "Ada", "1").do("identify", "Ida", "")
    assert [action.detail for action in stored(box.data, Action)] == ["unnamed → Ada (1)", "Ada (1) → Ida"]


def test_a_snapshot_does_not_change_with_the_stay(rig):
    box = rig().plug().feed(ecg(70))
    snapshot = box.active.snapshot(box.now_s, True)
    before = status.of(snapshot, box.config, box.now_s) | {"clock": None}
    box.feed(ARREST).do("admit", "Next", "2", None)
    assert status.of(snapshot, box.config, 0.0) | {"clock": None} == before


def test_numbers_go_with_the_leads_that_they_came_from(rig):
    box = rig().plug().feed(ecg(125)).feed(ecg(3), lead_off=Electrode.V)
    minute = box.status()["minute"]
    assert (minute["st_v_uv"], minute["st_ii_uv"] is None, minute["qrs_ms"] is None) == (None, False, False)
    box.feed(unwired(5), lead_off=ALL_OFF)
    assert (box.status()["minute"], box.status()["risk"]["state"]) == (None, status.NO_ECG)


def test_a_restart_after_new_electrodes_is_no_further_break(rig):
    first = rig().plug().feed(ecg(70)).feed(unwired(50), lead_off=ALL_OFF).feed(ecg(125))
    first.crash()
    box = rig(now_s=first.now_s + 2).plug(stream=2).feed(ecg(60))
    epochs = [row.epoch for row in stored(box.data, Minute)]
    assert epochs[0] < epochs[-2] == epochs[-1]


def test_another_scale_is_a_break_in_the_same_stay(rig):
    box = rig().plug().feed(ecg(70))
    box.plug(msgspec.structs.replace(INFO, uv_per_count=(0.5,) * 3), stream=2).feed(2 * ecg(70))
    assert [row.epoch for row in stored(box.data, Minute)] == [0, 1]


@pytest.mark.parametrize(("hours", "n_stays"), [(48, 1), (100, 2)])
def test_a_huge_jump_of_the_counter_costs_the_alarm_path_nothing(rig, hours, n_stays):
    box = rig().plug().feed(ecg(10))
    box.bedside.take(Lost(250 * 3600 * hours), box.now_s)
    assert "asystole" in box.feed(ARREST).alarms()
    assert len(box.folder.stays()) == n_stays
    assert len(stored(box.data, Minute)) < 3


def test_marking_the_return_of_circulation_gives_two_scores(rig):
    box = rig().plug().feed(ecg(20)).do("mark_rosc").feed(ecg(130))
    assert [(row.rosc_s, row.length_s) for row in stored(box.data, Rearrest)] == [(20, 60), (20, 120)]
    assert "simulated" in box.status()["rearrest"]["caveat"]
    assert actions(box) == ["rosc"]


def test_shadow_mode_records_the_advisories_and_shows_none(rig):
    box = rig(config=Config(advisories=Advisories(shadow=True))).plug().feed(ecg(7600, sdnn_ms=4), 10)
    assert "low_hrv" in [change.alarm for change in stored(box.data, AlarmChange)]
    assert stored(box.data, Risk)[-1].score is not None
    assert (box.alarms(), box.status()["risk"]["score"]) == ([], None)


def test_a_slow_stage_that_fails_is_reported_and_rhythm_alarms_go_on(rig, monkeypatch):
    box = rig().plug().settle()
    monkeypatch.setattr("edge.slow_stage.SlowStage.steps", lambda *_: 1 / 0)
    assert box.feed(ecg(60)).feed(ARREST).alarms() == ["asystole"]
    assert "division" in box.slow.problem
    monkeypatch.undo()
    assert box.feed(ecg(60)).slow.problem == ""


@pytest.mark.parametrize(("after", "alarms"), [(ecg(12), []), (unwired(12), ["noisy"])])
def test_an_outage_is_not_announced_twice_and_hides_nothing(rig, after, alarms):
    box = rig().plug().feed(ecg(20))
    box.now_s += 40
    box.active.set_faults({"no_signal": ("unplugged", None)}, box.now_s)
    box.plug(stream=2).active.set_faults({}, box.now_s)
    assert box.feed(after[:750]).alarms() == []
    assert box.feed(after[750:]).alarms() == alarms


@pytest.mark.parametrize("seed", range(1, 6))
def test_the_heart_rate_is_back_within_3_s_of_a_replug(rig, seed):
    counts = ecg(40, seed)
    box = rig().plug().feed(counts[:5000])
    box.now_s += 4
    assert box.plug(stream=2).status()["hr_bpm"] is None
    assert 55 < box.feed(counts[6000:6750]).status()["hr_bpm"] < 100


def test_a_resuscitation_is_quiet_only_for_as_long_as_it_is_renewed(rig):
    box = rig().plug().feed(ARREST).do("resuscitate", True).feed(ecg(20, rhythm="vf")).do("acknowledge")
    for _ in range(2):
        box.now_s += RESUSCITATION_S - 40
        shown = box.feed(FLAT[:2500]).status()
        assert (shown["buzzer"], shown["alarms"][0]["priority"]) == (None, "high")
        box.do("resuscitate", True)
    box.now_s += RESUSCITATION_S - 5
    shown = box.do("acknowledge").feed(FLAT[:2500]).status()
    assert (shown["buzzer"], shown["resuscitation"]) == ("high", None)
    assert (shown["attempt"]["start_s"], shown["attempt"]["expires_in_s"]) == (30, 0), "its keys stay"
    assert box.do("resuscitate", True).status()["resuscitation"]["start_s"] == 30, "the timer goes on"
    assert box.do("resuscitate", False).status()["buzzer"] == "high"
    details = [action.detail for action in stored(box.data, Action) if action.action == "resuscitation"]
    assert details == ["started", "renewed", "renewed", "expired", "renewed", "stopped"]


def test_the_return_of_circulation_ends_a_resuscitation_and_a_new_arrest_sounds(rig):
    box = rig().plug().feed(ARREST).do("resuscitate", True).feed(ecg(40)).do("mark_rosc").feed(ecg(65))
    shown = box.status()
    assert (shown["resuscitation"], shown["buzzer"], shown["rearrest"]["rosc_s"]) == (None, None, 70)
    assert box.feed(ARREST).status()["buzzer"] == "high"
