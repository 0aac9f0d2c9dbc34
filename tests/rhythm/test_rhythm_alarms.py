"""The rhythm and technical alarms on simulated signals."""

import msgspec
import numpy as np
import pytest

from edge import Block, Monitor, StreamInfo
from edge.events.beats import PaceSpike
from edge.samples import Electrode
from edge.settings import Patient, Settings
from edge.settings.limits import Limits
from tests.patients import ecg, raised, watch

RATE = 250


def limited(**limits):
    return Settings(limits=Limits(**limits))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_healthy_heart_raises_nothing(seed):
    played = watch(ecg(600, seed=seed, pvc_per_min=1, pac_per_min=1).signal_uv)
    assert not played.changes
    assert not played.episodes


@pytest.mark.parametrize("rhythm", ["asystole", "p_waves_only", "spikes_only"])
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("leads", [[0, 1, 2], [1]], ids=str)
def test_asystole_sounds_within_5_s_and_stays(rhythm, seed, leads):
    patient = ecg(150, [(30, rhythm)], seed=seed, rhythm="paced" if rhythm == "spikes_only" else "sinus")
    played = watch(patient.signal_uv[:, leads])
    [(start_s, end_s)] = played.alarms("asystole")
    assert 4 <= start_s - patient.beats_s[-1] <= 4.5
    assert end_s == 150
    assert played.spans("asystole") == [(pytest.approx(patient.beats_s[-1], abs=0.1), 150)]
    assert played.vitals[-1].hr_bpm == 0


def test_a_perfectly_flat_line_after_beats_is_asystole():
    signal_uv = ecg(50, wander_uv=0).signal_uv
    signal_uv[30 * RATE :] = 0
    assert watch(signal_uv).alarms("asystole")[0][0] < 35


def test_the_asystole_limit_can_be_set():
    patient = ecg(50, [(30, "asystole")])
    [(start_s, _)] = watch(patient.signal_uv, settings=limited(asystole_s=3, pause_s=2)).alarms("asystole")
    assert 3 <= start_s - patient.beats_s[-1] <= 3.5


def test_a_pause_is_not_asystole():
    patient = ecg(60, hr_bpm=70, wander_uv=0)
    at = int((patient.beats_s[30] + 0.55) * RATE)
    played = watch(np.insert(patient.signal_uv, [at] * int(2.6 * RATE), patient.signal_uv[at], 0))
    assert raised(played) == {"pause"}
    [(start_s, end_s)] = played.spans("pause")
    assert end_s - start_s == pytest.approx(3.45, abs=0.2)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("rhythm", "bpm", "within_s"), [("vf", 280, 7), ("vt", 180, 4), ("vt", 120, 5)])
def test_ventricular_rhythms(rhythm, bpm, within_s, seed):
    played = watch(ecg(100, [(30, rhythm, bpm), (70, "sinus", 80)], seed=seed).signal_uv)
    [(start_s, end_s)] = played.alarms(rhythm)
    assert 30 < start_s <= 30 + within_s
    assert 68 < end_s < 76
    assert "asystole" not in raised(played)
    assert played.spans(rhythm)[0][0] == pytest.approx(30, abs=2.5)


def test_fibrillation_has_no_heart_rate():
    played = watch(ecg(60, [(30, "vf")]).signal_uv)
    assert {vitals.hr_bpm for vitals in played.vitals if vitals.time_s > 38} == {None}


@pytest.mark.parametrize("rhythm", ["vf", "vt"])
def test_a_patient_who_is_connected_in_arrest_is_heard(rhythm):
    played = watch(ecg(40, rhythm=rhythm, hr_bpm=190).signal_uv)
    assert played.alarms("vf", "vt")[0][0] < 10


def test_a_long_tachycardia_is_never_learned_as_normal():
    assert watch(ecg(900, [(60, "vt", 160)]).signal_uv).alarms("vt")[-1][1] == 900


