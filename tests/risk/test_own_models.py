"""A researcher's model at the bed: its features, its priority, and its silent trial."""

import msgspec
import numpy as np
import pytest

from edge.errors import InputError
from edge.events.alarms import AlarmChange
from edge.events.minutes import Minute
from edge.events.warnings import Risk
from edge.monitor import Monitor
from edge.risk.features import NAMES, FeatureTracker
from edge.risk.model import Model
from edge.risk.store import ModelStore
from edge.settings import Person, Settings
from edge.slow_stage import SlowStage
from tests.risk.support import PUBLIC, bundle, model, trial
from tests.study.support import read
from tests.support import assert_refused, forebeat
from tests.trends.support import as_minutes, wandering

MINUTES = as_minutes(wandering(135), hr_bpm=120.0)
FAST = {"hr_bpm": 0.005}


def run(stage, minutes=MINUTES):
    events = [event for minute in minutes for event in stage.feed_minute(minute)]
    alarms = [e for e in events if isinstance(e, AlarmChange) and e.alarm in ("arrest_risk", "model")]
    return [event for event in events if isinstance(event, Risk)], alarms


def levels(minutes):
    tracker = FeatureTracker()
    for minute in minutes:
        tracker.push(minute)
    return dict(zip(NAMES, tracker.assess(Person(70, "female")).features, strict=True))


def test_levels_describe_the_last_quarter_hour_of_these_electrodes():
    minutes = [Minute(m, hr_bpm=60.0 + m, v_beats=3 * (m == 30)) for m in range(1, 31)]
    found = levels(minutes)
    assert (found["hr_bpm"], found["v_per_min"], found["age_years"], found["male"]) == (83, 0.2, 70, 0)
    assert np.isnan(found["qrs_ms"]) and np.isnan(found["s_per_min"])
    assert levels([*minutes, Minute(44, hr_bpm=100.0)])["hr_bpm"] == 95
    assert levels([*minutes, Minute(31, hr_bpm=50.0, epoch=1)])["hr_bpm"] == 50
    assert np.isnan(levels([*minutes, Minute(60, hr_bpm=70.0, paced=True)])["hr_bpm"])


def test_ectopic_beats_are_counted_each_minute():
    monitor = Monitor(None)
    events = monitor.feed_beats(np.arange(0.5, 190), (["N"] * 17 + ["V", "S", "V"]) * 9 + ["N"] * 10)
    second = next(event for event in events if isinstance(event, Minute) and event.minute == 2)
    assert (second.v_beats, second.s_beats) == (6, 3)


def test_a_model_may_use_levels_age_and_sex_and_gives_them_as_reasons():
    scorer = model({"hr_bpm": 0.003, "age_years": 0.002, "male": 0.1})
    risks, _ = run(SlowStage(Settings(person=Person(80, "male")), scorer))
    assert risks[-1].score == pytest.approx(0.36 + 0.16 + 0.1)
    assert risks[-1].reasons == ("heart rate 120 bpm", "age 80 years", "male")
    unmeasured = model({"sdnn_ms": 0.003, "age_years": 0.002})
    assert run(SlowStage(Settings(person=Person(80)), unmeasured))[0][-1].score is None


@pytest.mark.parametrize(
    ("tested", "grade", "words"),
    [
        (trial(), "passed", "met the test"),
        (None, "unproven", "no test"),
        (trial(real_patients=False), "unproven", "simulated"),
        (trial(cases=9), "unproven", "9 cases"),
        (trial(controls=39), "unproven", "39 controls"),
        (trial(auc_low=0.55), "unproven", "0.550"),
        (trial(caught=3), "unproven", "3 of 20"),
        (trial(alerts_per_day=float("nan")), "unproven", "alerts a day"),
        (trial(alerted_share=0.2), "unproven", "20 %"),
        (trial(confounded="two sites"), "unproven", "two sites"),
        (trial(thresholds=(0.6, 0.5)), "unproven", "not those that were tested"),
        (trial(cases=4, caught=0), "unproven", "0 of 4"),
        (trial(caught=0), "useless", "none of the 20"),
        (trial(auc=0.45), "useless", "chance"),
        (trial(alerted_share=0.9), "useless", "90 %"),
    ],
)
def test_only_a_model_that_passed_on_real_patients_sounds_at_medium(tested, grade, words):
    scorer = model(FAST, trial=tested)
    assert scorer.id.grade == grade and words in scorer.fitness.text
    (alarm,) = run(SlowStage(Settings(), scorer))[1]
    assert alarm.priority == ("medium" if grade == "passed" else "low")
    assert ("failed its own test" in alarm.text) == (grade == "useless")


