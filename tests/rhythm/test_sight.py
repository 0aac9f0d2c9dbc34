"""A lead that cannot show a beat is not a heart at rest. The patients are simulated."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from tests.patients import ecg, raised, watch
from tools.evaluation.play import play

RATE = 250


def jolted(blind_s, then="sinus"):
    """The baseline leaps 3.5 mV just after a beat and sinks back, with no beat on it."""
    patient = ecg(60, [(31, then)])
    signal_uv, first = (
        patient.signal_uv[:, 1:2].copy(),
        int((patient.beats_s[patient.beats_s < 30][-1] + 0.3) * RATE),
    )
    since_s = np.arange(len(signal_uv) - first) / RATE
    signal_uv[first : first + int(blind_s * RATE)] = signal_uv[first]
    signal_uv[first:, 0] += 3500 * np.minimum(since_s / 0.4, np.exp(-(since_s - 0.4) / 1.3))
    return signal_uv


def test_an_amplifier_that_recovers_from_a_jolt_is_unreadable():
    played = watch(jolted(4.5))
    assert not raised(played)
    assert played.spans("unreadable")


def test_an_arrest_that_begins_with_a_jolt_is_still_asystole():
    [(start_s, end_s)] = watch(jolted(4.5, then="asystole")).alarms("asystole")
    assert start_s < 40 and end_s == 60


def test_hum_that_comes_as_the_beats_go_is_a_lead_off():
    signal_uv = ecg(60).signal_uv
    hum_uv = 900 * np.sin(2 * np.pi * 50 * np.arange(30 * RATE) / RATE)
    signal_uv[30 * RATE :] = hum_uv[:, None] + np.random.default_rng(0).normal(0, 5, (30 * RATE, 3))
    assert raised(watch(signal_uv)) == {"lead_off"}


@pytest.mark.parametrize("rate_hz", [100, 125, 128])
def test_a_narrow_fast_qrs_at_a_low_sample_rate_is_no_pacemaker_spike(rate_hz):
    patient = ecg(90, rate_hz=500, hr_bpm=165, qrs_ms=60, r_uv=2200)
    played = watch(resample_poly(patient.signal_uv[:, 1:2], rate_hz, 500), rate_hz)
    assert raised(played) <= {"tachy", "extreme_tachy"}
    assert len(played.beats) == pytest.approx(len(patient.beats_s), abs=3)


def test_electrodes_that_are_handled_and_then_hum_give_no_beats(data):
    if not (path := data.parent / "inputs/handled-then-hum/ecg.csv").exists():
        pytest.skip("needs the folder `inputs` beside the public records")
    played = play(path, held_out=False)
    assert played.beats_s.min() > 50
    assert raised(played) == {"lead_off"}
