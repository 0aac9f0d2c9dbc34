import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import periodogram

from edge.ecg.hrv import BANDS_HZ, plausible, variability


def intervals(length_s=300, seed=0):
    rng, times_s = np.random.default_rng(seed), [0.0]
    while (t := times_s[-1]) < length_s:
        waves = (
            0.03 * np.sin(2 * np.pi * 0.02 * t)
            + 0.04 * np.sin(2 * np.pi * 0.1 * t)
            + 0.02 * np.sin(2 * np.pi * 0.25 * t)
        )
        times_s.append(t + 0.8 + waves + rng.normal(0, 0.003))
    return np.array(times_s[1:]), 1000 * np.diff(times_s)


@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_scipy(seed):
    times_s, nn_ms = intervals(seed=seed)
    kept = np.random.default_rng(seed).random(len(nn_ms)) > 0.02
    times_s, nn_ms = times_s[kept], nn_ms[kept]
    even = CubicSpline(times_s, nn_ms, bc_type="natural")(np.arange(times_s[0], times_s[-1], 0.25))
    hz, density = periodogram(even, 4, "hann", 2048)
    found = variability(times_s, nn_ms)
    assert found["sdnn_ms"] == pytest.approx(np.std(nn_ms, ddof=1))
    for band, (low, high) in BANDS_HZ.items():
        assert found[f"hrv_{band}_ms2"] == pytest.approx(
            density[(hz >= low) & (hz < high)].sum() * hz[1], rel=0.005
        )


def test_known_waves_have_their_known_power():
    found = variability(*intervals())
    assert [found[f"hrv_{band}_ms2"] for band in ("vlf", "lf", "hf")] == pytest.approx(
        [450, 800, 200], rel=0.12
    )
    assert (found["hrv_nlf_pct"], found["hrv_nhf_pct"]) == pytest.approx((80, 20), abs=2)


@pytest.mark.parametrize(("length_s", "count"), [(10, 0), (40, 1), (60, 2), (120, 5), (240, 7)])
def test_each_number_waits_for_enough_signal(length_s, count):
    assert len(variability(*intervals(length_s))) == count


def test_a_missed_or_invented_beat_is_left_out():
    nn_ms = intervals()[1]
    nn_ms[[0, 50, 90]] = 1600, 1600, 300
    assert np.flatnonzero(~plausible(nn_ms)).tolist() == [0, 50, 90]
