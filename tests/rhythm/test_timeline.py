"""The episodes tell one story."""

from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.events.beats import Episode
from edge.rhythm.timeline import Timeline
from tools.evaluation.play import play

EXCLUSIVE = ("vf", "asystole", "vt", "af", "svt")


def written(steps):
    """Each step is a time, a kind that begins or ends then, and how far its detector dates that back."""
    timeline, running, episodes = Timeline(), {}, []
    for now_s, kind, back_s in steps:
        if kind not in running:
            running[kind] = now_s - back_s
        elif (start_s := running.pop(kind)) < now_s - back_s:
            episodes += timeline.end(Episode(kind, start_s, now_s - back_s), running)
    return episodes


def overlapping(episodes, kinds):
    chosen = [episode for episode in episodes if episode.kind in kinds]
    return [(a, b) for a, b in combinations(chosen, 2) if a.start_s < b.end_s and b.start_s < a.end_s]


@given(st.lists(st.tuples(st.integers(0, 20), st.sampled_from(EXCLUSIVE), st.integers(0, 30)), max_size=60))
def test_no_two_rhythms_overlap_however_they_are_dated(steps):
    times_s = [sum(step[0] for step in steps[: n + 1]) for n in range(len(steps))]
    assert not overlapping(
        written((at, *step[1:]) for at, step in zip(times_s, steps, strict=True)), EXCLUSIVE
    )


def test_af_goes_on_around_a_tachycardia():
    episodes = written([(0, "af", 0), (52, "vt", 2), (60, "vt", 0), (100, "af", 0)])
    assert episodes == [Episode("af", 0, 50), Episode("vt", 50, 60), Episode("af", 60, 100)]


@pytest.mark.parametrize("name", ["code-blue/resuscitation", "mitdb/207", "mitdb/222", "mitdb/232"])
def test_real_records(data, name):
    episodes = play(data / name, held_out=False).episodes
    assert len(episodes) > 5
    assert not overlapping(episodes, EXCLUSIVE)
    assert not overlapping(episodes, ("pause", "asystole", "unreadable"))


def test_time_without_leads_is_no_pause(data):
    assert all(b - a < 5 for a, b in play(data / "code-blue/leads_come_off", held_out=False).spans("pause"))
