"""The meter alone, on simulated patients whose true beats stand in for the detector."""

import msgspec
import numpy as np
import pytest

from edge.bench.scenario import Change, Scenario
from edge.bench.simulator import simulate
from edge.ecg.meter import MinuteMeter
from edge.events.beats import Beat, Strip
from edge.events.minutes import AveragedBeat
from edge.samples import StreamInfo
from edge.settings import Settings

STILL = {"drift": 0, "pvc_per_min": 0, "pac_per_min": 0}
SHAPE = ("pr_ms", "qrs_ms", "qt_ms", "st_ii_uv", "st_v_uv")


def strips_of(minutes=6, fs=250, spoil=None, jitter_s=0.0, start=(), **scenario):
    patient = simulate(Scenario(start=STILL | dict(start), **scenario), hours=minutes / 60, fs=fs)
    stretches = list(patient.stretches())
    signal_uv = patient.info.to_uv(np.concatenate([stretch.block.counts for stretch in stretches]))
    if spoil:
        spoil(signal_uv)
    times_s, symbols = zip(*(beat for stretch in stretches for beat in stretch.beats), strict=True)
    late_s = np.random.default_rng(0).uniform(-jitter_s, jitter_s, len(times_s))
    labels = [{"A": "S", "/": "Q"}.get(symbol, symbol) for symbol in symbols]
    rr_ms = [None, *(1000 * np.diff(times_s))]
    beats = [
        Beat(t, label, rr, label != "V", label == "Q")
        for t, label, rr in zip(times_s + late_s, labels, rr_ms, strict=True)
    ]
    strips = []
    for minute in range(1, minutes + 1):
        first = patient.info.index_at(max(60 * minute - 64, 0))
        own = tuple(beat for beat in beats if 60 * minute - 60 <= beat.time_s < 60 * minute)
        signal = signal_uv[first : patient.info.index_at(60 * minute)]
        strips.append(Strip(minute, patient.info, first / fs, signal, own, np.ones((60, 3), bool)))
    return strips, stretches[-1].truth


def minutes_of(strips):
    meter = MinuteMeter(Settings())
    return [meter.measure(strip)[0] for strip in strips]


def shape(minute):
    return [getattr(minute, column) for column in SHAPE]


@pytest.fixture(scope="module")
def plain():
    return minutes_of(strips_of()[0])[-1]


@pytest.mark.parametrize(
    "start", [{}, {"hr_bpm": 115}, {"hr_bpm": 42, "qrs_ms": 140, "pr_ms": 240, "st_ii_uv": -200}]
)
def test_every_column_is_near_the_truth(start):
    strips, truth = strips_of(start=start)
    minute = minutes_of(strips)[-1]
    within = {
        "pr_ms": 10,
        "p_ms": 12,
        "qrs_ms": 10,
        "qt_ms": 15,
        "qtc_ms": 18,
        "qrs_amp_uv": 50,
        "st_i_uv": 12,
        "st_ii_uv": 12,
        "st_v_uv": 12,
    }
    for column, most in within.items():
        assert getattr(minute, column) == pytest.approx(truth[column], abs=most), column
    assert [name for name, value in msgspec.structs.asdict(minute).items() if value is None] == [
        "af",
        "block",
        "pause",
        "v_beats",
        "s_beats",
    ]


@pytest.mark.parametrize("fs", [125, 360, 1600 / 3, 1000, 2000])
def test_the_rate_does_not_matter(plain, fs):
    assert shape(minutes_of(strips_of(fs=fs)[0])[-1]) == pytest.approx(shape(plain), abs=3 if fs > 240 else 6)


def pulse(signal_uv):
    signal_uv[80_000:80_100] += 20_000


def gap(signal_uv):
    signal_uv[80_000:80_500] = np.nan


def lost_frames(signal_uv):
    signal_uv.reshape(-1, 5, 3)[::41] = np.nan


def saturation(signal_uv):
    signal_uv[80_000:81_000] = 30_000


def gain(signal_uv):
    signal_uv[80_000:83_000] *= 5


def wander(signal_uv):
    signal_uv += 15_000 + 800 * np.sin(np.arange(len(signal_uv)) / 250 * 2 * np.pi * 0.21)[:, None]


def hum(signal_uv):
    signal_uv += 100 * np.sin(np.arange(len(signal_uv)) / 250 * 2 * np.pi * 50)[:, None]


@pytest.mark.parametrize("spoil", [pulse, gap, lost_frames, saturation, gain, wander, hum])
def test_no_landmark_is_poisoned(plain, spoil):
    assert shape(minutes_of(strips_of(spoil=spoil)[0])[-1]) == pytest.approx(shape(plain), abs=3)


