"""The rhythm detectors' counting rules, on beat times alone."""

import numpy as np
import pytest

from edge.errors import InputError
from edge.events.beats import Episode
from edge.events.minutes import Minute
from edge.fast_stage import MarkedStage
from edge.monitor import Monitor
from edge.settings import Settings
from tests.patients import raised
from tools.evaluation.play import Played


def marked(middle_s, label="N"):
    """These intervals and their beats, between two stretches of steady sinus rhythm."""
    steady = [0.8] * 30
    stage, played = MarkedStage(Settings()), Played()
    labels = "N" * 30 + label * len(middle_s) + "N" * 30
    played.add(stage.feed_beats(np.cumsum([*steady, *middle_s, *steady]), labels) + stage.finish())
    return played


@pytest.mark.parametrize(("beats", "rr_s", "alarm"), [(4, 0.4, False), (5, 0.4, True), (9, 0.65, False)])
def test_tachycardia_needs_five_ventricular_beats_above_100(beats, rr_s, alarm):
    assert ("vt" in raised(marked([rr_s] * beats, "V"))) == alarm


@pytest.mark.parametrize(
    ("intervals", "alarm"), [([1.6] * 4, True), ([1.6] * 3, False), ([1.45] * 20, False)]
)
def test_extreme_bradycardia_needs_five_beats_below_40(intervals, alarm):
    assert ("extreme_brady" in raised(marked(intervals))) == alarm


@pytest.mark.parametrize(
    ("intervals", "alarm"), [([0.41] * 16, True), ([0.41] * 11, False), ([0.44] * 40, False)]
)
def test_extreme_tachycardia_needs_a_run_above_140(intervals, alarm):
    assert ("extreme_tachy" in raised(marked(intervals))) == alarm


@pytest.mark.parametrize(
    ("gap_s", "kinds"),
    [(1.6, ["block"]), (2.8, []), (3.4, ["pause"]), (7, ["asystole"]), (90, ["unreadable"])],
)
def test_one_long_interval(gap_s, kinds):
    played = marked([gap_s])
    assert [episode.kind for episode in played.episodes] == kinds
    assert all(e.end_s - e.start_s == pytest.approx(gap_s) for e in played.episodes)
    assert "extreme_brady" not in raised(played)


def test_beats_out_of_order_are_refused():
    with pytest.raises(InputError, match="must rise"):
        MarkedStage(Settings()).feed_beats([1.0, 2.0, 1.5], "NNN")


def test_a_list_of_intervals_claims_no_block_and_a_short_loss_is_no_asystole():
    times_s = np.cumsum([*[0.8] * 30, 1.6, *[0.8] * 30, 7, *[0.8] * 30])
    monitor = Monitor(None)
    events = monitor.feed_intervals(times_s, "N" * len(times_s), {times_s[61]}) + monitor.finish()
    assert [event.kind for event in events if isinstance(event, Episode)] == ["unreadable"]
    assert [(event.block, event.pause) for event in events if isinstance(event, Minute)] == [(None, False)]
