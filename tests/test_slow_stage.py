import csv
import re
import tracemalloc

import msgspec
import numpy as np
import pytest

from edge import metrics
from edge.bench.scenario import Change, Scenario
from edge.bench.simulator import simulate
from edge.ecg.morphology import MorphologyWatch
from edge.events.alarms import AlarmChange
from edge.events.beats import Beat, RoscWindow, Strip
from edge.events.minutes import Minute
from edge.events.warnings import FEATURES, Morphology, Rearrest, Risk, Trend
from edge.fast_stage import FastStage
from edge.monitor import Monitor
from edge.results.tables import TableWriter
from edge.risk.acute import AcuteChange
from edge.risk.arrest import ArrestRisk
from edge.risk.low_hrv import LowHrv
from edge.risk.rearrest import RearrestRisk
from edge.risk.trend_watch import TrendWatch
from edge.samples import Block
from edge.settings import Patient, Settings
from edge.slow_stage import SlowStage
from tests.risk.support import model
from tests.support import assert_refused, forebeat
from tests.trends.support import as_minutes, deteriorating, wandering
from tools.evaluation.warnings import advisory_starts, warning_min, watch_patient

SICK = as_minutes(deteriorating())


def run(minutes, stage=None):
    stage = stage or SlowStage(Settings())
    return [event for minute in minutes for event in stage.feed_minute(minute)]


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def test_a_decline_raises_one_advisory_with_its_reasons_and_its_caveat():
    events = run(SICK)
    risks = only(Risk, events)
    (alarm,) = [change for change in advisory_starts(events) if change.alarm != "acute_change"]
    assert [risk.score is not None for risk in risks] == [False] * 119 + [True] * 361
    assert (alarm.alarm, alarm.priority) == ("arrest_risk", "low") and 320 < alarm.time_s / 60 < 450
    assert [risk.alert for risk in risks] == [60 * risk.minute >= alarm.time_s for risk in risks]
    assert "trained on semi-synthetic and simulated patients" in alarm.text
    assert re.search(r"QRS widened (4|5)\d ms over 3 h", "; ".join(risks[-1].reasons))
    assert risks[-1].logistic_score > risks[-1].logistic_threshold > risks[250].logistic_score


def test_the_reasons_are_what_moved_this_models_score():
    minutes = as_minutes(deteriorating(), af=np.arange(480) > 450)
    scorer = model({"pr_up_change": 0.005, "af_new": 0.4, "st_v_down_change": 1e-5, "rr_up_change": -1e-4})
    events = run(minutes, SlowStage(Settings(), scorer))
    assert re.fullmatch(
        r"new AF; PR lengthened (3|4)\d ms over 3 h", "; ".join(only(Risk, events)[-1].reasons)
    )


def test_no_score_from_imputed_values_alone_nor_for_a_paced_patient():
    rr_only = as_minutes({"rr": wandering(130)["rr"]})
    assert only(Risk, run(rr_only))[-1].state == "provisional"
    blind = only(Risk, run(rr_only, SlowStage(Settings(), model())))[-1]
    assert blind.score is None and "too little data" in blind.state
    paced = only(Risk, run(SICK[:130], SlowStage(Settings(patient=Patient(paced=True)))))[-1]
    assert (paced.state, paced.score) == ("paced rhythm", None)


def test_each_score_names_its_model_and_a_failing_one_raises_an_alarm():
    stage, broken, good = SlowStage(Settings()), model(), model(name="good")
    broken._session = None
    assert only(Risk, run(SICK[:125], stage))[-1].model.name == "forest"
    stage.swap_model(broken)
    risk, alarm = stage.feed_minute(SICK[125])
    assert (risk.score, alarm.alarm, alarm.active) == (None, "model", True) and risk.features[0] is not None
    stage.swap_model(good)
    risk, alarm = stage.feed_minute(SICK[126])
    assert (risk.model, alarm.alarm, alarm.active) == (good.id, "model", False)


@pytest.fixture(scope="module")
def st_and_qtc_strips():
    change = Change("5min", by={"st_ii_uv": 250}, to={"qtc_ms": 560})
    patient = simulate(Scenario(length="22min", change=(change,)))
    stage = FastStage(patient.info, Settings())
    stage.mark_rosc(15 * 60)
    events = [event for block in patient.blocks() for event in stage.feed(block)] + stage.finish()
    return only(Strip | RoscWindow, events)


def fail(*_):
    raise ZeroDivisionError("a planted fault")


