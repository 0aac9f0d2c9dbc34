"""Each rule around the networks in C, on a record that goes wrong without it. The weights are held out."""

import numpy as np
import pytest

from edge.records.annotations import read_beats
from tools.datasets.icu_alarms import icu_alarms
from tools.datasets.job import Job
from tools.datasets.reference import match
from tools.evaluation import icu
from tools.evaluation.play import play


def missed_and_false(path):
    marked_s, found_s = np.asarray(read_beats(path, "atr")[0]), play(path).beats_s
    n_matched = len(match(marked_s, found_s)[0])
    return len(marked_s) - n_matched, len(found_s) - n_matched


@pytest.mark.parametrize(
    ("record", "most_missed", "most_false"),
    [
        pytest.param("mitdb/101", 2, 2, id="a peak that the next one dwarfs is its P wave"),
        pytest.param("mitdb/108", 10, 60, id="so is an unsure peak before a surer one"),
        pytest.param("mitdb/201", 5, 2, id="amid sure beats a peak has the benefit of the doubt"),
        pytest.param("nstdb/119e06", 2, 40, id="a machine that has stopped hides no ventricular beats"),
    ],
)
def test_beats_that_need_a_rule(data, record, most_missed, most_false):
    missed, false = missed_and_false(data / record)
    assert missed <= most_missed and false <= most_false


@pytest.mark.parametrize(
    ("record", "alarm"),
    [
        pytest.param("v139l", "extreme_brady", id="an odd wave that leads its cycle is the QRS"),
        pytest.param("a490s", "asystole", id="artefacts do not make a lead's beats seem large"),
        pytest.param("b308s", "asystole", id="a lead that was just overloaded is not at rest"),
    ],
)
def test_a_false_alarm_that_needs_a_rule(data, record, alarm):
    assert not play(data / "challenge-2015" / record).alarms(alarm)


def test_a_lead_whose_beats_are_no_larger_than_its_noise_is_not_at_rest(data):
    """The QRS is about 0.1 mV for six hours."""
    assert len(play(data / "ltst-st/s30691a").alarms("asystole", "pause", "extreme_brady")) < 20


@pytest.mark.parametrize("name", ["b497l", "b722s"], ids=["tall P waves", "a very wide QRS"])
def test_a_true_bradycardia_is_not_hidden(data, tmp_path, name):
    alarm = next(alarm for alarm in icu_alarms(Job(data, tmp_path)) if alarm.record.name == name)
    assert alarm.true and icu.judge(True, alarm).raised
