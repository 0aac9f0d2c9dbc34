import csv
import re

import numpy as np
import pytest
import wfdb

from edge.bench.scenario import Change, Scenario, load_scenario, seconds, shipped
from edge.bench.simulator import simulate
from edge.bench.truth import write_patient
from edge.errors import InputError
from edge.events.alarms import AlarmChange
from edge.events.beats import Episode, Vitals
from edge.monitor import Monitor
from edge.records import open_record
from edge.samples import MISSING, Electrode
from tests.support import assert_refused, forebeat

ALARM_PATIENTS = [
    name
    for name in shipped()
    if (s := load_scenario(name)).expect and not s.faults and not name.startswith("ec13")
]


def counts_of(patient, *span):
    return np.concatenate([block.counts for block in patient.blocks(*span)])


def test_a_seed_is_one_person_however_long_the_run():
    short, long, other = (
        counts_of(simulate("vt", seed, hours)) for seed, hours in ((1, 0.02), (1, 0.05), (2, 0.02))
    )
    np.testing.assert_array_equal(short, long[: len(short)])
    np.testing.assert_array_equal(counts_of(simulate("vt"), 58, 63), long[58 * 250 : 63 * 250])
    assert np.abs(short - other).mean() > 50


@pytest.mark.parametrize("fs", [100, 1600 / 3, 2000])
def test_true_beats_lie_on_the_r_peaks(fs):
    [stretch] = simulate(Scenario(start={"pvc_per_min": 0, "noise_uv": 0}), hours=1 / 60, fs=fs).stretches()
    lead_ii = stretch.block.counts[:, 1]
    for time_s, _ in stretch.beats[1:-1]:
        first = round((time_s - 0.1) * fs)
        assert (first + lead_ii[first : first + round(0.2 * fs)].argmax()) / fs == pytest.approx(
            time_s, abs=0.003 + 0.5 / fs
        )


def test_changes_ramp_and_hrv_is_as_asked():
    start = {"qrs_ms": 90, "hr_bpm": 70, "sdnn_ms": 40, "drift": 0, "pvc_per_min": 0, "pac_per_min": 0}
    scenario = Scenario(start=start, change=(Change("10min", "20min", by={"qrs_ms": 40}),))
    stretches = list(simulate(scenario, hours=0.6).stretches())
    assert [stretches[m].truth["qrs_ms"] for m in (9, 19, 35)] == pytest.approx([90, 109, 130])
    rr_ms = 1000 * np.diff([time_s for stretch in stretches for time_s, _ in stretch.beats])
    assert (rr_ms.mean(), rr_ms.std()) == pytest.approx((857, 40), abs=5)


@pytest.mark.parametrize(
    ("rhythm", "bpm", "pattern", "ventricular_bpm"),
    [
        ("trigeminy", 72, "N*(NNV)+N*", 72),
        ("couplets", 72, "(N+VV)+N*", 75),
        ("v_runs", 72, "(N+VVVV)+N*", 78),
        ("idioventricular", 60, "V+", 60),
        ("svt", 180, "S+", 180),
        ("flutter", 150, "N+", 150),
        ("complete_block", 72, "V+", 35),
        ("torsades", 240, "V+", 240),
    ],
)
def test_each_rhythm_has_its_beats(tmp_path, rhythm, bpm, pattern, ventricular_bpm):
    start = {"hr_bpm": bpm, "drift": 0, "pac_per_min": 0}
    write_patient(simulate(Scenario(rhythm=rhythm, start=start, length="2min")), tmp_path / "a")
    beats = "".join(wfdb.rdann(str(tmp_path / "a"), "atr").symbol[1:])
    assert re.fullmatch(pattern + "V*", beats), beats
    assert len(beats) / 2 == pytest.approx(ventricular_bpm, rel=0.04)


