"""Lists of RR intervals and of beat times."""

import csv
import json
import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from edge.errors import InputError
from edge.offline.analysis import Analysis
from edge.records.rr import IntervalsOnlyError
from tests.records.made import CODES, N, lines, opened, text

RR_MS = np.rint(800 + 40 * np.sin(np.arange(400) / 1.5) + np.random.default_rng(0).normal(0, 15, 400)).astype(
    int
)
RR_MS[[50, 51, 300, 301]] = 500, 1100, 480, 1150
ENDS_S = np.cumsum(RR_MS) / 1000
CLOCKS = [f"2024-01-01T10:{s // 60:02.0f}:{s % 60:06.3f}" for s in ENDS_S]


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("rr.txt", text(RR_MS), {}),
        ("S01_IBI.txt", text(RR_MS / 1000).replace(".", ","), {}),
        ("a.txt", text(RR_MS), {"units": "ms"}),
        ("a.csv", "RR (ms)\n" + text(RR_MS), {}),
        ("a.csv", "time,rr,hr\n" + text(ENDS_S, RR_MS / 1000, 60_000 // RR_MS), {}),
        ("a.txt", "Phone timestamp;RR-interval [ms]\n" + text(CLOCKS, RR_MS, delimiter=";"), {}),
        ("rr.csv", text(range(400), RR_MS), {}),
        ("rr.csv", ",".join(map(str, RR_MS)), {}),
    ],
    ids=range(8),
)
def test_a_list_of_intervals_gives_its_beats(tmp_path, name, content, options):
    with pytest.raises(IntervalsOnlyError, match="RR intervals") as found:
        opened(tmp_path, content, name, **options)
    np.testing.assert_allclose(found.value.times_s, [0, *ENDS_S])
    assert str(pickle.loads(pickle.dumps(found.value))) == str(found.value)


def test_intervals_keep_their_labels_and_a_loss_is_a_gap(tmp_path):
    rows = text(CLOCKS, RR_MS, np.where(RR_MS < 600, "V", "N")).splitlines(True)
    with pytest.raises(IntervalsOnlyError) as found:
        opened(tmp_path, ["time,RR,type\n", *rows[:100], *rows[150:]])
    assert found.value.times_s[-1] == pytest.approx(ENDS_S[-1]) and found.value.labels.count("V") == 2


def test_bare_numbers_are_not_taken_for_intervals_unasked(tmp_path):
    with pytest.raises(InputError, match=r"look like RR intervals.*--units ms.*--fs"):
        opened(tmp_path, text(RR_MS))
    assert opened(tmp_path, text(CODES), "mitdb_rr_study.txt", fs=250, units="counts").n_samples == N


START = datetime(2024, 3, 25, 23, 58, tzinfo=UTC)
STAMPS = {
    "unix ms": ("timestamp", lambda s: round(1000 * (START.timestamp() + s))),
    "unix s": ("t", lambda s: f"{START.timestamp() + s:.3f}"),
    "unix ns": ("", lambda s: round(1e9 * (START.timestamp() + s))),
    "iso": ("when", lambda s: (START + timedelta(seconds=s)).isoformat(timespec="milliseconds")),
    "elapsed s": ("time (s)", lambda s: f"{s:.3f}"),
    "elapsed ms": ("millis", lambda s: round(1000 * s)),
    "clock past midnight": ("Time", lambda s: f"{START + timedelta(seconds=s):%H:%M:%S.%f}"),
}
KEPT = np.r_[0:100, 210:300, 305:400]
"""Without 88 s, and without 4 s."""


def beats(tmp_path, content, name="rr.csv", **options):
    with pytest.raises(IntervalsOnlyError) as found:
        opened(tmp_path, content, name, **options)
    return found.value


@pytest.mark.parametrize("kind", STAMPS)
@pytest.mark.parametrize("marks_start", [False, True])
def test_stamps_of_any_kind_keep_the_gaps_and_the_start(tmp_path, kind, marks_start):
    title, spell = STAMPS[kind]
    stamps = map(spell, (ENDS_S - marks_start * RR_MS / 1000)[KEPT])
    found = beats(tmp_path, f"{title},rr\n" + text(stamps, RR_MS[KEPT]), "a.csv")
    np.testing.assert_allclose(found.times_s, [0, *ENDS_S[np.sort([*KEPT, 209, 304])]], atol=0.002)
    assert sorted(found.gap_ends_s) == pytest.approx(ENDS_S[[209, 304]], abs=0.002)
    if kind[:3] in ("uni", "iso"):
        assert abs((found.started - START).total_seconds()) < 0.002 + marks_start