@pytest.mark.parametrize(
    ("owner", "method", "named", "lost"),
    [
        (ArrestRisk, "feed", "arrest_risk", Risk),
        (AcuteChange, "feed", "acute_change", ()),
        (TrendWatch, "feed", "trend", Trend),
        (LowHrv, "feed", "low_hrv", ()),
        (MorphologyWatch, "feed", "morphology", Morphology),
        (RearrestRisk, "feed", "rearrest_risk", Rearrest),
    ],
)
def test_an_advisory_fails_alone_and_the_model_alarm_names_it(
    st_and_qtc_strips, monkeypatch, owner, method, named, lost
):
    def events():
        stage = SlowStage(Settings())
        return [event for answer in stage.feed(st_and_qtc_strips) for event in answer]

    def of_the_patient(found):
        return [change for change in only(AlarmChange, found) if change.alarm in ("st", "qtc")]

    sound = events()
    monkeypatch.setattr(owner, method, fail)
    broken = events()
    assert {change.alarm for change in of_the_patient(sound)} == {"st", "qtc"}
    assert of_the_patient(broken) == of_the_patient(sound)
    for kind in (Minute, Risk, Trend, Morphology, Rearrest):
        assert only(kind, sound) and (only(kind, broken) == only(kind, sound)) == (kind is not lost)
    (alarm,) = [change for change in only(AlarmChange, broken) if change.alarm == "model"]
    assert alarm.active and f"{named} failed (a planted fault)" in alarm.text


@pytest.mark.parametrize("at_once", [2, 7, 100])
def test_events_and_faults_do_not_depend_on_how_many_strips_come_together(
    st_and_qtc_strips, monkeypatch, at_once
):
    sound = LowHrv.feed
    monkeypatch.setattr(
        LowHrv, "feed", lambda own, minute, *rest: fail() if minute.minute == 4 else sound(own, minute, *rest)
    )
    box, desk = SlowStage(Settings()), SlowStage(Settings())
    live = [[event for step in box.steps(each) for event in step] for each in st_and_qtc_strips]
    together = [
        answer
        for first in range(0, len(st_and_qtc_strips), at_once)
        for answer in desk.feed(st_and_qtc_strips[first : first + at_once])
    ]
    assert repr(together) == repr(live)
    changes = [change for answer in together for change in only(AlarmChange, answer)]
    assert [(c.time_s, c.active) for c in changes if c.alarm == "model"] == [(240, True), (840, False)]


def test_the_minute_and_its_alarms_come_out_before_any_advisory_runs(st_and_qtc_strips, monkeypatch):
    ran, stage, alarms = [], SlowStage(Settings()), set()
    for owner in (ArrestRisk, TrendWatch, LowHrv, MorphologyWatch):
        monkeypatch.setattr(owner, "feed", lambda *_: fail(ran.append(True)))
    for strip in only(Strip, st_and_qtc_strips):
        ran.clear()
        steps = stage.steps(strip)
        first = next(steps)
        assert isinstance(first[0], Minute) and not ran
        alarms |= {change.alarm for change in only(AlarmChange, first)}
        assert only(Risk, next(steps))[0].state == "the model is not working" and len(ran) == 4
    assert alarms == {"st", "qtc"}


def test_the_model_alarm_ends_once_a_failed_advisory_has_worked_for_ten_minutes(monkeypatch):
    stage = SlowStage(Settings())
    with monkeypatch.context() as patch:
        patch.setattr(TrendWatch, "feed", fail)
        events = run(SICK[:1], stage)
    changes = only(AlarmChange, events + run(SICK[1:20], stage))
    assert [(c.alarm, c.active, c.time_s / 60) for c in changes] == [("model", True, 1), ("model", False, 11)]


def test_the_table_of_metrics_is_the_minutes_columns():
    measured = [field.name for field in msgspec.structs.fields(Minute) if field.type == float | None]
    assert measured == list(metrics.METRICS) and len(metrics.TRENDED) == 17


def test_a_restored_stage_goes_on_as_if_never_stopped():
    minutes = as_minutes(deteriorating(1700), sdnn_ms=12.0)
    first = SlowStage(Settings())
    risks = only(Risk, run(minutes[:1680], first))
    second = SlowStage(Settings())
    second.restore(minutes[:1680], risks[-1440:])
    expected, found = run(minutes[1680:], first), run(minutes[1680:], second)
    assert only(Risk, found) == only(Risk, expected)
    assert [trend.metric for trend in only(Trend, found)] == [*metrics.TRENDED] * 2
    for trend, other in zip(only(Trend, found), only(Trend, expected), strict=True):
        assert msgspec.structs.astuple(trend) == pytest.approx(msgspec.structs.astuple(other))
    assert {(c.alarm, c.time_s / 60) for c in advisory_starts(found)} >= {
        ("arrest_risk", 1681),
        ("low_hrv", 1681),
    }


