from itertools import chain
from pathlib import Path

import numpy as np
import pytest

from edge.bench.scenario import Scenario
from edge.bench.simulator import simulate
from edge.events.alarms import AlarmChange
from edge.events.beats import Beat
from edge.monitor import Monitor
from edge.records import open_record
from edge.risk.model import shipped
from edge.samples import Block
from edge.settings import Settings
from edge.slow_stage import SlowStage
from edge.study.bedside import thresholds_of
from tests.trends.support import as_minutes, deteriorating, wandering
from tools.datasets.job import Job
from tools.evaluation.warnings import advisory_starts
from tools.training.risk import forest, trial
from tools.training.risk.declines import Decline, on_minutes, on_signal
from tools.training.risk.records import Background, minutes_of_signal
from tools.training.risk.watching import see, starts


def background(database, name, seed=0):
    return Background(database, Path(name), as_minutes(wandering(500, seed, drift=0.001)))


def test_a_patient_with_two_records_is_on_one_side_of_every_split():
    pairs = [[background(database, str(n)) for database in ("nsrdb", "rr/nsrdb")] for n in range(8)]
    assert {tuple(record.held_out for record in pair) for pair in pairs} == {(True, True), (False, False)}
    folds = [{r.patient for r in ground.records} for ground in forest.grounds([*chain(*pairs)])]
    assert sum(map(len, folds)) == len(set().union(*folds)) == 8


def test_a_decline_on_minutes_leaves_what_was_not_measured():
    well = as_minutes({"qrs": np.full(100, 90.0), "rr": np.full(100, 800.0)})
    ill = on_minutes(well, Decline(50, qrs_ms=20, rr_share=0.25, pr_ms=30))
    assert ill[:50] == well[:50] and (ill[-1].qrs_ms, ill[-1].rr_ms, ill[-1].pr_ms) == (110, 1000, None)


def test_a_decline_on_the_signal_is_what_the_meter_then_finds():
    patient = simulate(Scenario(length="40min", start={"drift": 0, "pvc_per_min": 0, "pac_per_min": 0}))
    stretches, info = list(patient.stretches()), patient.info
    signal_uv = info.to_uv(np.concatenate([stretch.block.counts for stretch in stretches]))
    beats_s = np.array([time_s for stretch in stretches for time_s, _ in stretch.beats])
    ill_uv = on_signal(signal_uv, info.rate_hz, beats_s, Decline(30, 30, 0.3, -100, -100))
    well, ill = (minutes_of_signal(info, [Block(info.quantise(uv))])[-1] for uv in (signal_uv, ill_uv))
    changes = (ill.qrs_ms - well.qrs_ms, ill.rr_ms / well.rr_ms - 1, ill.st_ii_uv - well.st_ii_uv)
    assert changes == pytest.approx((30, 0.3, -100), rel=0.25)


def test_the_trial_alerts_when_the_box_does():
    minutes, stage, model = as_minutes(deteriorating()), SlowStage(Settings()), shipped("forest")
    on_box = advisory_starts([event for minute in minutes for event in stage.feed_minute(minute)])
    seen = see(minutes)
    for warner in (
        trial.warner_of("arrest_risk", model.score, thresholds_of(model.description)),
        trial.ACUTE,
    ):
        expected = [change.time_s / 60 for change in on_box if change.alarm == warner.name]
        assert expected and (starts(warner.on(seen)) + 1).tolist() == expected


def test_a_small_forest_tells_declines_on_patients_it_never_saw(monkeypatch, tmp_path):
    for name, count in (("PAIRS", 80), ("SIMULATED_PAIRS", 4), ("TREES", 20)):
        monkeypatch.setattr(forest, name, count)
    grounds = forest.grounds([background("nsrdb", str(n), n) for n in range(4)])
    rows = forest.training_rows(Job(tmp_path, tmp_path), grounds)
    unseen = rows.folds == 0
    scores, is_case = forest.fit(rows, without_fold=0).score(rows.features[unseen]), rows.is_case[unseen]
    assert np.median(scores[is_case]) > np.quantile(scores[~is_case], 0.75)


def test_a_real_patient_is_warned_of_when_declining_and_not_when_turning(data):
    """The patient is held out from the forest's training."""
    record = open_record(data / "ltst" / "s20441")
    info, well_uv = record.info, record.read_uv(0, 3 * 3600)

    def watched(signal_uv):
        events = Monitor(info).feed(Block(info.quantise(signal_uv)))
        changes = [event for event in events if isinstance(event, AlarmChange) and event.active]
        return events, {c.alarm for c in changes if c.time_s < len(signal_uv) / info.rate_hz - 1200}

    warnings = {"arrest_risk", "acute_change"}
    turned = np.arange(len(well_uv))[:, None] // round(2400 * info.rate_hz) % 2
    events, alarms = watched(well_uv * (1 - 0.4 * turned))
    assert not alarms & warnings
    beats_s = np.array([event.time_s for event in events if isinstance(event, Beat)])
    assert watched(on_signal(well_uv, info.rate_hz, beats_s, Decline(100, 30, 0.3, -100)))[1] >= warnings
