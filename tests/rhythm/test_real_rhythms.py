"""The alarms' bars on public records, with weights that never saw the patient."""

from functools import cache

import numpy as np
import pytest

from edge.scoring.score import total
from tools.datasets.job import Job
from tools.datasets.reference import overlaps
from tools.evaluation import af, announcements, icu, patterns, rhythms, strips
from tools.evaluation import beats as scoring
from tools.evaluation.play import play


@pytest.fixture
def job(data, tmp_path):
    return Job(data, tmp_path)


@cache
def play_once(path):
    """The slow stage changes nothing in the fast one, so one run of the whole pipeline serves every test."""
    return play(path, whole=True)


@pytest.fixture(autouse=True)
def shared_runs(monkeypatch):
    def shared(path, held_out=True, whole=False):
        return play_once(path) if held_out and path.parent.name == "mitdb" else play(path, held_out, whole)

    for section in (af, announcements, scoring, patterns, rhythms):
        monkeypatch.setattr(section, "play", shared)


def test_mit_bih_meets_its_bar_on_patients_that_the_networks_never_saw(data):
    records = [header.with_suffix("") for header in sorted((data / "mitdb").glob("*.hea"))]
    gross = total([scoring.score(scoring.OURS, record).record for record in records]).tallies
    assert min(gross["qrs"].se, gross["qrs"].ppv) >= 99.85
    assert gross["v"].se >= 92
    assert gross["v"].ppv >= 94


def test_icu_alarms(job):
    outcomes = [icu.judge(True, alarm) for alarm in icu.icu_alarms(job)]
    _, score, _, _, silent = icu.summary("", outcomes)
    assert score >= 81
    assert np.mean([o.raised for o in outcomes if o.alarm.true]) >= 0.915
    assert np.mean([o.raised for o in outcomes if not o.alarm.true]) < 0.12
    assert silent == 0


def test_fibrillation_is_heard_within_10_s(job):
    records = [*job.records("cudb"), *job.records("vfdb")]
    assert np.mean([s <= 10 for path in records for s, _ in rhythms.fibrillation_delays(path)]) >= 0.95


def test_ordinary_records_raise_no_false_arrest_and_block_is_found(job):
    stress = [path for path in job.records("nstdb") if path.name.endswith(("e12", "e06"))]
    results = [rhythms.ordinary(path) for path in (*job.records("mitdb"), *stress)]
    false = {alarm: sum(len(result.false[alarm]) for result in results) for alarm in rhythms.LETHAL}
    assert false["asystole"] == false["vf"] == 0
    assert false["vt"] <= 5
    found = [overlaps(span, result.blocks) for result in results for span in result.blocks_marked]
    assert found and all(found)


def test_atrial_fibrillation_from_the_waveform(job):
    hit, missed, false, _ = np.sum([af.seconds(None, path)[0] for path in job.records("mitdb")], 0)
    assert hit / (hit + max(missed, false)) >= 0.85


@pytest.mark.parametrize(("name", "bpm"), rhythms.EC13_BPM.items())
def test_ec13_heart_rates(data, name, bpm):
    assert all(abs(rate - bpm) <= 2 for rate in rhythms.ec13_rates(data / "aami-ec13" / name))


def test_leads_that_come_off_a_real_patient_are_not_asystole(data):
    played = play(data / "long/85594648", held_out=False)
    assert {change.alarm for change in played.changes if change.priority == "high"} == {"lead_off"}


def test_an_overload_and_then_a_constant_signal_is_lead_off(data):
    played = play(data / "code-blue/leads_come_off", held_out=False)
    assert {change.alarm for change in played.changes if change.priority == "high"} == {"lead_off"}


def test_real_spikes_that_do_not_capture(data):
    assert (
        sum(b - a for a, b in play(data / "code-blue/no_capture", held_out=False).alarms("no_capture")) > 100
    )


def test_a_real_arrest_is_one_event_with_a_high_alarm_throughout(data):
    heard = announcements.listen(data / "code-blue/resuscitation")
    assert 1 <= len(heard.announced("high")) <= 3
    assert announcements.high_share(heard, 75) >= 98


@pytest.mark.parametrize(
    ("group", "most", "most_high", "kind"),
    [("Ordinary days", 10, 1.1, "patient"), ("Arrhythmia", 105, 53, None)],
)
def test_alarms_a_day(job, group, most, most_high, kind):
    heard = [announcements.listen(path) for name in announcements.GROUPS[group] for path in job.records(name)]
    assert announcements.a_day(heard) <= most
    assert announcements.a_day(heard, "high", kind) <= most_high
    beating = [each for each in heard if each.path.parent.name in ("long", "nsrdb")]
    assert not [row for each in beating for row in each.rows if row.alarm in announcements.SLOW]


def test_bigeminy_and_svt_are_named(job):
    totals = dict(
        zip(patterns.MARKS, np.sum(list(map(patterns.counts, job.records("mitdb"))), 0), strict=False)
    )
    for kind, least in (("bigeminy", 0.8), ("svt", 0.6)):
        hit, marked, _, found = totals[kind]
        assert hit / max(marked, found) >= least


def test_real_fibrillation_from_a_cold_start(job):
    assert np.mean(["vf" in strips.raised(path)[0] for path in job.records("ohca-vf")]) >= 0.96
