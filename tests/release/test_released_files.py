"""What users stored with a release opens whole. Each folder here was written by the commit that names it.

The patient is simulated. `export` is that commit's own export of the stay, less the samples, whose
checksums are in its header. `config.json` and `scenario.json` are the files as that commit read them.
"""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest
import wfdb

from edge.bench.scenario import load_scenario
from edge.box.config import load_config
from edge.risk.store import ModelStore
from tests.box.support import Rig, ecg
from tests.support import forebeat

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/config.toml"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def known_then(now, then):
    """What we read now, without the keys that were added since."""
    if isinstance(then, dict):
        return {key: known_then(now[key], value) for key, value in then.items()}
    if isinstance(then, list) and len(now) == len(then):
        return [known_then(*pair) for pair in zip(now, then, strict=True)]
    return now


def as_json(value):
    return json.loads(msgspec.json.encode(value, order="deterministic"))


def test_a_stay_exports_every_row_and_sample_that_it_did(release, tmp_path):
    result = forebeat("export", "--data", release / "data", "--out", tmp_path / "now")
    assert result.returncode == 0, result.stderr
    for path in (release / "export").glob("*.csv"):
        assert known_then(table(tmp_path / "now" / path.name), table(path)) == table(path), path.name
    assert len(table(release / "export/alarms.csv")) >= 4 and len(table(release / "export/actions.csv")) == 5
    assert "left out" not in result.stderr
    source, was = (
        json.loads((folder / "source.json").read_text()) for folder in (tmp_path / "now", release / "export")
    )
    assert known_then(source | {"site": was.get("site")}, was) == was
    then = wfdb.rdheader(str(release / "export/ecg"))
    now = wfdb.rdrecord(str(tmp_path / "now/ecg"), physical=False)
    assert (now.sig_len, now.sig_name, now.adc_gain) == (then.sig_len, then.sig_name, then.adc_gain)
    assert np.array_equal(now.d_signal.sum(0) % 2**16, np.array(then.checksum) % 2**16)


def test_an_event_that_cannot_be_read_is_not_left_out_in_silence(release, tmp_path):
    with closing(sqlite3.connect(next(release.glob("data/stays/*/stay.db")))) as stay, stay:
        stay.execute("UPDATE events SET kind = 'Sigh' WHERE kind = 'Trend'")
        stay.execute("UPDATE events SET body = '{' WHERE kind = 'Episode'")
    result = forebeat("export", "--data", release / "data", "--out", tmp_path / "now")
    assert result.returncode == 0 and "Sigh" in result.stderr and "damaged events" in result.stderr


def test_the_box_goes_on_with_the_stay(release):
    rig = Rig(release / "data")
    try:
        status = rig.plug().feed(ecg(20)).status()
    finally:
        rig.close()
    source = json.loads((release / "export/source.json").read_text())
    assert (status["stay"]["id"], status["stay"]["name"]) == (source["stay"], source["name"])
    assert (status["limits"]["brady_bpm"], list(status["limits"]["off"])) == (45, ["af"])
    assert status["time_s"] >= 165
    assert "asystole" in [alarm["alarm"] for alarm in status["alarms"]], "no one had acknowledged it"


def test_an_export_makes_a_report(release, tmp_path):
    for name in ("ecg.hea", "ecg.fb", "ecg.alarms"):
        (release / "export" / name).unlink()
    result = forebeat("report", release / "export", "--out", tmp_path / "report.html")
    assert result.returncode == 0, result.stderr
    assert "Test Patient" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("name", "load"), [("config", load_config), ("scenario", load_scenario)])
def test_a_file_means_what_it_did(release, name, load):
    then = json.loads((release / f"{name}.json").read_text())
    assert known_then(as_json(load(release / f"{name}.toml")), then) == then


def test_a_signed_bundle_stays_installed_and_installs_anew(release, tmp_path):
    installed = ModelStore(release / "data").current()
    assert installed.description.name == "sum"
    key = (release / "model.key").read_text().strip()
    assert forebeat("model", "trust", key, "--data", tmp_path / "new").returncode == 0
    assert forebeat("model", "install", release / "model.fbm", "--data", tmp_path / "new").returncode == 0
    assert ModelStore(tmp_path / "new").current().id.digest == installed.id.digest
