"""Archives as they come. The .vital files and workbooks are written here, and the patients are simulated."""

import gzip
from datetime import datetime, timedelta, timezone

import numpy as np
import openpyxl
import pytest
import vitaldb

from edge.bench.simulator import simulate
from edge.errors import InputError
from edge.events.wall_time import Anchor, start_of
from edge.records import open_record
from edge.results.annotation_writer import AnnotationWriter
from edge.study.extraction import cached_series
from edge.study.manifest import read_manifest
from edge.study.moments import read_moment, second_of
from tests.study.support import in_process, read, write_minutes
from tests.trends.support import as_minutes, wandering

SEOUL = timezone(timedelta(hours=9))
ARREST = datetime(2100, 1, 1, tzinfo=SEOUL)


def write_vital(path, packets, packed=True, **track):
    """`packets` are seconds before 2100, and lead II's samples at 125 Hz."""
    file = vitaldb.VitalFile()
    recs = [{"dt": ARREST.timestamp() - before_s, "val": values} for before_s, values in packets]
    file.dgmt, file.dtstart, file.dtend = -540, recs[0]["dt"], recs[-1]["dt"] + len(recs[-1]["val"]) / 125
    file.add_track("Intellivue/PLETH", [{"dt": file.dtstart, "val": np.ones(99, "f")}], srate=125)
    file.add_track("Intellivue/ECG_HR", [{"dt": file.dtstart, "val": 70.0}], unit="/min")
    vars(file.add_track("Intellivue/ECG_II", recs, srate=125, unit="mV")).update(track)
    file.to_vital(str(path), compresslevel=1, packed=packed)


def write_workbook(path, *rows):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("data")
    for row in rows:
        sheet.append(row)
    book.save(path)


def lead_ii_mv(minutes, seed=1):
    patient = simulate("stable", hours=minutes / 60, fs=125, seed=seed)
    signal_uv = patient.info.to_uv(np.concatenate([block.counts for block in patient.blocks()]))
    return (signal_uv[:, patient.info.roles()["II"]] / 1000).astype("f")


@pytest.mark.parametrize("packed", [True, False])
def test_a_vital_file_gives_its_ecg_with_its_gaps_and_its_start(tmp_path, packed):
    counts = np.rint(lead_ii_mv(1) * 1000 + 500).astype("h").reshape(60, 125)
    jitter_s = 0 if packed else 0.02
    packets = [(60 - n - jitter_s * (n % 3), counts[n]) for n in range(60) if not 20 <= n < 30]
    write_vital(tmp_path / "1.vital", packets, packed, fmt=5, gain=0.001, offset=-0.5)
    record = open_record(tmp_path / "1.vital")
    assert (record.info.leads, record.info.rate_hz, record.started) == (
        ("II",),
        125,
        ARREST - timedelta(minutes=1),
    )
    expected_uv = counts - 500.0
    expected_uv[20:30] = np.nan
    np.testing.assert_allclose(record.read_uv()[:, 0], expected_uv.ravel(), atol=0.01)
    np.testing.assert_allclose(record.read_uv(30.4, 31)[:, 0], expected_uv[30, 50:], atol=0.01)
    (tmp_path / "cut.vital").write_bytes((tmp_path / "1.vital").read_bytes()[:70])
    with pytest.raises(InputError):
        open_record(tmp_path / "cut.vital")