@pytest.mark.parametrize("late_s", [lambda s: np.ceil(s), lambda s: np.where((s > 40) & (s < 46), 46, s)])
def test_stamps_that_are_coarse_or_late_are_no_loss(tmp_path, late_s):
    found = beats(tmp_path, "time,rr\n" + text(np.round(late_s(ENDS_S), 3)[KEPT], RR_MS[KEPT]))
    assert sorted(found.gap_ends_s) == pytest.approx(ENDS_S[[209, 304]], abs=0.3)


@pytest.mark.parametrize("mark", ["NaN", '""', "0", "n/a"])
def test_a_missing_interval_is_a_gap_and_is_told(tmp_path, mark, caplog):
    rows = lines(RR_MS)
    rows[200] = f"{mark}\n"
    found = beats(tmp_path, rows)
    assert len(found.times_s) == 401 and found.gap_ends_s == {found.times_s[201]}
    assert found.times_s[-1] == pytest.approx(ENDS_S[-1], abs=0.1)
    assert "no value in 1 of its 400" in caplog.text


@pytest.mark.parametrize(
    ("content", "units"),
    [(text(ENDS_S), "s"), ("R peak\n" + text(np.cumsum(RR_MS)), "ms"), (" ".join(map(str, ENDS_S)), "s")],
    ids=range(3),
)
def test_a_list_of_beat_times(tmp_path, content, units):
    np.testing.assert_allclose(beats(tmp_path, content, "a.txt", units=units).times_s, ENDS_S)
    with pytest.raises(InputError, match=f"look like beat times.*--units {units}"):
        opened(tmp_path, content)


def test_the_start_may_stand_in_other_columns_than_the_first(tmp_path):
    moments = [START + timedelta(seconds=s) for s in ENDS_S]
    rows = text(np.cumsum(RR_MS), (f"{moment:%d.%m.%Y,%H:%M:%S.%f}" for moment in moments), RR_MS)
    assert beats(tmp_path, f"elapsed,Date,Time,PP-interval [ms]\n{rows}", "a.csv").started == START.replace(
        tzinfo=None
    )


def test_an_array_of_intervals_keeps_the_gaps_of_its_times(tmp_path):
    np.save(tmp_path / "rr.npy", np.c_[45_376 + ENDS_S / 86_400, RR_MS][KEPT])
    found = beats(tmp_path, (tmp_path / "rr.npy").read_bytes(), "rr.npy")
    assert sorted(found.gap_ends_s) == pytest.approx(ENDS_S[[209, 304]], abs=0.002) and not found.started


def test_a_blank_line_is_told_and_a_second_section_is_refused(tmp_path, caplog):
    assert len(beats(tmp_path, f"{text(RR_MS[:99])}\n{text(RR_MS[99:])}").times_s) == 401
    assert "write NaN" in caplog.text
    with pytest.raises(InputError, match="row 5: another section"):
        opened(tmp_path, f"[Zones]\n600\n700\n650\n[Data]\n{text(RR_MS)}", "rr.txt")


def test_a_polar_file_gives_its_intervals_and_not_its_settings(tmp_path):
    head = "[Params]\nDate=20240325\nStartTime=22:10:00.0\nInterval=238\n"
    head += "\n[HRZones]\n480\n462\n444\n\n[HRData]\n"
    found = beats(tmp_path, head + text(RR_MS), "a.hrm")
    np.testing.assert_allclose(found.times_s, [0, *ENDS_S])
    assert found.started == datetime(2024, 3, 25, 22, 10)
    with pytest.raises(InputError, match="heart rates and no RR"):
        opened(tmp_path, head.replace("=238", "=5") + text(60_000 // RR_MS))


def test_an_empatica_file_is_analysed_with_its_start_and_gaps_and_no_block(tmp_path):
    rr_s = np.where(np.arange(400) == 150, 1.6, 0.8)
    ends_s, kept = np.round(5 + np.cumsum(rr_s), 3), np.r_[0:200, 208:400]
    (path := tmp_path / "IBI.csv").write_text(
        f"{START.timestamp():.6f}, IBI\n" + text(ends_s[kept], rr_s[kept])
    )
    Analysis(tmp_path).run(str(path))
    with (tmp_path / "IBI/episodes.csv").open() as file:
        assert [row["kind"] for row in csv.DictReader(file)] == ["unreadable"]
    source = json.loads((tmp_path / "IBI/source.json").read_text())
    assert source["duration_s"] == pytest.approx(320.8)
    assert source["clock"][0]["wall_s"] == pytest.approx(START.timestamp() + 5, abs=0.001)
