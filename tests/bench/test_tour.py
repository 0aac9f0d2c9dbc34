from itertools import islice

import numpy as np
import pytest

from edge.bench.scenario import load_scenario
from edge.bench.tour import Tour, without_end
from edge.samples import Block

ALERT_S, ARREST_S = 6 * 3600, (7 * 60 + 56) * 60


def test_the_demo_takes_about_two_minutes_with_three_moments_in_real_time():
    time_s, watched_s, writes = 0.0, set(), 0
    tour = Tour(8 * 3600, load_scenario("deteriorating"), lambda: ["arrest_risk"] * (time_s >= ALERT_S))
    while time_s < 8 * 3600:
        speed = tour.speed_at(time_s)
        if speed == 1:
            watched_s.add(int(time_s))
        time_s, writes = time_s + 0.02 * speed, writes + 1
    assert {0, 10, ALERT_S + 10, *range(ARREST_S - 5, ARREST_S + 10)} <= watched_s
    assert 0.02 * writes == pytest.approx(120, abs=15)


def test_a_short_patient_is_played_in_real_time():
    assert Tour(90, load_scenario("asystole"), list).speed_at(30) == 1


def test_the_demo_stays_on_its_arrest_in_real_time():
    tour, told = Tour(8 * 3600, load_scenario("deteriorating"), list), []
    assert (tour.ends_in_arrest, tour.speed_at(9 * 3600)) == (True, 1)
    assert not Tour(3600, load_scenario("stable"), list).ends_in_arrest
    ramp = np.arange(6000, dtype=np.int32)[:, None]
    blocks = without_end([Block(ramp[:5000]), Block(ramp[5000:])], 100, lambda: told.append("over"))
    played = np.concatenate([block.counts[:, 0] for block in islice(blocks, 6)])
    assert (len(played), played[6000:].min(), abs(np.diff(played)).max(), told) == (14_000, 4000, 1, ["over"])
