"""Time stamps by packet, in bursts and with delays: only what was lost is a gap."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from edge.records import text_source, timeline
from tests.records.made import RATE_HZ, TIMES_S, UV, N, assert_holds, lines, opened, text, without

ROWS = np.arange(N)


def arrivals_s(size, rate_hz=RATE_HZ, jitter_s=0.0, spread_s=0.0, seed=0, n=N):
    """When each sample's packet came. A late packet holds up those behind it."""
    packet = np.arange(n) // size
    late_s = np.random.default_rng(seed).exponential(jitter_s, packet[-1] + 1)
    came_s = np.maximum.accumulate((np.arange(packet[-1] + 1) + 1) * size / rate_hz + late_s)
    return came_s[packet] + spread_s * (np.arange(n) % size)


def kept(*spans):
    return ~np.isnan(without(ROWS, *spans))


STAMPS = {
    "seconds": ("time", lambda s: f"{s:.6f}"),
    "unix ms": ("timestamp", lambda s: f"{1.7e12 + 1000 * s:.0f}"),
    "sensor ns": ("sensor timestamp [ns]", lambda s: f"{599_616_000_000_000_000 + round(1e9 * s)}"),
    "clock": ("when", lambda s: f"{datetime(2024, 2, 28, 23, 59, 50) + timedelta(seconds=s):%H:%M:%S.%f}"),
    "untitled": ("", lambda s: f"{1.7e9 + s:.6f}"),
}


@pytest.mark.parametrize("kind", STAMPS)
@pytest.mark.parametrize(("size", "jitter_s"), [(4, 0), (16, 0), (73, 0), (73, 0.02), (20, 0.005)])
def test_lost_packets_are_gaps_and_the_rate_stays(tmp_path, kind, size, jitter_s, monkeypatch):
    monkeypatch.setattr(text_source, "_CHUNK_CHARS", 60_000)
    lost = [(9 * size, 10 * size), (30 * size, 33 * size), (35 * size, 36 * size)]
    (title, spell), keep = STAMPS[kind], kept(*lost)
    rows = text(map(spell, arrivals_s(size, jitter_s=jitter_s)[keep]), UV[keep])
    assert_holds(opened(tmp_path, f"{title},ecg\n" * bool(title) + rows, units="uV"), without(UV, *lost))


@pytest.mark.parametrize("fs", [None, RATE_HZ])
@pytest.mark.parametrize(("size", "jitter_s"), [(120, 0), (120, 0.1), (8, 0.02), (2, 0.001), (30, 0.08)])
def test_bursts_that_come_late_are_no_gaps(tmp_path, size, jitter_s, fs):
    stamps = (f"{1.6e9 + s:.6f}" for s in np.maximum.accumulate(arrivals_s(size, RATE_HZ, jitter_s, 1e-5)))
    assert_holds(opened(tmp_path, "time,ecg\n" + text(stamps, UV), fs=fs, units="uV"), UV)


@pytest.mark.parametrize("seed", range(12))
def test_long_recordings_with_jitter_and_many_losses(seed):
    rng = np.random.default_rng(seed)
    size, rate_hz = rng.choice((16, 50, 73, 125)), rng.choice((125, 129.94, 200, 512))
    stamps = arrivals_s(size, rate_hz, 0.08 * size / rate_hz, seed=seed, n=600 * size)
    lost = np.repeat((rng.random(600) < 0.08) & (np.arange(600) % 590 > 8) & (np.arange(600) < 590), size)
    found = timeline.scan(np.array_split(stamps[~lost], 3))
    assert found.rate_hz(1) == pytest.approx(rate_hz, rel=1e-3)
    assert sum(found.gaps.values()) == pytest.approx(lost.sum(), abs=int(size))


def test_a_stamp_on_the_first_row_of_each_packet(tmp_path):
    stamps = np.where(ROWS % 25, "", np.char.mod("%.3f", TIMES_S))
    keep = kept((500, 550))
    record = opened(tmp_path, "time (s),ECG (uV)\n" + text(stamps[keep], UV[keep]))
    assert_holds(record, without(UV, (500, 550)))


@pytest.mark.parametrize("row", ["{},{}\n", '{},"[{}]"\n'])
def test_a_packet_on_each_line(tmp_path, row):
    rows = [row.format(4 * at, ", ".join(map(str, UV[at : at + 20]))) for at in range(0, N, 20) if at != 600]
    assert_holds(opened(tmp_path, ["timestamp,samples\n", *rows], units="uV"), without(UV, (600, 620)))


def test_rows_that_catch_up_after_a_stall_were_not_lost(tmp_path):
    stamps_s = TIMES_S.copy()
    stamps_s[1000:1100] = TIMES_S[1100] - 1e-4 * np.arange(100, 0, -1)
    keep = kept((3000, 3050))
    record = opened(tmp_path, "t,ECG (uV)\n" + text(np.round(stamps_s[keep], 5), UV[keep]))
    assert_holds(record, without(UV, (3000, 3050)))


def test_of_several_time_columns_the_evenest_counts(tmp_path):
    phone = (f"{datetime(2024, 5, 1, 9) + timedelta(seconds=s):%Y-%m-%dT%H:%M:%S.%f}" for s in arrivals_s(73))
    rows = lines(np.round(arrivals_s(73, jitter_s=0.3), 3), phone, 4 * ROWS, UV, delimiter=";")
    record = opened(tmp_path, ["host time;Phone timestamp;timestamp [ms];ecg [uV]\n", *rows])
    assert_holds(record, UV)
    assert record.started == datetime(2024, 5, 1, 9, 0, 0, 292_000)


@pytest.mark.parametrize("leads", [None, "1", "2"])
def test_brainflows_file_has_a_counter_many_columns_and_no_titles(tmp_path, leads):
    noise, zeros = np.round(np.random.default_rng(1).normal(0, 0.01, N), 3), np.zeros(N)
    stamps = (f"{1.6e9 + s:.6f}" for s in arrivals_s(120, spread_s=1e-5))
    rows = lines(ROWS % 256 * 1.0, UV + 12_000.0, zeros, noise, zeros + 192, stamps, zeros, delimiter="\t")
    del rows[700:703]
    record = opened(tmp_path, rows, leads=leads, fs=250, units="uV")
    assert_holds(record, without(UV + 12_000, (700, 703)))
    assert record.started == datetime.fromtimestamp(1.6e9 + 0.48, UTC)