def test_beats_are_aligned_whatever_the_detectors_error(plain):
    minute = minutes_of(strips_of(jitter_s=0.012)[0])[-1]
    assert (minute.qrs_ms, minute.qrs_amp_uv) == pytest.approx((plain.qrs_ms, plain.qrs_amp_uv), rel=0.005)


def test_ectopic_beats_enter_neither_the_average_nor_hrv(plain):
    minute = minutes_of(strips_of(start={"pvc_per_min": 12, "pac_per_min": 4})[0])[-1]
    assert shape(minute) == pytest.approx(shape(plain), abs=3)
    assert minute.sdnn_ms == pytest.approx(plain.sdnn_ms, rel=0.25)


def test_a_real_change_is_followed_at_once():
    strips, truth = strips_of(11, change=(Change("5min", by={"qrs_ms": 20, "st_ii_uv": 50}),))
    minutes = minutes_of(strips)
    before, first, after = minutes[4], minutes[5], minutes[10]
    assert first.qrs_ms > before.qrs_ms + 2
    assert after.qrs_ms - before.qrs_ms == pytest.approx(20, abs=3)
    assert after.st_ii_uv == pytest.approx(truth["st_ii_uv"], abs=10)


@pytest.mark.parametrize("scenario", [{"rhythm": "af"}, {"start": {"p_uv": 0}}, {"rhythm": "paced"}])
def test_no_p_wave_means_no_pr(scenario):
    for minute in minutes_of(strips_of(3, **scenario)[0]):
        assert (minute.pr_ms, minute.p_ms, minute.paced) == (None, None, scenario.get("rhythm") == "paced")
        assert minute.qrs_ms


def test_no_t_wave_means_no_qt():
    flat = {"t_uv": 0, "st_i_uv": 0, "st_ii_uv": 0, "st_v_uv": 0}
    minute = minutes_of(strips_of(start=flat)[0])[-1]
    assert minute.qrs_ms and minute.qt_ms is minute.qtc_ms is minute.potassium_index is None


def test_an_unreadable_minute_is_empty_with_its_quality():
    strips, _ = strips_of()
    strips[4].readable[6:] = False
    minutes = minutes_of(strips)
    assert (minutes[4].quality, minutes[4].hr_bpm, *shape(minutes[4])) == (0.1, *[None] * 6)
    assert None not in shape(minutes[5])


def test_a_lead_that_is_lost_is_missing_at_once():
    def lose_chest(signal_uv):
        signal_uv[73_000:, 2] = np.nan

    meter = MinuteMeter(Settings())
    *_, (minute, beat) = (meter.measure(strip) for strip in strips_of(spoil=lose_chest)[0])
    assert minute.st_v_uv is minute.qrs_amp_uv is None and minute.st_ii_uv is not None
    assert isinstance(beat, AveragedBeat) and np.isnan(beat.signal_uv).all(axis=0).tolist() == [
        False,
        False,
        True,
    ]


def test_a_dead_lead_has_no_st():
    def flatten_chest(signal_uv):
        signal_uv[:, 2] = np.random.default_rng(0).normal(0, 10, len(signal_uv))

    minute = minutes_of(strips_of(2, spoil=flatten_chest)[0])[-1]
    assert minute.st_v_uv is None and minute.st_ii_uv is not None


@pytest.mark.parametrize(("leads", "alarms"), [(("I", "II", "V"), ["st"]), (("I", "II", "V5"), [])])
def test_the_st_baseline_outlasts_new_electrodes_but_not_other_leads(leads, alarms):
    strips, _ = strips_of(7, change=(Change("6min", by={"st_v_uv": 200}),))
    strips[-1] = msgspec.structs.replace(strips[-1], epoch=1, info=StreamInfo.at_rate(250, leads))
    meter = MinuteMeter(Settings())
    *_, (_, _, *conditions) = map(meter.measure, strips)
    assert [condition.alarm for condition in conditions] == alarms


def test_st_behind_a_high_pass_is_marked():
    [strip], _ = strips_of(1)
    filtered = StreamInfo.at_rate(250, strip.info.leads, highpass_hz=0.5)
    assert not minutes_of([msgspec.structs.replace(strip, info=filtered)])[0].st_reliable


def test_beat_times_alone_give_rate_and_hrv(plain):
    bare = [msgspec.structs.replace(strip, info=None, signal_uv=None) for strip in strips_of()[0]]
    minute = minutes_of(bare)[-1]
    assert (minute.hr_bpm, minute.hrv_lf_ms2, minute.qrs_ms) == (plain.hr_bpm, plain.hrv_lf_ms2, None)