def test_a_candidate_is_recorded_and_changes_nothing_else():
    quiet = model({"hr_bpm": 0.001})
    stage = SlowStage(Settings(), quiet)
    stage.swap_candidate(candidate := model(FAST, trial=trial(), name="new"))
    risks, alarms = run(stage)
    assert [msgspec.structs.replace(r, candidate=None) for r in risks] == run(SlowStage(Settings(), quiet))[0]
    last = risks[-1].candidate
    assert not alarms and (last.model, last.score, last.alert) == (candidate.id, pytest.approx(0.6), True)

    again = SlowStage(Settings(), quiet)
    again.swap_candidate(candidate)
    again.restore(MINUTES[:-1], risks[:-1])
    assert run(again, MINUTES[-1:])[0] == risks[-1:]


def test_a_candidate_that_fails_alarms_no_one(monkeypatch):
    stage = SlowStage(Settings(), model({"hr_bpm": 0.001}))
    stage.swap_candidate(candidate := model(FAST))
    monkeypatch.setattr(candidate, "score", lambda rows: 1 / 0)
    risks, alarms = run(stage)
    assert not alarms and risks[-1].score and risks[-1].candidate.score is None


def test_a_candidate_is_promoted_withdrawn_and_rolled_back_only_by_its_digest(tmp_path):
    (store := ModelStore(tmp_path)).trust(PUBLIC)
    first, second = (store.propose(bundle(name=name)).id for name in "ab")
    assert store.changed() == [] and store.candidate().id == second
    with pytest.raises(InputError, match="nothing was done"):
        store.promote(first.digest)
    assert store.promote(second.digest).id == store.current().id == second and store.candidate() is None
    store.propose(bundle(name="b"))
    assert store.withdraw().id == second
    with pytest.raises(InputError, match="no candidate"):
        store.promote()
    with pytest.raises(InputError, match="nothing was done"):
        store.rollback(first.digest)
    assert store.rollback(second.digest).id.name == "forest" and not list(tmp_path.glob("models/*.fbm"))
    with pytest.raises(InputError, match="only an arrest model"):
        store.propose(bundle({"rr_sd": 1.0}, kind="rearrest_60"))
    store.propose(bundle())
    next(tmp_path.glob("models/*.fbm")).write_bytes(b"junk")
    assert ModelStore(tmp_path).working_candidate() is None


def test_analyze_takes_a_config_and_a_model(tmp_path):
    (tmp_path / "rr.txt").write_text(
        "rr_ms\n" + "".join(f"{750 + 30 * np.sin(n / 200):.0f}\n" for n in range(10_500))
    )
    (tmp_path / "box.toml").write_text("[limits]\nbrady_bpm = 90\n")
    (tmp_path / "own.fbm").write_bytes(own := bundle({"hr_bpm": 0.005, "age_years": 0.001}))
    line = ("analyze", tmp_path / "rr.txt", "--out", tmp_path, "--config", tmp_path / "box.toml", "--model")
    assert forebeat(*line, tmp_path / "own.fbm", "--age", 50).returncode == 0
    last = read(tmp_path / "rr/risk.csv")[-1]
    assert Model(own, None).id.digest in last["model"] and float(last["score"]) == pytest.approx(
        0.45, abs=0.02
    )
    assert "brady" in [row["alarm"] for row in read(tmp_path / "rr/alarms.csv")]
    assert_refused(forebeat(*line, tmp_path / "box.toml"), "box.toml", "not a model bundle")
