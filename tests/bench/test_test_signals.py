"""The stimuli of the EC13-style suite are what they say."""

import numpy as np
import pytest

from edge.bench.scenario import Scenario, load_scenario, seconds
from edge.bench.simulator import simulate
from edge.bench.truth import write_patient
from edge.records import open_record

RATE_HZ = 1600 / 3


def patient(rhythm="spikes_only", **start):
    quiet = {"hr_bpm": 60, "noise_uv": 0, "wander_uv": 0, "mains_uv": 0, "drift": 0, "t_uv": 0}
    return simulate(Scenario(rhythm=rhythm, length=10, rate_hz=RATE_HZ, start=quiet | start))


def lead_ii(simulated, *span_s):
    return np.concatenate([block.counts[:, 1] for block in simulated.blocks(*span_s)])


def pulses_s(signal_uv):
    size = np.abs(signal_uv)
    return np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]) & (size[1:-1] > 2000)) / RATE_HZ


@pytest.mark.parametrize(("mv", "ms"), [(2, 0.1), (-2, 2), (-700, 0.1), (700, 2)])
def test_a_pulse_keeps_its_area_at_any_phase_of_the_samples(mv, ms):
    signal_uv = lead_ii(patient(pace_mv=mv, pace_ms=ms))
    areas = [piece.sum() / RATE_HZ for piece in np.array_split(signal_uv, 10)]
    assert areas == pytest.approx([mv * ms] * 10, rel=0.02)


def test_the_overshoot_is_opposite_and_decays():
    signal_uv = lead_ii(patient(pace_mv=-20, overshoot_uv=2000, overshoot_ms=100, hr_bpm=20), 0, 2)
    tail_uv = signal_uv[signal_uv.argmin() :]
    assert tail_uv[[round(0.1 * RATE_HZ), round(0.2 * RATE_HZ)]] == pytest.approx(
        [2000 / np.e, 2000 / np.e**2], rel=0.03
    )


def test_pulses_come_in_pairs_before_a_beat_or_at_their_own_rate():
    paired = patient("triangle", pace_mv=100, pace_pair_ms=150, r_uv=1000, qrs_ms=100)
    first_s, second_s, *_ = pulses_s(lead_ii(paired))
    peak_s = next(paired.stretches()).beats[0][0]
    assert (second_s - first_s, peak_s - second_s) == pytest.approx((0.15, 0.04 + 0.05), abs=0.005)
    free = patient("triangle", pace_mv=100, pace_bpm=80, hr_bpm=30, r_uv=1000)
    assert np.diff(pulses_s(lead_ii(free))) == pytest.approx([0.75] * 13, abs=0.003)


def test_a_large_pulse_is_written_whole(tmp_path):
    write_patient(large := patient(pace_mv=700, pace_ms=2), tmp_path / "a")
    assert open_record(tmp_path / "a").read_uv()[:, 1].max() == lead_ii(large).max() > 350_000


def test_drift_is_a_triangle_of_ten_seconds():
    signal_uv = lead_ii(patient("asystole", ramp_uv=4000))
    assert np.ptp(signal_uv) == pytest.approx(4000, abs=3)
    assert abs(signal_uv.argmax() - signal_uv.argmin()) / RATE_HZ == pytest.approx(5, abs=0.01)


def test_the_tachycardias_have_the_sizes_that_the_report_gives():
    for expect in load_scenario("ec13_tachycardia").expect:
        size_uv = np.ptp(lead_ii(simulate("ec13_tachycardia"), seconds(expect.after) + 3, seconds(expect.by)))
        assert size_uv / 1000 == pytest.approx(float(expect.stimulus.split()[-3]), rel=0.05)
