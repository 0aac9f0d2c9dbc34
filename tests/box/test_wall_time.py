"""Times of day: reboots, clocks that are set, front ends that drift, and stays stored without anchors."""

import time

import msgspec
import pytest

from edge.box.host import clock
from edge.box.stay.timekeeper import Timekeeper
from edge.events.alarms import Action
from edge.events.wall_time import WallClock, duration_text
from tests.box.support import ecg
from tools.benchmarks.harness import stored

NOON_S = 1_800_014_400.0


class Host:
    """A computer whose wall clock leads its monotonic one by `lead_s`."""

    def __init__(self, monkeypatch):
        self.lead_s, self.is_set, self.boot = NOON_S - 1000, True, "first"
        monkeypatch.setattr(clock, "wall_at", lambda now_s: now_s + self.lead_s)
        monkeypatch.setattr(clock, "is_set", lambda: self.is_set)
        monkeypatch.setattr(clock, "_boot", lambda: self.boot)


@pytest.fixture
def host(monkeypatch):
    return Host(monkeypatch)


def rebooted_three_hours_later(rig, host):
    """With no time server, a Pi's clock goes on from where it stopped."""
    first = rig().plug().feed(ecg(130))
    first.crash()
    host.lead_s, host.is_set, host.boot = NOON_S + 130, False, "second"
    return rig(now_s=40.0).plug(stream=2).feed(ecg(70))


def test_past_events_keep_their_times_and_a_doubtful_clock_says_so(rig, host):
    box = rebooted_three_hours_later(rig, host)
    stay_clock = box.folder.stays()[0].clock
    assert (stay_clock.wall_s(100), stay_clock.anchor_at(100).doubtful) == (NOON_S + 100, False)
    assert (stay_clock.anchor_at(200).doubtful, box.status()["clock"]["doubtful"]) == (True, True)

    host.lead_s += 3 * 3600
    box.active.keep_time(box.now_s)
    host.is_set = True
    box.active.keep_time(box.now_s + 0.25)
    stay_clock = box.settle().folder.stays()[0].clock
    assert (stay_clock.wall_s(100), stay_clock.wall_s(200)) == (NOON_S + 100, NOON_S + 200 + 3 * 3600)
    assert not any(anchor.doubtful for anchor in stay_clock.anchors)


def test_an_action_in_a_silence_has_the_time_when_it_was_done(rig, host):
    box = rig().plug().feed(ecg(20))
    box.now_s += 300
    (action,) = stored(box.do("pause_audio").data, Action)
    assert box.active.stay.clock.wall_s(action.time_s) == NOON_S + 320


def test_a_stay_stored_without_anchors_gets_its_times_from_its_minutes(rig, host):
    first = rig().plug().feed(ecg(60)).feed(ecg(60)).feed(ecg(10))
    first.crash()
    host.lead_s, host.boot = NOON_S + 3 * 3600, "second"
    host.is_set = False
    box = rig(now_s=40.0).plug(stream=2).feed(ecg(10)).feed(ecg(60))
    true = box.active.stay
    old = box.folder.with_clock(msgspec.structs.replace(true, anchors=()))
    for time_s in (0, 125, 175, 240):
        assert old.clock.wall_s(time_s) == pytest.approx(true.clock.wall_s(time_s), abs=3)


@pytest.mark.parametrize(("rate", "most_anchors", "within_s"), [(1, 1, 0), (0.9995, 25, 4), (1.01, 90, 11)])
def test_a_front_end_that_drifts_stays_on_time_for_a_day(host, rate, most_anchors, within_s):
    keeper, anchors, seconds = Timekeeper(), (), range(0, 86400, 5)
    for second in seconds:
        late_s = 15 * (second == 500)  # the samples waited in a buffer
        anchors = keeper.check(anchors, second * rate - late_s, 1000.0 + second)
    stay_clock = WallClock(anchors)
    assert len(anchors) <= most_anchors
    assert max(abs(stay_clock.wall_s(second * rate) - NOON_S - second) for second in seconds) <= within_s


def test_the_end_of_summer_time_shows_on_both_sides(host, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        keeper, anchors, host.lead_s = Timekeeper(), (), 1_792_888_200  # 00:30 UTC on 25 October 2026
        for second in range(0, 3600, 10):
            anchors = keeper.check(anchors, second, second)
    time.tzset()
    stay_clock = WallClock(anchors)
    shown = [f"{stay_clock.moment(at):%H:%M} {stay_clock.anchor_at(at).zone}" for at in (600, 2400)]
    assert shown == ["02:40 CEST", "02:10 CET"]


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0, "0 s"), (3.24, "3.2 s"), (59.6, "1 min"), (245, "4 min 5 s"), (6720, "1 h 52 min"), (7199, "2 h")],
)
def test_durations_in_words(seconds, text):
    assert duration_text(seconds) == text
