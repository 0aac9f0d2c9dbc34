"""A rate is no sign of life unless the beats are the patient's own. The patients are simulated."""

import numpy as np
import pytest

from edge.fast_stage import FastStage
from edge.rhythm.detectors.own_beats import Look, is_same_heart
from edge.samples import Block, StreamInfo
from edge.settings import Settings
from tests.patients import LEADS, ecg, raised, watch
from tools.evaluation.machines import LETHAL
from tools.evaluation.play import Played

RATE = 250
PUMP_UV = np.outer(np.sin(np.linspace(0, 2 * np.pi, 14)), [200, 320, -260])
STEP_UV = np.outer(np.hanning(22), [350, 600, 450])
WIDE_UV = np.outer(np.r_[np.hanning(55), -0.3 * np.hanning(75)], [500, 1100, -900])


def with_train(signal_uv, wave_uv, start_s, per_min, jitter=0.0):
    signal_uv, rng = signal_uv.copy(), np.random.default_rng(0)
    while (first := int(start_s * RATE)) + len(wave_uv) < len(signal_uv):
        signal_uv[first : first + len(wave_uv)] += wave_uv
        start_s += 60 / per_min * rng.normal(1, jitter)
    return signal_uv


@pytest.mark.parametrize("arrest", ["asystole", "vf"])
@pytest.mark.parametrize("per_min", [58, 97, 133])
def test_a_pump_that_marched_through_the_beats_hides_no_arrest(arrest, per_min):
    patient = ecg(90, [(60, arrest)], hr_bpm=75)
    played = watch(with_train(patient.signal_uv, PUMP_UV, 45, per_min))
    start_s, end_s = played.alarms(arrest)[0]
    assert 60 < start_s < 72 and end_s == 90
    assert not [vitals for vitals in played.vitals if vitals.time_s > start_s and vitals.hr_bpm]


def test_a_pump_too_small_to_pass_for_beats_beside_the_true_ones_is_known_when_they_stop():
    played = watch(with_train(ecg(90, [(60, "asystole")], hr_bpm=75).signal_uv, 0.6 * PUMP_UV, 45, 58))
    assert played.alarms("asystole") == [pytest.approx((64, 90), abs=1)]


@pytest.mark.parametrize(("wave_uv", "per_min", "jitter"), [(PUMP_UV, 97, 0), (STEP_UV, 112, 0.03)])
def test_a_pump_or_steps_are_not_counted_beside_the_beats(wave_uv, per_min, jitter):
    played = watch(with_train(ecg(120, hr_bpm=75).signal_uv, wave_uv, 45, per_min, jitter))
    assert not played.alarms(*LETHAL, "new_rhythm")
    assert np.median([vitals.hr_bpm for vitals in played.vitals[70:]]) == pytest.approx(75, abs=5)


def wide_and_slow():
    return with_train(ecg(120, [(60, "asystole")]).signal_uv, WIDE_UV, 60.7, 66)


def test_a_wide_slow_rhythm_is_told_within_20_s_for_as_long_as_it_lasts():
    played = watch(wide_and_slow())
    [(start_s, end_s)] = played.alarms("new_rhythm")
    assert 74 < start_s < 80 and end_s == 120
    told = next(change for change in played.changes if change.alarm == "new_rhythm")
    assert (told.priority, told.text) == ("medium", "New rhythm: ventricular rhythm")


def test_it_ends_when_the_own_beats_return():
    signal_uv = np.concatenate([wide_and_slow()[: 90 * RATE], ecg(30).signal_uv])
    assert watch(signal_uv).alarms("new_rhythm")[0][1] < 96


def test_relearning_takes_the_new_beats_for_the_patients_own():
    info, played = StreamInfo.at_rate(RATE, LEADS), Played()
    stage, counts = FastStage(info, Settings()), info.quantise(wide_and_slow())
    played.add(stage.feed(Block(counts[: 80 * RATE])))
    assert stage.relearn()
    played.add(stage.feed(Block(counts[80 * RATE :])) + stage.finish())
    [(_, end_s)] = played.alarms("new_rhythm")
    assert end_s < 82


@pytest.mark.parametrize("mixing", [np.diag([-1, 0.5, 1.4]), [[0.3, 0.6, 0], [-0.6, 0.3, 0], [0, 0.5, 0.6]]])
def test_a_turn_is_no_new_rhythm(mixing):
    signal_uv = ecg(120).signal_uv
    signal_uv[60 * RATE :] = signal_uv[60 * RATE :] @ mixing
    assert "new_rhythm" not in raised(watch(signal_uv))


@pytest.mark.parametrize(("before", "after"), [("sinus", "paced"), ("paced", "sinus")])
def test_a_pacemaker_that_is_known_may_come_and_go(before, after):
    signal_uv = ecg(160, [(20, before), (90, after)], rhythm="paced").signal_uv
    assert "new_rhythm" not in raised(watch(signal_uv))


OWN = Look(width_ms=30, size_uv=500, rr_s=0.8, irregularity=0.02, p_wave=0.1, ventricular=False, paced=False)


@pytest.mark.parametrize(
    ("own", "new"),
    [
        (OWN, OWN._replace(rr_s=0.7, width_ms=45)),
        (OWN, OWN._replace(rr_s=0.7, width_ms=20)),
        (OWN, OWN._replace(rr_s=0.7, size_uv=100)),
        (OWN._replace(p_wave=0.9), OWN._replace(rr_s=0.7)),
        (OWN._replace(irregularity=0.3), OWN._replace(rr_s=0.7)),
    ],
    ids=["wider", "narrower", "far smaller", "P wave lost", "suddenly even"],
)
def test_what_no_turn_explains(own, new):
    assert is_same_heart(OWN, OWN._replace(rr_s=0.7))
    assert not is_same_heart(own, new)


@pytest.mark.parametrize(("after_s", "passes"), [(1.8, True), (2.2, False)])
def test_one_jolt_does_not_put_off_the_alarm_even_if_it_passes_for_a_beat(after_s, passes):
    stopped = ecg(60, [(30, "asystole")])
    last_s = stopped.beats_s[-1]
    signal_uv = stopped.signal_uv.copy()
    first = int((last_s + after_s) * RATE)
    signal_uv[first : first + len(WIDE_UV)] += WIDE_UV
    pushes_s = np.arange(len(signal_uv) - first - len(WIDE_UV)) / RATE
    signal_uv[first + len(WIDE_UV) :] += 1500 * np.sin(2 * np.pi * 1.8 * pushes_s)[:, None]
    played = watch(signal_uv)
    assert (played.beats_s[-1] > last_s + after_s) == passes
    assert played.alarms(priority="high")[0][0] < last_s + 10
