"""Whatever someone did before, a new lethal rhythm sounds; and no single act hides one."""

import numpy as np
import pytest

from edge.alarms.rows import alarm_rows
from edge.box.stay.active import NotNowError
from edge.samples import MISSING, Block, Electrode
from tests.box.support import ecg
from tools.evaluation.play import play

SINUS, VF, FLAT = ecg(800), ecg(60, rhythm="vf"), ecg(60, rhythm="asystole")
VT = ecg(120, rhythm="vt", hr_bpm=135)


def part(counts, seconds):
    return counts[: 250 * seconds]


def sounds_after_s(box, counts):
    """The second of this signal in which the buzzer first sounds high."""
    sounding = []
    for block in np.split(counts, len(counts) // 250):
        box.now_s += 1
        box.bedside.take(Block(block), box.now_s)
        sounding.append(box.status()["buzzer"] == "high")
    return sounding.index(True) + 1 if any(sounding) else None


@pytest.fixture
def box(rig):
    return rig().plug().feed(part(SINUS, 40))


@pytest.mark.parametrize(
    ("first", "burst", "name"),
    [(part(VF, 7), part(VF, 10), "vf"), (part(FLAT, 6), part(FLAT, 6), "asystole")],
    ids=["vf", "asystole"],
)
def test_a_lethal_rhythm_that_returns_every_four_minutes_sounds_and_latches_each_time(
    box, first, burst, name
):
    box.feed(first).feed(part(SINUS, 10)).do("acknowledge")
    for _ in range(20):
        assert box.feed(part(SINUS, 220), 10).status()["buzzer"] != "high"
        assert sounds_after_s(box, burst) <= 6
        assert name in box.feed(part(SINUS, 20)).alarms()
        box.do("acknowledge")


@pytest.mark.parametrize("since_s", [20, 240])
@pytest.mark.parametrize("arrest", [VF, FLAT], ids=["vf", "asystole"])
def test_an_arrest_after_an_acknowledged_vf_sounds_as_soon_as_on_a_fresh_box(box, arrest, since_s):
    box.feed(part(VF, 10)).do("acknowledge").feed(part(SINUS, since_s))
    assert sounds_after_s(box, arrest) <= 5


def test_a_slower_heart_nine_minutes_after_an_acknowledged_slow_one_sounds_at_once(box):
    assert sounds_after_s(box, ecg(30, hr_bpm=37))
    box.do("acknowledge").feed(part(SINUS, 540), 10)
    assert sounds_after_s(box, ecg(30, hr_bpm=30)) <= 11


def test_every_run_of_vt_in_real_ischaemia_is_heard_within_one_silence(data):
    played = play(data / "ltst-st/s20231a")
    high = [row for row in alarm_rows(played.changes, played.duration_s) if row.priority == "high"]
    runs = [row for row in high if row.alarm == "vt"]
    assert len(runs) > 50
    for run in runs:
        assert any(other.announced and abs(run.start_s - other.start_s) <= 135 for other in high)
        assert run.announced or any(
            run.start_s - 135 < other.end_s and other.start_s < run.start_s for other in high
        )


def test_relearn_during_vt_ends_nothing(box):
    box.feed(part(VT, 20)).do("relearn").feed(VT)
    assert (box.status()["rhythm"], box.status()["alarms"][0]["active"]) == ("vt", True)
    box.feed(part(SINUS, 780), 10).do("acknowledge")
    assert sounds_after_s(box, VT) <= 5


@pytest.mark.parametrize(("sinus_s", "sounds"), [(20, False), (30, True), (50, True)])
def test_vf_that_returns_in_a_resuscitation_sounds_if_the_beats_had_come_back(box, sinus_s, sounds):
    box.feed(part(VF, 20)).do("resuscitate", True).feed(part(VF, 20)).feed(part(SINUS, sinus_s))
    assert (sounds_after_s(box, part(VF, 5)) is not None) == sounds
    status = box.do("acknowledge").feed(part(VF, 20)).status()
    assert (status["buzzer"], status["audio_paused_s"]) == (None, 0)
    assert status["resuscitation"]["expires_in_s"] < 260, "acknowledging does not prolong it"


def test_the_first_vf_of_a_resuscitation_sounds(box):
    box.feed(part(FLAT, 20)).do("resuscitate", True).feed(part(FLAT, 20))
    assert sounds_after_s(box, VF) <= 10


@pytest.mark.parametrize("expired", [False, True])
def test_the_return_of_circulation_ends_any_quiet(box, expired):
    box.feed(part(VT, 20)).do("resuscitate", True)
    box.now_s += 300 * expired
    box.feed(part(VT, 5)).do("acknowledge").feed(part(SINUS, 8)).do("mark_rosc")
    assert (box.status()["audio_paused_s"], box.status()["resuscitation"]) == (0, None)
    assert sounds_after_s(box, VT) <= 5


def test_withdrawing_the_arrest_of_a_resuscitation_ends_its_quiet(box):
    earlier = box.label("arrest", 5.0)
    box.feed(part(VT, 20)).do("resuscitate", True)
    arrest = box.label("arrest", box.status()["resuscitation"]["start_s"])
    box.label("withdraw", replaces=earlier.id)
    assert box.status()["buzzer"] is None
    box.label("withdraw", replaces=arrest.id)
    assert (box.status()["buzzer"], box.status()["resuscitation"]) == ("high", None)


def unwired(box, seconds):
    return box.feed(np.full((250 * seconds, 3), MISSING, np.int32), lead_off=~Electrode(0))


def test_admitting_on_an_empty_bed_names_the_stay_that_has_just_opened(box):
    opened = unwired(box.do("discharge"), 60).feed(part(VF, 20)).feed(part(SINUS, 20)).status()["stay"]
    status = box.do("admit", "Ada", "1", None).status()
    assert (status["stay"]["id"], status["stay"]["name"]) == (opened["id"], "Ada")
    assert (box.alarms()[0], status["buzzer"]) == ("vf", "high")
    assert box.do("admit", "Bea", "2", None).status()["stay"]["id"] != opened["id"]


def test_the_last_beats_of_a_patient_who_left_are_not_given_to_the_next(box):
    opened = box.do("discharge").feed(part(SINUS, 50)).status()["stay"]["id"]
    unwired(box, 60).feed(part(SINUS, 20)).do("admit", "Bea", "2", None)
    assert opened not in (None, box.status()["stay"]["id"])


def test_no_act_ends_an_alarm_that_its_sender_had_not_seen(box):
    seen_s = box.now_s
    box.feed(part(VF, 10)).do("acknowledge", seen_s=seen_s)
    assert box.status()["buzzer"] == "high"
    with pytest.raises(NotNowError, match="an alarm has just begun"):
        box.bedside.active.expect_seen(seen_s)
    box.bedside.active.expect_seen(box.now_s)


@pytest.mark.parametrize("act", ["standby", "discharge"])
def test_in_standby_a_silent_front_end_is_a_low_alarm(box, act):
    unplugged = {"no_signal": ("unplugged", None)}
    box.do(act).active.set_faults(unplugged, box.now_s)
    assert (box.alarms(), box.status()["buzzer"]) == (["no_signal"], "low")
    box.do("acknowledge").do("resume").active.set_faults(unplugged, box.now_s)
    assert box.status()["buzzer"] == "high"
