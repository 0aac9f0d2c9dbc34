import csv
import json

import numpy as np
import pyedflib
import pytest
import wfdb

from edge.frontends.base import Lost
from edge.samples import MISSING, Electrode, StreamInfo
from tests.box.support import Rig, ecg
from tests.support import assert_refused, forebeat

INFO = StreamInfo.at_rate(249.89, ("I", "II", "V"), 0.25)
COUNTS = 4 * ecg(260, then=(250, "asystole")) + 800_000  # on 200 mV of electrode offset
SEEN = COUNTS.copy()
SEEN[20_000:20_750] = SEEN[40_000:42_000, 2] = MISSING


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    box = Rig(tmp_path_factory.mktemp("box") / "data").plug(INFO).feed(COUNTS[:20_000])
    box.bedside.take(Lost(750), box.now_s)
    box.feed(COUNTS[20_750:40_000]).feed(COUNTS[40_000:42_000], lead_off=Electrode.V).feed(COUNTS[42_000:])
    box.bedside.active.identify("Zoë Öztürk 李", "MRN 7", "test", box.now_s)
    box.bedside.active.acknowledge("=cmd()", box.now_s)
    yield box.settle()
    box.crash()


def export(box, out, *flags):
    result = forebeat("export", "--data", box.data, "--out", out, *flags)
    assert result.returncode == 0
    assert all("of the waveform" in line and "is missing" in line for line in result.stderr.splitlines())
    return out


def test_wfdb_has_the_same_samples_and_its_annotations(running, tmp_path):
    out = export(running, tmp_path)
    record = wfdb.rdrecord(str(out / "ecg"), physical=False)
    assert (record.fs, record.sig_name, record.adc_gain) == (249.89, ["I", "II", "V"], [4000] * 3)
    assert np.array_equal(record.d_signal, SEEN)
    assert (
        sum(map(str.isupper, wfdb.rdann(str(out / "ecg"), "fb").symbol))
        == len(table(out / "beats.csv"))
        > 250
    )
    assert "asystole (high)" in wfdb.rdann(str(out / "ecg"), "alarms").aux_note
    assert float(table(out / "alarms.csv")[-1]["end_s"]) == pytest.approx(
        len(COUNTS) / INFO.rate_hz, abs=0.01
    )
    assert [(row["action"], row["who"]) for row in table(out / "actions.csv")][-1] == (
        "acknowledge",
        "'=cmd()",
    )


def test_edf_is_within_its_stated_step_and_names_its_gaps(running, tmp_path):
    out = export(running, tmp_path, "--format", "edf")
    with pyedflib.EdfReader(str(out / "ecg.edf")) as edf:
        assert edf.getSampleFrequency(0) == pytest.approx(249.89, rel=1e-8)
        for lead, step_uv in enumerate(json.loads((out / "source.json").read_text())["step_uv"]):
            error_uv = edf.readSignal(lead)[: len(SEEN)] - SEEN[:, lead] / 4
            assert np.abs(error_uv[SEEN[:, lead] != MISSING]).max() <= step_uv < 0.1
        notes = list(zip(*edf.readAnnotations(), strict=True))
    gaps = [(round(at * 249.89), round(length * 249.89), text) for at, length, text in notes if "gap" in text]
    assert gaps[:2] == [(20_000, 750, "gap"), (40_000, 2000, "gap: ECG V")]
    assert "asystole (high)" in [text for _, _, text in notes]


@pytest.mark.parametrize(("kind", "name", "within_s"), [("wfdb", "ecg", 0), ("edf", "ecg.edf", 0.001)])
def test_analyze_of_an_export_gives_the_beats_that_the_box_saw(running, tmp_path, kind, name, within_s):
    out = export(running, tmp_path / "export", "--format", kind)
    assert forebeat("analyze", out / name, "--out", tmp_path).returncode == 0
    seen, again = table(out / "beats.csv"), table(tmp_path / "ecg/beats.csv")
    assert [row["label"] for row in again] == [row["label"] for row in seen]
    assert [float(row["time_s"]) for row in again] == pytest.approx(
        [float(row["time_s"]) for row in seen], abs=within_s
    )


def test_a_span_counts_from_its_own_first_minute(running, tmp_path):
    whole, part = (
        export(running, tmp_path / "whole"),
        export(running, tmp_path / "part", "--from", "130", "--to", "4min"),
    )
    assert np.array_equal(wfdb.rdrecord(str(part / "ecg"), physical=False).d_signal, SEEN[29_987:59_974])
    assert [row | {"minute": str(int(row["minute"]) + 2)} for row in table(part / "minutes.csv")] == table(
        whole / "minutes.csv"
    )[2:]
    assert 0 <= float(table(part / "beats.csv")[0]["time_s"]) < 1.2
    assert [row["alarm"] for row in table(part / "alarms.csv")] == ["lead_off"]


def test_headers_say_whose_record_it_is_and_when_it_began(running, tmp_path):
    started = running.active.stay.clock.moment(60).replace(tzinfo=None)
    wfdb_out, edf_out = (
        export(running, tmp_path / kind, "--format", kind, "--from", "60") for kind in ("wfdb", "edf")
    )
    assert abs(wfdb.rdheader(str(wfdb_out / "ecg")).base_datetime - started).total_seconds() < 1
    assert "# patient: Zoë Öztürk 李\n# patient id: MRN 7\n" in (wfdb_out / "ecg.hea").read_text(
        encoding="utf-8"
    )
    with pyedflib.EdfReader(str(edf_out / "ecg.edf")) as edf:
        assert (edf.getPatientName().strip(), edf.getPatientCode()) == ("Zoe Ozturk", "MRN 7")
        assert abs(edf.getStartdatetime() - started).total_seconds() < 1
        assert "patient: Zoë Öztürk 李" in edf.readAnnotations()[2]


def test_an_alarm_that_was_already_running_is_marked_so(rig, tmp_path):
    box = rig().plug().feed(ecg(90, then=(40, "asystole")))
    out = export(box, tmp_path / "part", "--from", "60")
    (row,), (logged,) = (
        [row for row in table(out / name) if row["alarm"].lower() == "asystole"]
        for name in ("alarms.csv", "alarm_log.csv")
    )
    since_s = float(row["running_since_s"])
    assert (row["start_s"], since_s, logged["already_running"]) == ("0", pytest.approx(-16, abs=1.5), "1")
    assert logged["wall_time"] == box.active.stay.clock.moment(60 + since_s).isoformat(timespec="seconds")
    assert "asystole (high, already running)" in wfdb.rdann(str(out / "ecg"), "alarms").aux_note
    assert forebeat("report", out, "--out", tmp_path / "r.html").returncode == 0
    assert "Already running · Asystole" in (tmp_path / "r.html").read_text()


def test_stays_are_listed_and_bad_requests_get_one_line(running, tmp_path):
    assert running.active.stay.id in forebeat("export", "--data", running.data, "--list").stdout
    assert_refused(forebeat("export", "--data", tmp_path, "--out", tmp_path), "holds no stay")
    for flags, words in ((["--stay", "9"], "no stay 9"), (["--from", "9h"], "span is empty")):
        assert_refused(forebeat("export", "--data", running.data, "--out", tmp_path, *flags), words)
