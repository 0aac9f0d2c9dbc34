import csv

import pytest

from edge.events.alarms import AlarmChange
from edge.events.beats import Beat, Episode, Vitals
from edge.events.minutes import Minute
from edge.events.warnings import FEATURES, ModelId, Risk
from edge.records.annotations import read_beats
from edge.results.tables import COLUMNS, TableWriter, cell


def written(folder, events, table):
    with TableWriter(folder, "a", 250) as tables:
        tables.write(events)
    with (folder / f"{table}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, ""),
        (float("nan"), ""),
        (-0.0, "0"),
        (True, "1"),
        (-12.5, "-12.5"),
        (259200.004, "259200.004"),
        (800.0, "800"),
    ]
    + [(text, f"'{text}") for text in ("=1+1", "+1", "-x", "@SUM(A1)", " =1", "\tx")],
)
def test_cells(value, text):
    assert cell(value) == text


def test_every_table_has_its_header_even_when_empty(tmp_path):
    assert written(tmp_path, [], "beats") == []
    for table, columns in COLUMNS.items():
        assert (tmp_path / f"{table}.csv").read_text() == ",".join(columns) + "\n"


def test_beats_go_to_the_table_and_the_annotation_file(tmp_path):
    rows = written(tmp_path, [Beat(0.5, "N", None), Beat(1.1, "V", 600.0)], "beats")
    assert [tuple(row.values()) for row in rows] == [
        ("0.5000", "N", "", "0", "0"),
        ("1.1000", "V", "600.0", "0", "0"),
    ]
    times_s, labels = read_beats(tmp_path / "a", "fb")
    assert (times_s.tolist(), labels) == ([0.5, 1.1], ["N", "V"])


def test_an_alarm_is_one_row_until_it_ends_or_changes_priority(tmp_path):
    changes = [
        ("st", "medium", True, 1),
        ("lead_off", "low", True, 2),
        ("st", "medium", True, 3),
        ("lead_off", "high", True, 4),
        ("st", "medium", False, 5),
    ]
    rows = written(tmp_path, [*(AlarmChange(*change) for change in changes), Vitals(9.0, None, ())], "alarms")
    assert [tuple(row.values())[:4] for row in rows] == [
        ("st", "medium", "1", "5"),
        ("lead_off", "low", "2", "4"),
        ("lead_off", "high", "4", "9"),
    ]


def test_episodes_are_sorted_and_missing_is_empty(tmp_path):
    events = [Episode("vt", 5, 6), Episode("af", 1, 9), Minute(1, hr_bpm=60.0)]
    assert [row["kind"] for row in written(tmp_path, events, "episodes")] == ["af", "vt"]
    [minute] = written(tmp_path, events, "minutes")
    assert (minute["hr_bpm"], minute["pr_ms"]) == ("60", "")


def test_a_score_carries_its_models_caveat(tmp_path):
    [row] = written(tmp_path, [Risk(400, "scored", 0.25, model=ModelId("=m", "0" * 12, "simulated"))], "risk")
    assert set(FEATURES) < set(row)
    assert "simulated" in row["model_note"] and row["model"].startswith("'=m")