@pytest.mark.parametrize("is_packed_anew", [False, True])
def test_a_vital_file_that_is_cut_short_says_so(tmp_path, caplog, is_packed_anew):
    packets = [(60 - n, values) for n, values in enumerate(lead_ii_mv(1).reshape(60, 125))]
    write_vital(path := tmp_path / "1.vital", packets, packed=False)
    assert open_record(path).duration_s == 60 and not caplog.text
    data = gzip.decompress(path.read_bytes()) if is_packed_anew else path.read_bytes()
    data = data[: len(data) * 4 // 5]
    path.write_bytes(gzip.compress(data) if is_packed_anew else data)
    length_s = open_record(path).duration_s
    assert 40 < length_s < 50 and f"cut short at {length_s:.1f} s of 60.0 s" in caplog.text


def test_scope_goes_from_its_download_to_a_trained_model(tmp_path, monkeypatch):
    # The records are as short as a score allows, and one patient's at several sizes, to spare time.
    (download := tmp_path / "SCOPE/waves").mkdir(parents=True)
    outcomes = ["Cardiac Arrest", "Discharge"] * 8 + ["Death"]
    write_workbook(
        tmp_path / "SCOPE/metadata_v1.0.xlsx",
        ("case_id", "outcome", "age", "sex"),
        *((n, outcome, 50 + n, "MF"[n % 3 == 0]) for n, outcome in enumerate(outcomes, 1)),
    )
    signal_mv = lead_ii_mv(125)
    for n in range(1, 18):
        write_vital(download / f"{n}.vital", [(7500, signal_mv * (1 + n / 50))])
    flags = ("--no-inclusion", "--lead-min", 1, "--jobs", 1, "--trees", 10, "--repeats", 1)
    in_process("scope", tmp_path / "SCOPE", "--out", tmp_path / "out", *flags)
    patients = read(tmp_path / "out/cohort/patients.csv")
    assert [(row["event_s"], row["age"]) for row in patients[:2]] == [("7500", "51"), ("", "52")]
    assert [row["reason"] for row in read(tmp_path / "out/cohort/excluded.csv")] == [
        "died with no arrest marked"
    ]
    card = (tmp_path / "out/model/card.md").read_text()
    assert "as SCOPE labels it" in card and "the ECG (II) in 12" in card and "PEA" not in card


@pytest.mark.parametrize(
    ("text", "expected_s"),
    [
        ("2025-03-04 01:30:15", 12_615),
        ("2025-03-04T00:30:00+00:00", 12_600),
        ("2025/3/4 1:30", 12_600),
        ("04.03.2025 01:30", 12_600),
        ("3/4/2025 1:30:00 AM", 12_600),
        ("4 Mar 2025 01:30", 12_600),
        ("01:30", 12_600),
    ],
)
def test_a_clock_time_is_placed_by_the_records_own_start(text, expected_s):
    clock = start_of(datetime(2025, 3, 3, 22, tzinfo=timezone(timedelta(hours=1))))
    assert second_of(read_moment(text), *clock, 36_000) == expected_s


def test_a_clock_time_follows_a_change_of_the_clock_and_is_never_guessed():
    start = datetime(2025, 3, 3, 22)
    reset = (Anchor.of(0, start), Anchor.of(600, start + timedelta(hours=1)))
    assert second_of(read_moment("2025-03-03 23:10"), reset, True, 9000) == 1200
    assert second_of(read_moment("2025-03-04 01:00"), *start_of(start.time()), 36_000) == 10_800
    for text, clock, words in (
        ("2025-03-06 01:00", start_of(start), "outside"),
        ("2025-03-04 01:00Z", start_of(start), "zone"),
        ("23:00", start_of(start), "twice"),
        ("2025-03-04 01:00", start_of(None), "when it began"),
    ):
        with pytest.raises(InputError, match=words):
            second_of(read_moment(text), *clock, 93_600)
    assert not any(map(read_moment, ("2025-03-04", "45720.06", "March 01:30", "#REF!", "25:61")))


def test_databases_mix_in_one_workbook_and_its_other_columns_are_kept(tmp_path):
    for name, annotator in (("a", "atr"), ("b", "qrs")):
        marks = AnnotationWriter(tmp_path / f"{name}.{annotator}", 250)
        for time_s in np.cumsum(0.9 + 0.03 * np.sin(np.arange(8600) / (200 + ord(name)))):
            marks.add(time_s, "N")
        marks.close()
        (tmp_path / f"{name}.hea").write_text(f"{name} 0 250 0 22:00:00 03/03/2025\n")
    write_minutes(tmp_path / "c", as_minutes(wandering(130)))
    write_workbook(
        tmp_path / "list.xlsx",
        ("Arrests, 2025",),
        ("Record", "Event time", "Beats", "Age", "Gender", "Site", "APACHE II"),
        ("a", datetime(2025, 3, 4, 0, 8), "atr", 71, "F", "north", 1.234),
        ("b", None, "qrs", ">89", "male", "south"),
        ("c/minutes.csv", None, None, "old", None, "south", 9),
    )
    in_process("cohort", tmp_path / "list.xlsx", "--out", tmp_path / "out", "--no-inclusion", "--jobs", 1)
    columns = ("event_s", "age", "sex", "site", "APACHE II", "signals", "date")
    assert [[row[column] for column in columns] for row in read(tmp_path / "out/patients.csv")] == [
        ["7680", "71", "female", "north", "1.234", "beat times only", "2025-03-03"],
        ["", "89", "male", "south", "", "beat times only", "2025-03-03"],
        ["", "", "", "south", "9", "a per-minute table", ""],
    ]
    first = read(tmp_path / "out/features.csv")[0]
    assert (first["age_years"], first["male"], first["v_per_min"]) == ("71", "0", "0")


def test_a_formula_with_no_value_makes_no_control(tmp_path):
    write_workbook(tmp_path / "list.xlsx", ("record", "event_s"), ("a", 5), ("b", "=60*60"))
    with pytest.raises(InputError, match="row 3"):
        read_manifest(tmp_path / "list.xlsx")


def test_a_span_that_was_left_out_gives_no_measurements(tmp_path):
    write_minutes(stay := tmp_path / "stay", as_minutes(wandering(30)))
    (stay / "source.json").write_text('{"stay": "1", "duration_s": 1800}')
    (stay / "episodes.csv").write_text("kind,start_s,end_s\nvf,610,620\nvf,1500,1510\n")
    (stay / "morphology.csv").write_text("time_s\n")
    (stay / "labels.csv").write_text("kind,time_s,end_s\nexclude,600,720\n")
    (tmp_path / "list.csv").write_text("record,event_s\nstay,\n")
    series = cached_series(read_manifest(tmp_path / "list.csv")[0], None, tmp_path)[1]
    assert [minute.minute for minute in series.minutes if minute.rr_ms is None] == list(range(11, 17))
    assert series.lethal == [("vf", 1500)]


def test_scope_is_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match="metadata_v1"):
        in_process("scope", tmp_path, "--out", tmp_path / "out")
    write_workbook(tmp_path / "metadata_v1.0.xlsx", ("case_id", "outcome"), (1, "Transfer"))
    (tmp_path / "1.vital").touch()
    with pytest.raises(InputError, match=r"row 2.*transfer"):
        in_process("scope", tmp_path, "--out", tmp_path / "out")
