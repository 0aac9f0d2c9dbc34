"""ST episodes, on simulated patients and on the experts' marks of the Long Term ST Database."""

import numpy as np
import pytest

from edge.events.alarms import AlarmChange
from edge.events.beats import ST_BEAT_MS, Episode
from edge.monitor import Monitor
from edge.results.reading import read_table
from edge.results.tables import StBeatPoint, TableWriter
from edge.samples import StreamInfo
from tests.patients import ecg
from tools.evaluation import ischaemia

RATE = 250
LEADS = ("I", "II", "V5")


def with_st(patient, minutes, shifts_uv, lead=2):
    """The ST segment and T wave of one lead follow this course."""
    signal_uv, hump = patient.signal_uv.copy(), np.interp(np.arange(90), [8, 18, 60, 89], [0, 1, 1, 0])
    for beat_s in patient.beats_s[:-2]:
        at = round(beat_s * RATE)
        signal_uv[at : at + len(hump), lead] += hump * np.interp(beat_s / 60, minutes, shifts_uv)
    return signal_uv


def events_of(signal_uv):
    monitor = Monitor(StreamInfo.at_rate(RATE, LEADS))
    return monitor.feed(signal_uv) + monitor.finish()


def episodes_of(events):
    return [event for event in events if isinstance(event, Episode) and event.kind == "st"]


def alarms_of(events):
    return [e for e in events if isinstance(e, AlarmChange) and e.alarm == "st" and e.active]


@pytest.fixture(scope="module")
def patient():
    return ecg(20 * 60)


@pytest.mark.parametrize("peak_uv", [-180, 180])
def test_a_short_episode_has_its_onset_peak_and_end_and_sounds(patient, peak_uv, tmp_path):
    events = events_of(with_st(patient, [10, 11.5, 13], [0, peak_uv, 0]))
    [episode] = episodes_of(events)
    assert episode.lead == "V5"
    assert (episode.start_s, episode.peak_s, episode.end_s) == pytest.approx((620, 690, 760), abs=20)
    assert episode.peak_uv == pytest.approx(peak_uv, rel=0.2)
    [alarm] = alarms_of(events)
    assert alarm.time_s <= 780 and alarm.text.endswith("µV in V5")

    with TableWriter(tmp_path) as tables:
        tables.write(events)
    [row] = read_table(tmp_path, "episodes", Episode)
    assert (row.kind, row.lead, row.peak_uv) == ("st", "V5", episode.peak_uv)
    points = {point.at_ms: point for point in read_table(tmp_path, "st_beats", StBeatPoint)}
    assert list(points) == list(ST_BEAT_MS)
    assert points[160].peak_uv - points[160].reference_uv == pytest.approx(peak_uv, rel=0.25)


def test_an_episode_that_lasts_to_the_end_is_written(patient):
    [episode] = episodes_of(events_of(with_st(patient, [14, 16], [0, -200])))
    assert episode.end_s > 19.5 * 60


def test_a_turn_is_no_episode(patient):
    signal_uv = with_st(patient, [0], [150])
    signal_uv[600 * RATE :, 2] *= 1.8
    events = events_of(signal_uv)
    assert not episodes_of(events) and not alarms_of(events)


def test_the_recovery_from_an_episode_that_was_there_at_the_start_is_none(patient):
    assert not episodes_of(events_of(with_st(patient, [6, 8], [-200, 0], lead=1)))


def test_a_shift_toward_the_isoelectric_line_that_soon_goes_back_is_an_episode(patient):
    [episode] = episodes_of(events_of(with_st(patient, [12, 12.5, 13.5, 14], [130, 0, 0, 130])))
    assert episode.peak_uv == pytest.approx(-130, rel=0.25)


def test_a_real_episode_that_the_five_minute_average_halves(data):
    found = ischaemia.score(data / "ltst-st/s20191a")
    assert found.caught >= 1 and found.true == found.episodes
