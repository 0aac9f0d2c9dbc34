import neurokit2 as nk
import numpy as np
import pytest
from scipy import interpolate, signal

from edge.events.alarms import AlarmChange
from edge.events.warnings import Rearrest
from edge.monitor import Monitor
from edge.risk import rearrest_features as features
from edge.study import rosc_ecg
from tests.risk.support import model

PEAKS = np.cumsum(np.random.default_rng(1).integers(450, 950, 170))
"""In ms."""
TIMES_S, RR_S = PEAKS[1:] / 1000, np.diff(PEAKS) / 1000
FOUND = dict(zip(features.HRV_NAMES, features.hrv_features(TIMES_S, RR_S), strict=True))


def test_time_and_poincare_features_are_neurokits():
    theirs = nk.hrv_time(PEAKS, 1000).iloc[0].to_dict() | nk.hrv_nonlinear(PEAKS, 1000).iloc[0].to_dict()
    in_ms = {"rr_mean": "MeanNN", "rr_sd": "SDNN", "rmssd": "RMSSD", "rr_iqr": "IQRNN"}
    expected = {name: theirs[f"HRV_{other}"] / 1000 for name, other in in_ms.items()} | {
        "rr_cv": theirs["HRV_CVNN"],
        "sd1_squared": (theirs["HRV_SD1"] / 1000) ** 2,
        "sd2_squared": (theirs["HRV_SD2"] / 1000) ** 2,
        "sd1_sd2_squared": theirs["HRV_SD1SD2"] ** 2,
    }
    assert {name: FOUND[name] for name in expected} == pytest.approx(expected)
    assert FOUND["nn50"] == np.sum(np.abs(np.diff(PEAKS, 2)) > 50)


def test_sample_entropy_is_neurokits_on_scipys_spline():
    even = interpolate.CubicSpline(TIMES_S, RR_S, bc_type="natural")(np.arange(TIMES_S[0], TIMES_S[-1], 0.1))
    expected = nk.entropy_sample(even, dimension=1, tolerance=0.2 * even.std(ddof=1))[0]
    assert FOUND["sample_entropy"] == pytest.approx(expected, rel=1e-3)


def test_the_spectrum_is_scipys_and_a_tone_has_its_power():
    centred = RR_S - RR_S.mean()
    expected = signal.lombscargle(TIMES_S, centred, 2 * np.pi * features.FREQUENCIES_HZ)
    np.testing.assert_allclose(features.lomb_scargle(TIMES_S, centred), expected)
    times_s = np.arange(150) * 0.8
    tones = 0.8 + 0.04 * np.sin(2 * np.pi * 0.1 * times_s) + 0.02 * np.sin(2 * np.pi * 0.3 * times_s)
    expected = (0.04**2 / 2, 0.8, 0.02**2 / 2, 0.2, 4, 0.1, 0.3)
    assert features.hrv_features(times_s, tones)[6:13] == pytest.approx(expected, rel=0.05)


def test_signal_features_are_scipys():
    signal_mv = rosc_ecg.simulate_rosc(1, 0, False).counts[:30_000, 0] / 1000
    clean = signal.sosfiltfilt(signal.butter(4, (0.5, 40), "band", fs=250, output="sos"), signal_mv)
    np.testing.assert_allclose(features.band_pass(signal_mv, 250)[2500:-2500], clean[2500:-2500], atol=1e-4)
    hertz, power = signal.welch(clean, 250, "hamming", 3000, nfft=4096, detrend=False)
    expected = (
        power @ hertz / power.sum(),
        np.abs(clean).mean(),
        power[(hertz >= 5) & (hertz <= 14)].sum() / power.sum(),
    )
    assert features.signal_features(signal_mv, 250, np.array([]))[:3] == pytest.approx(expected, rel=0.01)


def test_wider_complexes_measure_wider():
    time_s, peaks_s = np.arange(1000) / 250, np.array([1.0, 2.0, 3.0])
    lead = sum(
        np.exp(-0.5 * ((time_s - at_s) / sd_s) ** 2)
        for at_s, sd_s in zip(peaks_s, (0.01, 0.01, 0.025), strict=True)
    )
    narrow, same, wide = features.qrs_widths_s(lead, 250, peaks_s)
    assert narrow == same and 0.05 < narrow < 0.09 and 0.12 < wide < 0.16


def test_intervals_that_never_vary_give_no_invented_ratio():
    found = dict(zip(features.HRV_NAMES, features.hrv_features(np.arange(60.0), np.ones(60)), strict=True))
    assert found["rr_sd"] == 0 and np.isnan(found["lf_hf"])


def test_a_marked_ecg_is_scored_after_one_and_two_minutes_by_each_windows_model():
    monitor = Monitor(rosc_ecg.INFO)
    monitor.mark_rosc(rosc_ecg.ROSC_S)
    results = [e for e in monitor.feed(rosc_ecg.simulate_rosc(9, 0, True)) if isinstance(e, Rearrest)]
    assert [(r.time_s, r.state, r.model.name) for r in results] == [
        (80, "scored", "rearrest_60"),
        (140, "scored", "rearrest_120"),
    ]
    assert all(len(r.features) == 21 and None not in r.features.values() for r in results)
    assert "simulated" in results[0].model.caveat


@pytest.mark.parametrize(("second_weight", "ends_s"), [(1.0, 730), (0.1, 130)])
def test_the_advisory_lasts_until_a_lower_score_or_twelve_minutes(second_weight, ends_s):
    monitor = Monitor(None, model=model({"rr_mean": 1.0}, kind="rearrest_60"))
    monitor._slow.swap_model(model({"rr_mean": second_weight}, kind="rearrest_120"))
    monitor.mark_rosc(10)
    events = monitor.feed_beats(np.arange(1, 1200) * 0.75, "N" * 1199)
    changes = [
        (e.active, e.time_s) for e in events if isinstance(e, AlarmChange) and e.alarm == "rearrest_risk"
    ]
    assert changes == [(True, 70), (False, ends_s)]


def test_too_few_beats_give_no_score():
    monitor = Monitor(None)
    monitor.mark_rosc(10)
    events = monitor.feed_beats([*range(1, 25), 200], "N" * 25)
    assert [(e.state, e.score) for e in events if isinstance(e, Rearrest)] == [
        ("too few readable beats", None)
    ] * 2
