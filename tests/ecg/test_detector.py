import numpy as np
import pytest

from edge.ecg.detector import make_detector
from edge.samples import StreamInfo
from edge.scoring.score import total
from tests.patients import ecg, raised, watch
from tools.datasets.reference import match
from tools.evaluation import beats as scoring

RATE = 250


def errors(truth_s, played, start_s=2.0, end_s=None):
    """Missed and false beats between two times."""
    end_s = end_s or truth_s[-1] - 0.5
    paired, partner = match(truth_s, played.beats_s)
    unpaired = (np.delete(truth_s, paired), np.delete(played.beats_s, partner))
    return tuple(int(np.sum((times_s > start_s) & (times_s < end_s))) for times_s in unpaired)


@pytest.mark.parametrize("rate_hz", [100, 128, 249.89, 360, 1600 / 3, 2000])
def test_any_rate_gives_every_beat_to_a_fraction_of_a_sample(rate_hz):
    patient = ecg(40, rate_hz=rate_hz, noise_uv=5)
    played = watch(patient.signal_uv, rate_hz)
    assert errors(patient.beats_s, played) == (0, 0)
    paired, partner = match(patient.beats_s[5:-1], played.beats_s)
    off_ms = 1000 * (played.beats_s[partner] - patient.beats_s[5:-1][paired])
    assert abs(off_ms.mean()) < 8
    assert off_ms.std() < 1


@pytest.mark.parametrize("n_leads", [1, 2, 5, 12])
def test_any_number_of_leads(n_leads):
    patient = ecg(30)
    mixed_uv = patient.signal_uv @ np.random.default_rng(0).normal(0, 0.7, (3, n_leads))
    assert errors(patient.beats_s, watch(mixed_uv, leads=tuple("ABCDEFGHJKLM"))) == (0, 0)


@pytest.mark.parametrize(
    "patient",
    [
        {"hr_bpm": 20},
        {"hr_bpm": 200, "pr_ms": 100},
        {"hr_bpm": 300, "pr_ms": 80, "qrs_ms": 70},
        {"t_uv": 1200, "r_uv": 1000},
        {"r_uv": 150, "t_uv": 40, "p_uv": 20, "noise_uv": 4},
        {"qrs_ms": 180},
        {"mains_uv": 1000},
        {"mains_uv": 1000, "mains_hz": 60},
        {"wander_uv": 1500},
        {"rhythm": "paced"},
        {"rhythm": "af", "hr_bpm": 130},
    ],
    ids=str,
)
@pytest.mark.parametrize("sign", [1, -1])
def test_hard_patients(patient, sign):
    heart = ecg(60, **patient)
    assert errors(heart.beats_s, watch(sign * heart.signal_uv)) == (0, 0)


def test_a_beat_is_reported_within_400_ms():
    info = StreamInfo.at_rate(RATE, ("I", "II", "V"))
    events = make_detector(info).feed(info.quantise(ecg(60, [(30, "bigeminy")]).signal_uv))
    delays_s = [event.now_s - event.time_s for event in events if hasattr(event, "label")][3:]
    assert len(delays_s) > 50
    assert max(delays_s) <= 0.4


def lose(signal_uv):
    signal_uv[: 2 * RATE] = np.nan


