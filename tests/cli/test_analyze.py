import csv
import json

import numpy as np
import pytest

from edge.bench.simulator import simulate
from edge.bench.truth import write_patient
from edge.records import open_record
from edge.results.tables import COLUMNS
from edge.results.wfdb_writer import WfdbWriter
from tests.support import assert_refused, forebeat


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    for name, hours in (("vt", 0.06), ("stable", 0.12)):
        write_patient(simulate(name, hours=hours), folder / name)
    return folder


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_one_bad_record_stops_no_other_and_jobs_change_nothing(records, tmp_path):
    names = [records / "vt", records / "absent", records / "stable.hea", records / "stable.dat"]
    for jobs in (1, 2):
        result = forebeat("analyze", *names, "--out", tmp_path / str(jobs), "--jobs", jobs)
        assert_refused(result, "absent", "no such record")
        assert len(result.stdout.splitlines()) == 2
    for name in ("vt", "stable"):
        for file in (*(f"{table}.csv" for table in COLUMNS), f"{name}.fb"):
            assert (tmp_path / "1" / name / file).read_bytes() == (tmp_path / "2" / name / file).read_bytes()
    assert "vt" in [row["alarm"] for row in rows(tmp_path / "1/vt/alarms.csv")]
    assert [row["minute"] for row in rows(tmp_path / "1/stable/minutes.csv")] == list("1234567")


def test_a_csv_gives_the_beats_of_its_wfdb_record(records, tmp_path):
    np.savetxt(
        tmp_path / "table.csv",
        open_record(records / "vt").read_uv(),
        "%.0f",
        ";",
        header="I;II;V",
        comments="",
    )
    assert_refused(forebeat("analyze", tmp_path / "table.csv", "--out", tmp_path), "--fs")
    assert (
        forebeat(
            "analyze", tmp_path / "table.csv", "--out", tmp_path, "--fs", 250, "--units", "uV"
        ).returncode
        == 0
    )
    assert forebeat("analyze", records / "vt", "--out", tmp_path).returncode == 0
    ours, theirs = (
        [float(row["time_s"]) for row in rows(tmp_path / name / "beats.csv")] for name in ("table", "vt")
    )
    assert ours == pytest.approx(theirs, abs=0.001)


def test_beats_need_no_signal_and_rosc_is_scored(records, tmp_path):
    (tmp_path / "only.atr").write_bytes((records / "stable.atr").read_bytes())
    assert (
        forebeat("analyze", tmp_path / "only", "--beats", "atr", "--rosc", 30, "--out", tmp_path).returncode
        == 0
    )
    minute = rows(tmp_path / "only/minutes.csv")[-1]
    assert minute["hr_bpm"] and minute["hrv_lf_ms2"] and not minute["qrs_ms"]
    assert [row["length_s"] for row in rows(tmp_path / "only/rearrest.csv")] == ["60", "120"]
    assert_refused(forebeat("analyze", records / "vt", "--rosc", 9999, "--out", tmp_path), "--rosc")
    assert_refused(forebeat("analyze", records / "vt", "--beats", "qrs", "--out", tmp_path), "vt.qrs")


def test_two_records_of_one_name_are_refused(records, tmp_path):
    (tmp_path / "vt.csv").write_text("1\n2\n")
    assert_refused(forebeat("analyze", records / "vt", tmp_path / "vt.csv", "--out", tmp_path), "both write")


def test_a_flat_line_is_told_and_measures_nothing(records, tmp_path):
    with WfdbWriter(tmp_path / "flat", open_record(records / "vt").info) as writer:
        writer.write(np.zeros((5000, 3), np.int32))
    result = forebeat("analyze", tmp_path / "flat", "--out", tmp_path)
    assert result.returncode == 0 and "no heartbeat" in result.stderr
    values = json.loads(forebeat("measure", tmp_path / "flat").stdout)
    assert values["hr_bpm"] is values["qrs_ms"] is values["st_ii_uv"] is None


def test_measure_gives_a_line_for_each_record_and_ten_seconds_are_enough(records):
    truth = rows(records / "stable.truth.csv")[2]
    whole, _ = map(json.loads, forebeat("measure", records / "stable", records / "vt").stdout.splitlines())
    short = json.loads(
        forebeat("measure", records / "stable", "--from", 130, "--to", 140, "--leads", "ii").stdout
    )
    assert whole["record"] == "stable" and whole["hrv_vlf_ms2"] and whole["quality"] > 0.95
    assert short["st_v_uv"] is short["sdnn_ms"] is None
    for column in ("pr_ms", "qrs_ms", "qt_ms", "st_ii_uv"):
        assert (whole[column], short[column]) == pytest.approx((float(truth[column]),) * 2, abs=16)
    assert_refused(forebeat("measure", records / "vt", "--from", 900), "--from")
