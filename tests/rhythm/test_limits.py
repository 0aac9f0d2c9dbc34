"""Each limit decides its alarm: the same signal raises it on one side of the limit, and not on the other."""

import pytest

from edge.fast_stage import MarkedStage
from edge.settings import Settings
from edge.settings.limits import Limits
from tests.patients import ecg, raised, watch
from tools.evaluation.play import Played


def marked(pattern, **limits):
    """`pattern` is pairs of labels and the interval before each, between stretches of sinus rhythm."""
    time_s, beats = 0.0, []
    for labels, rr_s in (("N" * 30, 0.8), *pattern, ("N" * 30, 0.8)):
        for label in labels:
            beats.append((time_s := time_s + rr_s, label))
    stage, played = MarkedStage(Settings(Limits(**limits))), Played()
    played.add(stage.feed_beats(*zip(*beats, strict=True)) + stage.finish())
    return played


@pytest.mark.parametrize(
    ("alarm", "pattern", "raises", "does_not"),
    [
        ("vt", [("V" * 5, 0.4)], {}, {"vt_beats": 6}),
        ("vt", [("V" * 3, 0.4)], {"vt_beats": 3}, {}),
        ("vt", [("V" * 20, 0.4)], {"vt_bpm": 145}, {"vt_bpm": 155}),
        ("vt", [("V" * 20, 0.65)], {"vt_bpm": 90}, {}),
        ("extreme_brady", [("N" * 8, 1.6)], {}, {"extreme_brady_bpm": 35}),
        ("extreme_brady", [("N" * 4, 1.6)], {}, {"extreme_brady_beats": 7}),
        ("extreme_brady", [("N" * 8, 1.3)], {"extreme_brady_bpm": 50}, {}),
        ("extreme_tachy", [("N" * 40, 0.4)], {}, {"extreme_tachy_bpm": 155}),
        ("extreme_tachy", [("N" * 17, 0.4)], {}, {"extreme_tachy_beats": 30}),
        ("extreme_tachy", [("N" * 8, 0.4)], {"extreme_tachy_beats": 8}, {}),
        ("brady", [("N" * 50, 1.3)], {}, {"brady_bpm": 45}),
        ("tachy", [("N" * 120, 0.47)], {}, {"tachy_bpm": 130}),
        ("pause", [("N", 3.2)], {}, {"pause_s": 3.5}),
        ("pause", [("N", 2.2)], {"pause_s": 2}, {}),
        ("asystole", [("N", 4.3)], {}, {"asystole_s": 4.5}),
        ("pvc_rate", [("NNNNV" * 30, 0.8)], {}, {"pvc_per_min": 16}),
    ],
)
def test_a_limit_decides_its_alarm(alarm, pattern, raises, does_not):
    assert alarm in raised(marked(pattern, **raises))
    assert alarm not in raised(marked(pattern, **does_not))


def test_a_normal_beat_breaks_a_ventricular_run():
    assert "vt" not in raised(marked([("VVNVVVVNVV", 0.4)]))


def test_a_pause_gives_its_own_length():
    assert marked([("N", 3.4)]).changes[-1].text == "Pause: 3.4 s"


def test_the_vf_limit_sets_the_time_to_its_alarm():
    signal_uv = ecg(50, [(30, "vf")]).signal_uv
    soon_s, late_s = (
        watch(signal_uv, settings=Settings(Limits(vf_s=s))).alarms("vf")[0][0] - 30 for s in (4, 9)
    )
    assert soon_s == pytest.approx(4, abs=1.5)
    assert late_s == pytest.approx(9, abs=1.5)


@pytest.mark.parametrize(("length_s", "limits"), [(30, {"vt_bpm": 170}), (4, {"vt_beats": 20})], ids=str)
def test_the_waveform_obeys_the_vt_limits_too(length_s, limits):
    signal_uv = ecg(70, [(30, "vt", 140), (30 + length_s, "sinus", 75)]).signal_uv
    assert "vt" in raised(watch(signal_uv))
    assert "vt" not in raised(watch(signal_uv, settings=Settings(Limits(**limits))))


@pytest.mark.parametrize(
    ("kind", "pattern", "count"),
    [
        ("couplet", [("VV", 0.5), ("NNNNN", 0.8), ("VV", 0.5)], 2),
        ("v_run", [("VVVV", 0.5)], 1),
        ("idioventricular", [("V" * 8, 0.9)], 1),
        ("bigeminy", [("VN" * 3, 0.8)], 1),
        ("bigeminy", [("VN" * 2, 0.8)], 0),
        ("trigeminy", [("VNN" * 3, 0.8)], 1),
        ("trigeminy", [("VNNN" * 5, 0.8)], 0),
        ("svt", [("S" * 8, 0.45)], 1),
        ("svt", [("SS", 0.45)], 0),
        ("svt", [("N" * 8, 0.8 - 0.02 * step) for step in range(16)], 0),
    ],
)
def test_rhythms_are_named_as_silent_episodes(kind, pattern, count):
    played = marked(pattern)
    assert [episode.kind for episode in played.episodes] == [kind] * count
    assert raised(played) <= {"tachy"}


def test_an_episode_spans_its_own_beats_and_shows_on_the_rhythm_line():
    played = marked([("VN" * 5, 0.8)])
    assert played.spans("bigeminy") == [(pytest.approx(24.8), pytest.approx(32))]
    assert played.vitals[30].rhythm == "bigeminy"
