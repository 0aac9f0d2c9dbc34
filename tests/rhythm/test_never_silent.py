"""The invariant of docs/safety.md: a heart rate from believed beats is shown, or within 10 s a high alarm is
active."""

from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from edge.records import open_record
from edge.records.annotations import read_beats
from edge.samples import Electrode
from edge.settings import Settings
from edge.settings.limits import Limits
from tests.patients import ecg, raised, watch
from tools.datasets.reference import within

RATE, ONSET_S, LENGTH_S = 250, 30, 70
FLAGS = (
    {"lead_off": Electrode.RL},
    {"lead_off": Electrode.RA},
    {"lead_off": Electrode.V},
    {"overload": 0b111},
)
ARRESTS = (("asystole",), ("p_waves_only",), ("spikes_only",), ("vf", 280), ("vt", 180), ("torsades", 230))

faults = st.fixed_dictionaries(
    {
        "kind": st.sampled_from(["gap", *range(len(FLAGS))]),
        "from_s": st.floats(0, 40),
        "every_s": st.sampled_from([0.1, 0.3, 1, 2, 3, 4.5, 8, 12]),
        "share": st.floats(0.005, 1),
        "noise_uv": st.sampled_from([0, 0, 30, 200, 1500]),
        "n_leads": st.integers(1, 3),
    }
)


@cache
def simulated(*rhythm):
    return ecg(LENGTH_S, [(ONSET_S, *rhythm)])


def spoiled(signal_uv, kind, from_s, every_s, share, noise_uv=0, n_leads=3, settings=None):
    signal_uv, status = signal_uv[:, -n_leads:].copy(), {}
    later = signal_uv[int(from_s * RATE) :]
    later += np.random.default_rng(0).normal(0, noise_uv, later.shape)
    for start_s in np.arange(from_s + 0.01, len(signal_uv) / RATE, every_s):
        if kind == "gap":
            signal_uv[int(start_s * RATE) : int((start_s + share * every_s) * RATE) + 1] = np.nan
        else:
            status |= {start_s: FLAGS[kind], start_s + 0.999 * share * every_s: {}}
    return watch(signal_uv, status=status, settings=settings)


def longest_silence_s(played, from_s, counts_rate):
    """The longest time with no high alarm, and with no heart rate either if that counts."""
    times_s = np.arange(from_s, played.vitals[-1].time_s, 0.1)
    covered = within(times_s, played.alarms(priority="high"))
    if counts_rate:
        covered |= within(times_s, [(v.time_s, v.time_s + 1) for v in played.vitals if v.hr_bpm])
    return 0.1 * np.diff(np.flatnonzero([True, *covered, True])).max() - 0.1


@settings(max_examples=120)
@given(
    st.sampled_from([*ARRESTS, ("sinus", 75), ("sinus", 28), ("af", 130), ("bigeminy", 70)]),
    faults,
    st.booleans(),
)
@example(("vf", 280), {"kind": "gap", "from_s": 30.25, "every_s": 4.5, "share": 0.6875}, False)
def test_there_is_a_heart_rate_or_a_high_alarm(rhythm, fault, switched_off):
    limits = Limits(off=frozenset({"extreme_brady", "extreme_tachy"} if switched_off else ()))
    played = spoiled(simulated(*rhythm).signal_uv, **fault, settings=Settings(limits))
    assert longest_silence_s(played, 0, counts_rate=True) <= 10


@settings(max_examples=120)
@given(st.sampled_from(ARRESTS), faults)
def test_no_fault_hides_an_arrest(rhythm, fault):
    played = spoiled(simulated(*rhythm).signal_uv, **fault)
    assert longest_silence_s(played, ONSET_S, counts_rate=False) <= 10


@cache
def stopped(path):
    """A real heart that stops after a beat, and the time of that beat."""
    record, beats_s = open_record(path), read_beats(path, "atr")[0]
    last = np.searchsorted(beats_s, ONSET_S)
    real_uv = record.read_uv(0, min(beats_s[last] + 0.45, beats_s[last + 1] - 0.15))
    at = np.arange(LENGTH_S * RATE) * record.info.rate_hz / RATE
    signal_uv = np.column_stack([np.interp(at, np.arange(len(real_uv)), lead) for lead in real_uv.T])
    return signal_uv + np.random.default_rng(1).normal(0, 8, signal_uv.shape), beats_s[last]


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(["100", "102", "108", "119", "200", "203", "207", "214", "222", "232"]), faults)
def test_no_fault_hides_the_asystole_of_a_real_heart(data, name, fault):
    signal_uv, last_s = stopped(data / "mitdb" / name)
    played = spoiled(signal_uv, **fault)
    assert longest_silence_s(played, last_s, counts_rate=False) <= 10
    assert longest_silence_s(played, 0, counts_rate=True) <= 10


BAD_LINKS = [("gap", 3, 0.1), ("gap", 1, 0.06), (0, 3, 0.2), (3, 4, 0.1)]


@pytest.mark.parametrize(("kind", "every_s", "lost_s"), BAD_LINKS)
@pytest.mark.parametrize(
    ("rhythm", "alarm", "within_s"),
    [
        (("asystole",), "asystole", 6),
        (("vf", 280), "vf", 9),
        (("vt", 170), "vt", 7),
        (("sinus", 30), "extreme_brady", 20),
        (("sinus", 170), "extreme_tachy", 15),
    ],
)
def test_a_gap_pauses_evidence_and_never_erases_it(kind, every_s, lost_s, rhythm, alarm, within_s):
    spans = spoiled(simulated(*rhythm).signal_uv, kind, 10, every_s, lost_s / every_s).alarms(alarm)
    assert ONSET_S < spans[0][0] <= ONSET_S + within_s
    assert spans[-1][1] == LENGTH_S


@pytest.mark.parametrize(
    ("link", "text"),
    list(
        zip(
            BAD_LINKS,
            ["samples are being lost", "samples are being lost", "loose RL", "overloaded"],
            strict=True,
        )
    ),
)
def test_a_living_patient_on_a_bad_link_keeps_a_rate_and_the_cause_is_named(link, text):
    kind, every_s, lost_s = link
    played = spoiled(simulated("sinus", 75).signal_uv, kind, 10, every_s, lost_s / every_s)
    assert all(vitals.hr_bpm == pytest.approx(75, abs=9) for vitals in played.vitals[ONSET_S:])
    [technical] = [change for change in played.changes if change.active]
    assert technical.priority == "low"
    assert text in technical.text


def test_time_with_no_lead_does_not_count_toward_asystole():
    signal_uv = simulated("sinus", 75).signal_uv.copy()
    signal_uv[30 * RATE : 35 * RATE] = np.nan
    played = watch(signal_uv)
    assert not raised(played) & {"asystole", "pause", "brady", "extreme_brady"}
    assert played.spans("unreadable")


@pytest.mark.parametrize("rail_uv", [5000, 500])
def test_hum_from_rail_to_rail_is_a_lead_in_the_air(rail_uv):
    hum = rail_uv * np.clip(1.8 * np.sin(2 * np.pi * 50 * np.arange(30 * RATE) / RATE), -1, 1)[:, None]
    played = watch(hum)
    assert raised(played) == {"lead_off"}
    assert played.alarms(priority="high")[0][0] <= 10