def test_a_stable_day_has_turns_new_electrodes_and_hours_without_the_chest_lead():
    stretches = [
        (s.block.lead_off, s.end_s - s.start_s, (s.block.counts == MISSING).all(axis=0).tolist())
        for s in simulate("stable", fs=100).stretches()
    ]
    assert sum(length_s for off, length_s, _ in stretches if off == Electrode.V) == pytest.approx(
        3 * 3600, abs=30
    )
    assert {tuple(missing) for _, _, missing in stretches} == {
        (False,) * 3,
        (False, False, True),
        (True,) * 3,
    }


@pytest.mark.parametrize("name", ALARM_PATIENTS)
def test_each_patient_raises_its_alarm_on_time(name):
    patient = simulate(name)
    monitor = Monitor(patient.info)
    events = [event for block in patient.blocks() for event in monitor.feed(block)]
    changes = [event for event in events if isinstance(event, AlarmChange) and event.active]
    for expect in patient.scenario.expect:
        after_s, by_s = seconds(expect.after), seconds(expect.by)
        shown = [event for event in events if isinstance(event, Vitals) and after_s <= event.time_s <= by_s]
        if expect.alarm:
            first_s = min((c.time_s for c in changes if expect.alarm in (c.alarm, c.priority)), default=None)
            assert first_s is not None and after_s <= first_s <= by_s, changes
        elif expect.rhythm:
            assert expect.rhythm in {vitals.rhythm for vitals in shown}
        else:
            assert all(v.hr_bpm == pytest.approx(expect.hr_bpm, abs=expect.within_bpm) for v in shown)
    assert not {change.alarm for change in changes} & set(patient.scenario.forbid)


@pytest.mark.parametrize(("name", "kind"), [("couplets", "couplet"), ("v_runs", "v_run")])
def test_short_ventricular_runs_are_silent_episodes(name, kind):
    patient = simulate(name)
    monitor = Monitor(patient.info)
    events = [event for block in patient.blocks() for event in monitor.feed(block)]
    assert {event.kind for event in events if isinstance(event, Episode)} == {kind}
    assert not [event for event in events if isinstance(event, AlarmChange) and event.priority == "high"]


def test_the_command_writes_a_record_and_its_truth(tmp_path):
    assert (
        forebeat(
            "simulate", "vt", "--hours", 0.05, "--seed", 4, "--fs", 360, "--out", tmp_path / "a/b"
        ).returncode
        == 0
    )
    np.testing.assert_array_equal(
        counts_of(open_record(tmp_path / "a/b")), counts_of(simulate("vt", 4, 0.05, 360))
    )
    marks = wfdb.rdann(str(tmp_path / "a/b"), "atr")
    assert [note for note in marks.aux_note if note] == ["(N", "(VT", "(N"]
    assert marks.symbol.count("V") == pytest.approx(85, abs=3)
    with (tmp_path / "a/b.truth.csv").open() as file:
        assert [row["minute"] for row in csv.DictReader(file)] == ["1", "2", "3"]
    assert_refused(forebeat("simulate", "stabel", "--out", tmp_path / "c"), "did you mean stable")
    assert_refused(forebeat("simulate", "stable", "--hours", "1e9", "--out", tmp_path / "c"), "at most")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 2", "newer"),
        ("lenght = 5", "did you mean length"),
        ("[start]\nhr = 60", "unknown parameter hr"),
        ("[start]\nhr_bpm = 900", "from 10 to 320"),
        ("[[change]]\nat = 'soon'", "not a time"),
        ("[[change]]\nat = 5\nrhythm = 'polka'", "polka"),
        ("[[expect]]\nalarm = 'asistole'\nby = 5", "did you mean asystole"),
        ("[[care]]\nkind = 'turn'\nat = 0\nevery = 0.001", "too short"),
        ("[start", "a.toml"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_scenario(tmp_path / "a.toml")


def test_a_scenario_saved_by_notepad_loads(tmp_path):
    (tmp_path / "a.toml").write_bytes('description = "50 µV"\r\nlength = "1h 30min"\r\n'.encode("utf-16"))
    assert simulate(tmp_path / "a.toml").duration_s == 5400
