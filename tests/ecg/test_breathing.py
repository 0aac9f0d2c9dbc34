"""The breathing rate, and the other figures of a minute alone."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from edge.ecg import hrv
from edge.events.minutes import Minute
from edge.monitor import Monitor
from edge.records import open_record
from edge.samples import Block, StreamInfo
from tests.patients import LEADS, ecg
from tools.datasets.folds import is_sealed
from tools.evaluation import breathing


def minutes_of(signal_uv):
    info = StreamInfo.at_rate(250, LEADS[-signal_uv.shape[1] :])
    return [
        event for event in Monitor(info).feed(Block(info.quantise(signal_uv))) if isinstance(event, Minute)
    ]


def without_breathing(minutes):
    """One simulated beat, repeated exactly at 75 a minute."""
    patient = ecg(10)
    start = int(patient.beats_s[5] * 250) - 70
    beat_uv = patient.signal_uv[start : start + 200]
    return np.tile(beat_uv - np.linspace(beat_uv[0], beat_uv[-1], 200), (75 * minutes + 2, 1))


@pytest.mark.parametrize("n_leads", [1, 3])
@pytest.mark.parametrize(("per_min", "hr_bpm"), [(6, 70), (12, 70), (20, 55), (30, 80), (45, 110)])
def test_slow_and_fast_breathing_is_read(per_min, hr_bpm, n_leads):
    signal_uv = ecg(181, breaths_per_min=per_min, hr_bpm=hr_bpm, seed=per_min).signal_uv[:, -n_leads:]
    assert [minute.breaths_per_min for minute in minutes_of(signal_uv)] == pytest.approx([per_min] * 3, abs=2)


@pytest.mark.parametrize(("per_min", "hr_bpm"), [(45, 70), (40, 60), (30, 50)])
def test_no_rate_when_the_heart_is_under_twice_as_fast(per_min, hr_bpm):
    minutes = minutes_of(ecg(181, breaths_per_min=per_min, hr_bpm=hr_bpm, seed=per_min).signal_uv)
    assert [minute.breaths_per_min for minute in minutes] == [None] * 3


@pytest.mark.parametrize("noise_uv", [0, 10, 50])
def test_no_rate_without_a_swing(noise_uv):
    still_uv = without_breathing(5)
    minutes = minutes_of(still_uv + np.random.default_rng(0).normal(0, noise_uv, still_uv.shape))
    assert [(round(minute.minute_hr_bpm), minute.breaths_per_min) for minute in minutes] == [(75, None)] * 5


@pytest.mark.parametrize("noise", ["bw", "em", "ma"])
def test_real_noise_seldom_passes_for_breathing(data, noise):
    noise_uv = resample_poly(open_record(data / "nstdb" / noise).read_uv(0, 1210), 25, 36)
    signal_uv = without_breathing(20)
    signal_uv[:, 1:] += (200 * (noise_uv - noise_uv.mean(0)) / noise_uv.std(0))[: len(signal_uv)]
    minutes = minutes_of(signal_uv)
    assert len(minutes) == 20
    assert sum(minute.breaths_per_min is not None for minute in minutes) <= 1


def test_patients_in_intensive_care(data):
    records = [path.with_suffix("") for path in sorted((data / "bidmc").glob("*.hea"))]
    pairs = [pair for path in records if not is_sealed(path) for pair in breathing.minutes(path)]
    given_pct, close_pct = breathing.summary(pairs)
    assert given_pct >= 85
    assert close_pct >= 95


def test_a_minute_has_its_own_rate_and_one_of_vf_has_none():
    minutes = minutes_of(ecg(301, [(120, "sinus", 110), (245, "vf")], hr_bpm=60).signal_uv)
    assert minutes[1].minute_hr_bpm == pytest.approx(60, abs=4)
    assert minutes[3].minute_hr_bpm == pytest.approx(110, abs=5)
    assert minutes[3].hr_bpm < 95
    assert (minutes[4].minute_hr_bpm, minutes[4].breaths_per_min, minutes[4].rmssd_ms) == (None, None, None)


def test_rmssd_and_pnn50_skip_the_step_across_an_ectopic_beat():
    nn_ms = np.array([800.0, 830, 800, 860] * 5 + [1000, 1030, 1000, 1060] * 5)
    times_s = np.cumsum(nn_ms) / 1000 + 1.6 * (np.arange(40) >= 20)
    found = hrv.beat_to_beat(times_s, nn_ms)
    assert found["rmssd_ms"] == pytest.approx(np.sqrt((20 * 30**2 + 18 * 60**2) / 38))
    assert found["pnn50_pct"] == pytest.approx(100 * 18 / 38)
    assert hrv.beat_to_beat(times_s[:20], nn_ms[:20]) == {}