def pulse(signal_uv):
    signal_uv[: RATE // 10] += 20_000


def saturate(signal_uv):
    signal_uv[: 2 * RATE] = 300_000


def louder(signal_uv):
    signal_uv *= 5


def softer(signal_uv):
    signal_uv /= 5


@pytest.mark.parametrize(
    ("upset", "lasts_s"), [(lose, 2), (pulse, 0.1), (saturate, 2), (louder, 0), (softer, 0)]
)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_detection_is_back_within_3_s(upset, lasts_s, seed):
    patient = ecg(60, seed=seed)
    upset(patient.signal_uv[30 * RATE :])
    played = watch(patient.signal_uv)
    assert errors(patient.beats_s, played, 33 + lasts_s) == (0, 0)
    assert not raised(played) & {"asystole", "vf", "vt", "pause"}
    assert {beat.label for beat in played.beats if beat.time_s > 36} == {"N"}


@pytest.mark.parametrize("n_leads", [1, 3])
@pytest.mark.parametrize("size_uv", [0, 10, 100, 1000])
@pytest.mark.parametrize("kind", ["white", 50, 60])
def test_no_beats_without_a_heart(kind, size_uv, n_leads):
    time_s = np.arange(120 * 360)[:, None] / 360
    white = np.random.default_rng(1).standard_normal((len(time_s), n_leads))
    signal = white if kind == "white" else np.sin(2 * np.pi * kind * time_s + np.arange(n_leads))
    played = watch(size_uv * signal, 360)
    assert not played.beats
    assert {vitals.hr_bpm for vitals in played.vitals} <= {None, 0}
    assert played.alarms(priority="high")[0][0] <= 30


@pytest.mark.parametrize("spoilt", ["noise", "flat", "missing"])
def test_one_bad_lead_costs_nothing(spoilt):
    patient = ecg(90)
    noise_uv = np.convolve(np.random.default_rng(2).normal(0, 900, 60 * RATE), np.hanning(15), "same")
    patient.signal_uv[30 * RATE :, 1] = {"noise": noise_uv, "flat": 0, "missing": np.nan}[spoilt]
    played = watch(patient.signal_uv)
    assert sum(errors(patient.beats_s, played, 32)) == 0
    assert not played.alarms(priority="high")
    assert played.vitals[-1].readable == (True, False, True)


def test_ectopic_beats_get_their_class_and_are_not_dominant():
    patient = ecg(300, pvc_per_min=6, pac_per_min=4)
    played = watch(patient.signal_uv)
    paired, partner = match(patient.beats_s[10:], played.beats_s)
    truth, found = patient.symbols[10:][paired], [played.beats[i] for i in partner]
    for symbols, label, least in (("N", "N", 0.99), ("V", "V", 0.95), ("AS", "S", 0.8)):
        labels = [beat.label for symbol, beat in zip(truth, found, strict=True) if symbol in symbols]
        assert labels.count(label) >= least * len(labels) > 5
    assert not any(beat.dominant for beat in found if beat.label == "V")


def test_a_record_that_begins_in_bigeminy_learns_the_normal_shape():
    beats = watch(ecg(60, rhythm="bigeminy").signal_uv).beats[10:]
    assert {(beat.label, beat.dominant) for beat in beats} == {("N", True), ("V", False)}


def test_paced_beats_are_marked():
    beats = watch(ecg(40, rhythm="paced", rate_hz=500).signal_uv, 500).beats[5:]
    assert np.mean([beat.paced and beat.label == "Q" for beat in beats]) > 0.9


@pytest.mark.parametrize(("db", "least"), [("06", 0.95), ("00", 0.88)])
def test_noise_stress(data, db, least):
    scores = (scoring.score(scoring.OURS, data / f"nstdb/{name}e{db}") for name in (118, 119))
    qrs = total([score.record for score in scores]).tallies["qrs"]
    assert 2 * qrs.found / (2 * qrs.found + qrs.missed + qrs.false) >= least


def test_tall_p_waves_are_not_beats(data):
    assert scoring.score(scoring.OURS, data / "svdb/862").record.tallies["qrs"].ppv >= 98


@pytest.mark.parametrize("width_s", [0.025, 0.04])
def test_a_peaked_t_wave_as_tall_as_the_qrs_is_not_a_beat(width_s):
    patient = ecg(60)
    signal_uv, times_s = patient.signal_uv[:, 1:2], np.arange(60 * RATE)[:, None] / RATE
    signal_uv += 1100 * np.exp(-0.5 * ((times_s - patient.beats_s - 0.27) / width_s) ** 2).sum(
        1, keepdims=True
    )
    assert errors(patient.beats_s, watch(signal_uv)) == (0, 0)


@pytest.mark.parametrize("hz", [4.5, 7])
def test_a_qrs_that_marches_through_tremor_raises_no_lethal_alarm(hz):
    signal_uv = ecg(70).signal_uv[:, 1:]
    signal_uv[30 * RATE :] += 500 * np.sin(2 * np.pi * hz * np.arange(40 * RATE) / RATE)[:, None]
    assert not raised(watch(signal_uv)) & {"vf", "vt", "asystole", "extreme_tachy"}
