"""What the detector learns of a patient: across a restart, at a start in VT, and by Relearn."""

import pytest

from edge.fast_stage import FastStage
from edge.samples import Block, StreamInfo
from edge.settings import Settings
from tests.patients import LEADS, ecg
from tools.evaluation.play import Played

RATE = 250
INFO = StreamInfo.at_rate(RATE, LEADS)


def fed(stage, signal_uv, until_s):
    played = Played()
    played.add(stage.feed(Block(INFO.quantise(signal_uv[round(stage.time_s * RATE) : until_s * RATE]))))
    return played


def active(played):
    return {name for name, change in {c.alarm: c for c in played.changes}.items() if change.active}


@pytest.mark.parametrize("restored", [True, False])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_restart_or_an_admission_during_vt_keeps_the_alarm(restored, seed):
    signal_uv = ecg(400, [(60, "vt", 130)], seed=seed).signal_uv
    before, after = FastStage(INFO, Settings()), FastStage(INFO, Settings(), start_s=100)
    fed(before, signal_uv, 90)
    if restored:
        assert after.restore(before.learned())
    played = fed(after, signal_uv, 400)
    [vt] = [change for change in played.changes if change.alarm == "vt"]
    assert vt.time_s < 110
    assert {beat.label for beat in played.beats[20:]} == {"V"}


def test_what_was_learned_is_refused_if_damaged_or_of_other_leads():
    stage = FastStage(INFO, Settings())
    fed(stage, ecg(30).signal_uv, 30)
    learned = stage.learned()
    assert not FastStage(StreamInfo.at_rate(RATE, ("II",)), Settings()).restore(learned)
    for damaged in (b"", learned[:-5], learned[:50] + b"x" + learned[51:]):
        assert not FastStage(INFO, Settings()).restore(damaged)


def test_relearn_calls_a_wide_tachycardia_normal_and_keeps_the_rate_but_a_faster_one_alarms():
    signal_uv = ecg(200, [(150, "vt", 190)], rhythm="vt", hr_bpm=130).signal_uv
    stage = FastStage(INFO, Settings())
    assert "vt" in active(fed(stage, signal_uv, 40))
    assert not stage.relearn()
    assert stage.relearn(wide_is_normal=True)
    played = fed(stage, signal_uv, 150)
    assert [change.active for change in played.changes if change.alarm == "vt"] == [False]
    assert all(vitals.hr_bpm == pytest.approx(130, abs=8) for vitals in played.vitals)
    assert {beat.label for beat in played.beats[5:]} == {"N"}
    assert active(fed(stage, signal_uv, 165)) & {"vt", "vf"}


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("after_s", "sinus_bpm", "for_s"), [(60, 70, 780), (60, 115, 20), (3, 115, 20)])
def test_a_wide_tachycardia_is_normal_only_until_other_beats_return(after_s, sinus_bpm, for_s, seed):
    back_s = 80 + after_s + for_s
    changes = [(60, "vt", 140), (80 + after_s, "sinus", sinus_bpm), (back_s, "vt", 140)]
    signal_uv, stage = ecg(back_s + 60, changes, seed=seed).signal_uv, FastStage(INFO, Settings())
    assert "vt" in active(fed(stage, signal_uv, 80))
    stage.relearn(wide_is_normal=True)
    assert "vt" not in active(fed(stage, signal_uv, back_s))
    assert "vt" in active(fed(stage, signal_uv, back_s + 7))
    assert not fed(stage, signal_uv, back_s + 60).episodes


@pytest.mark.parametrize("seed", range(1, 13))
@pytest.mark.parametrize("hr_bpm", [115, 150])
def test_a_wide_tachycardia_stays_normal_whichever_side_of_its_qrs_is_found(hr_bpm, seed):
    signal_uv, stage = ecg(300, rhythm="vt", hr_bpm=hr_bpm, seed=seed).signal_uv, FastStage(INFO, Settings())
    fed(stage, signal_uv, 30)
    assert stage.relearn(wide_is_normal=True)
    assert not any(c.active for c in fed(stage, signal_uv, 300).changes if c.alarm == "vt")


@pytest.mark.parametrize("seed", range(1, 7))
def test_no_beat_of_a_clean_slow_ventricular_tachycardia_is_lost(seed):
    played = fed(FastStage(INFO, Settings()), ecg(90, [(20, "vt", 110)], seed=seed).signal_uv, 90)
    assert max(beat.rr_ms for beat in played.beats if beat.time_s > 30) < 800


def test_relearn_does_not_end_fibrillation():
    signal_uv, stage = ecg(70, [(20, "vf")]).signal_uv, FastStage(INFO, Settings())
    assert "vf" in active(fed(stage, signal_uv, 40))
    assert not stage.relearn(wide_is_normal=True)
    assert not fed(stage, signal_uv, 70).changes


def test_relearn_makes_a_new_shape_the_dominant_one():
    signal_uv = ecg(150).signal_uv
    signal_uv[120 * RATE :] *= -1
    dominant = []
    for relearns in (False, True):
        stage = FastStage(INFO, Settings())
        fed(stage, signal_uv, 122)
        if relearns:
            stage.relearn()
        dominant.append(fed(stage, signal_uv, 130).beats[-1].dominant)
    assert dominant == [False, True]
