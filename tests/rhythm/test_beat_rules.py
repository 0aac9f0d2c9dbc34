"""Each rule that guards the networks' word on a beat, from both sides."""

from types import SimpleNamespace

import pytest

from edge.rhythm.beats import BeatJudge, is_p_wave_of, may_be_p_wave
from edge.rhythm.coverage import Coverage
from edge.settings import Settings
from tools.datasets.icu_alarms import icu_alarms
from tools.datasets.job import Job
from tools.evaluation import icu


def detection(time_s, **changes):
    unset = (
        "lost_s",
        "ventricular",
        "p_midway",
        "template_vt_share",
        "tachycardia",
        "fibrillation",
        "standstill",
    )
    usual = dict.fromkeys(unset, 0.0) | {"label": "N", "beat_logit": 8.0, "size_uv": 300.0, "width_ms": 20.0}
    usual |= {"dominant": True, "paced": False, "vouched": False, "template_id": 0, "template_beats": 50}
    usual |= {"template_correlation": 1.0, "dominant_correlation": 1.0, "p_wave": 0.9}
    return SimpleNamespace(time_s=time_s, **usual | changes)


def judged(found, running=()):
    judge = BeatJudge(Coverage(1, 0.0))
    for time_s in (1.0, 2.0, 3.0):
        judge.judge(detection(time_s), 60, frozenset(), Settings())
    return judge.judge(found, 60, frozenset(running), Settings())


def test_a_doubtful_peak_counts_only_inside_a_rhythm_that_is_running():
    assert judged(detection(4.0, beat_logit=0.5)).doubted
    assert judged(detection(8.0, beat_logit=0.5)) is None
    assert judged(detection(4.0, beat_logit=0.5, standstill=0.9)) is None
    assert not judged(detection(8.0)).doubted


def test_a_doubtful_peak_that_is_larger_than_any_qrs_is_a_hand_on_the_electrodes():
    assert judged(detection(4.0, beat_logit=0.5, size_uv=5000.0)) is None
    assert judged(detection(4.0, size_uv=5000.0))


def test_a_wave_of_fibrillation_is_no_beat():
    assert judged(detection(4.0, fibrillation=0.9), ["vf"]) is None
    assert judged(detection(4.0, fibrillation=0.1), ["vf"])


def test_a_shape_that_first_came_in_a_ventricular_rhythm_stays_ventricular():
    assert judged(detection(3.4, template_vt_share=0.8)).label == "V"
    assert judged(detection(3.4, template_vt_share=0.1)).label == "N"


def test_a_weak_wave_just_before_a_sure_beat_of_another_shape_is_its_p_wave():
    weak = detection(1.0, beat_logit=2.0, template_id=1)
    assert may_be_p_wave(weak) and is_p_wave_of(weak, detection(1.2))
    assert not is_p_wave_of(weak, detection(1.2, template_id=1))
    assert not is_p_wave_of(weak, detection(1.5))


@pytest.mark.parametrize("name", ["b497l", "b722s"], ids=["a weak P wave", "a QRS that only leads its cycle"])
def test_a_true_bradycardia_that_needs_a_rule(data, tmp_path, name):
    alarm = next(alarm for alarm in icu_alarms(Job(data, tmp_path)) if alarm.record.name == name)
    assert alarm.true and icu.judge(True, alarm).raised
