import pytest

from edge import Block, Monitor, StreamInfo
from edge.bench.scenario import Change, Scenario
from edge.bench.simulator import simulate
from edge.events.beats import Beat
from edge.events.minutes import Minute
from edge.rhythm.premature import Prematurity
from tests.patients import ecg


def labels(intervals_s, given, in_svt=False):
    judge = Prematurity()
    beats = zip(given, intervals_s, strict=True)
    return "".join(judge.label(label, rr_s, in_svt) for label, rr_s in beats)


@pytest.mark.parametrize(
    ("intervals_s", "given", "expected"),
    [
        ([0.84, 0.73] * 3, "NNNNNN", "NNNSNS"),
        ([0.84, 0.80] * 3, "NNNNNN", "NNNNNN"),
        ([0.7, 0.8, 0.95, 0.8, 0.7], "NNNNN", "NNNNN"),
        ([0.84, 0.73, 0.95, 0.73], "NNNN", "NNNN"),
        ([0.84, 0.5, 0.84, 0.5], "NVNN", "NVNN"),
        ([1.7, 1.7, 0.9, 0.9, 0.9], "NNSSS", "NNSSN"),
        ([0.8, 0.4, 0.4, 0.4], "NSSS", "NSSS"),
        ([None, 0.7], "NS", "NN"),
        ([0.5, 0.49, 0.47, 0.46, 0.44], "NNSSS", "NNNNN"),
        ([0.5, 0.5, 0.35, 0.55, 0.48, 0.47], "NNSNSS", "NNSNNN"),
    ],
)
def test_a_pattern_corrects_the_label(intervals_s, given, expected):
    assert labels(intervals_s, given) == expected


def test_in_svt_each_conducted_beat_that_keeps_up_is_early():
    assert labels([0.4, 0.4, 0.3, 0.9], "NNVN", True) == "SSVN"


def test_every_beat_of_a_long_svt_is_supraventricular_and_its_minutes_are_still_measured():
    patient = ecg(420, [(60, "svt", 170)])
    info = StreamInfo.at_rate(250, ("I", "II", "V"))
    events = Monitor(info).feed(Block(info.quantise(patient.signal_uv)))
    assert {event.label for event in events if isinstance(event, Beat) and event.time_s > 63} == {"S"}
    last = [event for event in events if isinstance(event, Minute)][-1]
    assert last.hr_bpm == pytest.approx(170, abs=5) and last.qrs_ms


def test_a_sinus_rhythm_that_speeds_up_has_no_early_beats():
    rise = Change(20, over=120, to={"hr_bpm": 160})
    patient = simulate(Scenario(length=170, start={"hr_bpm": 80, "pac_per_min": 0}, change=(rise,)), 1)
    monitor = Monitor(patient.info)
    events = [event for stretch in patient.stretches() for event in monitor.feed(stretch.block)]
    found = [event.label for event in events if isinstance(event, Beat)]
    assert len(found) > 300 and found.count("S") < 0.02 * len(found)