def test_memory_does_not_grow_with_the_stay():
    minutes, stage = as_minutes(wandering(1500)), SlowStage(Settings())
    run(minutes[:900], stage)
    tracemalloc.start()
    try:
        for minute in minutes[900:]:
            stage.feed_minute(minute)
        assert tracemalloc.get_traced_memory()[0] < 100_000
    finally:
        tracemalloc.stop()


def test_a_long_trend_raises_its_advisory():
    series = wandering(300, drift=0)
    series["qrs"] += np.linspace(0, 20, 300)
    (alarm,) = [change for change in advisory_starts(run(as_minutes(series))) if change.alarm == "trend"]
    assert 246 < alarm.time_s / 60 < 290 and "QRS width rising for 4." in alarm.text


@pytest.mark.parametrize(
    ("columns", "raised_min"),
    [
        ({}, [30]),
        ({"sdnn_ms": 21.0}, []),
        ({"sdnn_ms": np.where(np.arange(90) % 25, 10.0, 30.0)}, []),
        ({"paced": True}, []),
        ({"af": True}, []),
        ({"pr_ms": np.nan}, []),
        ({"pr_ms": np.nan, "qrs_ms": np.nan}, [30]),
    ],
    ids=["low", "normal", "not staying", "paced", "af", "no P wave", "beat times only"],
)
def test_low_hrv_needs_unpaced_sinus_rhythm(columns, raised_min):
    events = run(as_minutes(wandering(90), **{"sdnn_ms": 10.0} | columns))
    assert [change.time_s / 60 for change in advisory_starts(events)] == raised_min


def test_cutting_a_record_short_changes_no_earlier_row():
    patient = simulate("deteriorating", hours=2.3)
    counts = np.concatenate([block.counts for block in patient.blocks()])

    def rows(seconds):
        monitor = Monitor(patient.info)
        events = monitor.feed(Block(counts[: seconds * 250])) + monitor.finish()
        return {kind: only(kind, events) for kind in (Beat, Minute, Risk, Morphology, Trend)}

    whole, cut = rows(8280), rows(7777)
    assert cut[Risk][-1].score is not None and {trend.minute for trend in cut[Trend][-17:]} == {129}
    del cut[Trend][-17:], cut[Beat][-1]
    assert all(found and found == whole[kind][: len(found)] for kind, found in cut.items())


def test_the_deteriorating_patient_is_warned_of_and_the_stable_one_is_not():
    assert 30 <= warning_min(1) < 176
    events = watch_patient("stable", 1, hours=6)
    assert only(Risk, events)[-1].state == "scored" and not only(AlarmChange, advisory_starts(events))


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_trends_command_reads_our_table_and_anothers_alike(tmp_path):
    minutes = [
        Minute(m.minute, rr_ms=round(m.rr_ms, 1), qrs_ms=round(m.qrs_ms, 1))
        for m in SICK[:305]
        if m.minute % 50
    ]
    with TableWriter(tmp_path, only=("minutes",)) as writer:
        writer.write(minutes)
    lines = [f"{m.qrs_ms};{m.minute};x;{m.rr_ms}".replace(".", ",") for m in reversed(minutes)]
    (tmp_path / "other.csv").write_text(
        "\n".join(["Bed 4", "", "QRS_ms;Minute;Note;RR_ms", *lines]), "utf-16"
    )
    for name in ("minutes", "other"):
        assert "simulated" in forebeat("trends", tmp_path / f"{name}.csv", "--out", tmp_path / name).stdout
    risks, trends = read(tmp_path / "other/risk.csv"), read(tmp_path / "other/trends.csv")
    assert (risks, trends) == (read(tmp_path / "minutes/risk.csv"), read(tmp_path / "minutes/trends.csv"))
    assert set(FEATURES) < risks[-1].keys() and risks[-1]["qrs_up_change"] and not risks[-1]["pr_up_change"]
    reported = sorted({int(row["minute"]) for row in trends})
    assert reported[-1] == 305 and np.diff(reported).max() <= 11 and len(trends) == 17 * len(reported)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rr_ms\n800\n", "minute"),
        ("minute,colour\n1,red\n", "no column is a measurement"),
        ("minute,rr_ms\n", "no rows"),
        ("minute,rr_ms\n1,800\n1,700\n", "row 3"),
        ("minute,rr_ms\n1,800\n2,fast\n", "row 3"),
        ("minute,rr_ms\n1.5,800\n", "whole number"),
        ("minute,rr_ms\n1,0.8\n", "seconds"),
    ],
)
def test_a_bad_table_is_refused_and_nothing_is_written(tmp_path, text, words):
    (tmp_path / "minutes.csv").write_text(text)
    assert_refused(forebeat("trends", tmp_path / "minutes.csv", "--out", tmp_path / "out"), words)
    assert not (tmp_path / "out").exists()