@pytest.mark.parametrize("n_leads", [2, 3])
def test_one_lead_with_normal_beats_vetoes_fibrillation_in_the_others(n_leads):
    signal_uv = ecg(90, [(30, "vf")]).signal_uv[:, 3 - n_leads :]
    signal_uv[:, -1] = ecg(90).signal_uv[:, -1]
    assert not raised(watch(signal_uv)) & {"vf", "vt", "asystole"}


def test_fast_pacing_is_no_tachycardia_in_a_patient_marked_as_paced():
    signal_uv = ecg(90, [(30, "paced", 115)]).signal_uv
    assert "vt" not in raised(watch(signal_uv, settings=Settings(patient=Patient(paced=True))))


def test_a_paced_patient_can_still_have_tachycardia():
    signal_uv = ecg(60, [(30, "vt", 180)], rhythm="paced").signal_uv
    assert watch(signal_uv, settings=Settings(patient=Patient(paced=True))).alarms("vt", "vf")[0][0] < 38


@pytest.mark.parametrize(
    ("bpm", "alarms"),
    [
        (34, {"extreme_brady"}),
        (45, {"brady"}),
        (56, set()),
        (112, set()),
        (130, {"tachy"}),
        (165, {"extreme_tachy"}),
    ],
)
def test_rate_limits(bpm, alarms):
    played = watch(ecg(90, [(30, "sinus", bpm)], sdnn_ms=5).signal_uv)
    assert raised(played) - ({"brady", "tachy"} if bpm in (34, 165) else set()) == alarms
    assert played.vitals[-1].hr_bpm == pytest.approx(bpm, rel=0.06)


def test_rate_limits_can_be_set_and_switched_off():
    signal_uv = ecg(60, hr_bpm=105).signal_uv
    settings = limited(tachy_bpm=95)
    assert raised(watch(signal_uv, settings=settings)) == {"tachy"}
    off = msgspec.structs.replace(settings.limits, off=frozenset({"tachy"}))
    assert not raised(watch(signal_uv, settings=Settings(limits=off)))


@pytest.mark.parametrize("rhythm", ["wenckebach", "mobitz2", "block_2to1"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_second_degree_block(rhythm, seed):
    played = watch(ecg(120, [(40, rhythm), (80, "sinus")], seed=seed, hr_bpm=88).signal_uv)
    assert 40 < played.alarms("block")[0][0] < 55
    assert played.spans("block")[-1][1] < 84
    assert "af" not in raised(played)


def test_atrial_fibrillation_is_dated_to_its_onset():
    played = watch(ecg(400, [(120, "af", 100), (280, "sinus", 75)]).signal_uv)
    assert played.spans("af") == [(pytest.approx(120, abs=12), pytest.approx(280, abs=12))]
    assert played.alarms("af")[0][0] < 160


def test_bigeminy_is_frequent_pvcs_and_no_fibrillation():
    assert raised(watch(ecg(200, [(30, "bigeminy")]).signal_uv)) == {"pvc_rate"}


def test_an_electrode_is_named_and_monitoring_goes_on():
    played = watch(ecg(60).signal_uv, status={20: {"lead_off": Electrode.V}, 40: {}})
    [on, off] = played.changes
    assert (on.text, on.priority, on.time_s, off.active) == ("Lead off: V", "low", 21, False)
    assert all(vitals.hr_bpm for vitals in played.vitals[5:])


@pytest.mark.parametrize("flags", [{"lead_off": Electrode.RA}, {"overload": 0b111}], ids=str)
def test_losing_every_lead_is_urgent_and_is_not_asystole(flags):
    signal_uv = ecg(80).signal_uv
    signal_uv[30 * RATE : 60 * RATE] = 0
    played = watch(signal_uv, status={30: flags, 60: {}})
    assert raised(played) == {"lead_off"}
    assert played.alarms(priority="high")[0][0] <= 34
    assert [episode.kind for episode in played.episodes] == ["unreadable"]
    assert played.vitals[50].hr_bpm is None
    assert next(beat for beat in played.beats if beat.time_s > 60).rr_ms is None


@pytest.mark.parametrize("decay_s", [np.inf, 0.3])
def test_an_overload_that_the_front_end_does_not_report_is_technical(decay_s):
    signal_uv = ecg(60).signal_uv
    signal_uv[30 * RATE :] = (
        np.rint(30_000 * np.exp(-np.arange(30 * RATE) / RATE / decay_s))[:, None] // 5 * 5
    )
    played = watch(signal_uv)
    assert "asystole" not in raised(played)
    assert "overloaded" in next(change.text for change in played.changes if change.priority == "high")


@pytest.mark.parametrize("spoilt", ["missing", "noise", "mostly missing"])
def test_never_blind_and_silent_for_30_s(spoilt):
    signal_uv = ecg(100).signal_uv
    blind = signal_uv[30 * RATE :]
    if spoilt == "noise":
        blind[:] = np.random.default_rng(0).normal(0, 1500, blind.shape)
    else:
        blind[(np.arange(len(blind)) % (8 * RATE) > 1.5 * RATE) | (spoilt == "missing")] = np.nan
    played = watch(signal_uv)
    assert played.alarms(priority="high")[0][0] <= 60
    assert not raised(played) & {"asystole", "pause", "vf", "vt"}
    assert played.spans("unreadable")


def test_short_gaps_are_bridged_and_do_not_delay_asystole():
    patient = ecg(60, [(30, "asystole")])
    patient.signal_uv[np.arange(60 * RATE) % 170 >= 160] = np.nan
    played = watch(patient.signal_uv)
    assert played.alarms("asystole")[0][0] - patient.beats_s[-1] < 4.5
    assert not played.spans("unreadable")


@pytest.mark.parametrize("noise_uv", [0, 60])
def test_spikes_that_no_qrs_follows_are_no_capture(noise_uv):
    signal_uv = ecg(90, hr_bpm=55, noise_uv=noise_uv).signal_uv
    spikes = np.arange(30 * RATE, 60 * RATE, 188)
    signal_uv[spikes] += 2000
    [(start_s, end_s)] = watch(signal_uv).alarms("no_capture")
    assert 32 < start_s < 42
    assert 60 < end_s < 77


def test_a_pacemaker_that_captures_raises_nothing_and_is_named():
    played = watch(ecg(90, rhythm="paced").signal_uv)
    assert not played.changes
    assert played.vitals[-1].rhythm == "paced"


def test_spikes_at_no_steady_pace_are_no_pacemaker():
    signal_uv = ecg(90).signal_uv
    signal_uv[np.random.default_rng(1).integers(len(signal_uv), size=90)] += 2000
    assert "no_capture" not in raised(watch(signal_uv))


@pytest.mark.parametrize(
    ("rhythm", "bpm"), [("sinus", 75), ("af", 100), ("bigeminy", 70), ("idioventricular", 45)]
)
def test_the_rhythm_line(rhythm, bpm):
    assert watch(ecg(120, [(30, rhythm, bpm)]).signal_uv).vitals[-1].rhythm == rhythm


def test_an_agonal_rhythm_is_a_high_alarm():
    played = watch(ecg(70, [(30, "idioventricular", 21)]).signal_uv)
    assert played.alarms("extreme_brady")[0][0] < 50
    assert played.vitals[-1].hr_bpm == pytest.approx(21, abs=2)


def test_an_arrest_keeps_its_name_through_a_few_seconds_of_another():
    changes = [(20, "vf"), *((at + s, kind) for at in (40, 60) for s, kind in ((0, "asystole"), (6, "vf")))]
    played = watch(ecg(110, [*changes, (80, "asystole")]).signal_uv)
    high = [change.alarm for change in played.changes if change.active and change.priority == "high"]
    assert [name for name in high if name != "vt"] == ["vf", "asystole"]


def test_each_pacemaker_spike_is_reported_just_before_its_beat():
    patient, info = ecg(20, rhythm="paced"), StreamInfo.at_rate(RATE, ("I", "II", "V"))
    events = Monitor(info).feed(Block(info.quantise(patient.signal_uv)))
    spikes_s = np.array([event.time_s for event in events if isinstance(event, PaceSpike)])
    for beat_s in patient.beats_s[2:-1]:
        assert ((spikes_s > beat_s - 0.15) & (spikes_s <= beat_s)).any()
