"""What goes when the waveform reaches its cap, and what an export then says."""

import json

import numpy as np
import pytest

from edge.box.config import Box, Config
from edge.frontends.base import Ended
from edge.store import retention, waveform
from tests.box.support import ecg
from tests.support import forebeat

MINUTES = np.split(ecg(600), 10)
SMALL = Config(box=Box(waveform_cap_gb=0.001))
"""It holds about 20 minutes."""


def run_for(box, minutes):
    for minute in range(minutes):
        box.feed(MINUTES[minute % 10], 10)
    return box


def missing(box, stay):
    return waveform.missing_spans(box.folder.of(stay), 0, box.folder.checkpoint(stay).n_samples)


def test_a_replay_is_deleted_first_and_never_costs_an_arrest(rig):
    box = run_for(rig(config=SMALL).plug(), 17)
    patient = box.active.stay
    box.label("arrest", 1000.0)
    run_for(box.plug(replay=True, stream=2), 40)
    assert missing(box, patient) == [] and missing(box, box.active.stay)
    assert sum(path.stat().st_size for path in box.data.rglob("*.wave")) < 1_150_000


def test_an_earlier_replay_goes_before_an_older_patient(rig):
    box = run_for(rig(config=SMALL).plug(), 5)
    first = box.active.stay
    replay = run_for(box.plug(replay=True, stream=2), 8).active.stay
    box.bedside.take(Ended(), box.now_s)
    run_for(box.plug(stream=3).do("admit", "Next", "", None), 14)
    assert missing(box, first) == [(300 * 250, 780 * 250)], "only the time that the replay took"
    assert missing(box, replay)


@pytest.mark.parametrize("why", ["label", "alarm"])
def test_an_arrest_outlasts_all_that_is_newer(rig, why):
    box = run_for(rig(config=SMALL).plug(), 6)
    box.label("arrest", 300.0) if why == "label" else box.feed(ecg(20, rhythm="vf"))
    arrested = box.active.stay
    run_for(box.do("admit", "Next", "", None), 40)
    assert missing(box, arrested) == [] and missing(box, box.active.stay)
    assert box.recorder.warning == ""


def test_storage_warns_before_an_arrest_is_deleted(rig):
    box = run_for(rig(config=SMALL).plug(), 1)
    box.label("arrest", 30.0)
    states = [
        (bool(run_for(box, 1).recorder.warning), bool(missing(box, box.active.stay))) for _ in range(30)
    ]
    assert list(dict.fromkeys(states)) == [(False, False), (True, False), (True, True)]


def test_hours_far_from_an_arrest_are_ordinary(rig, monkeypatch):
    monkeypatch.setattr(retention, "BEFORE_ARREST_S", 60)
    monkeypatch.setattr(retention, "AROUND_S", 60)
    box = run_for(rig(config=SMALL).plug(), 10)
    box.label("arrest", 400.0)
    (before, _), (_, after) = gone = missing(run_for(box, 30), box.active.stay)
    assert before == 0 and gone[0][1] <= 340 * 250 and gone[1][0] >= 460 * 250 and after > 600 * 250


def test_an_export_is_private_and_says_what_is_missing(rig, tmp_path):
    box, out = run_for(rig(config=SMALL).plug(), 40), tmp_path / "out"
    [(_, kept_from)] = missing(box, box.active.stay)
    out.mkdir()
    (out / "alarms.csv").touch(0o644)
    result = forebeat("export", "--data", box.data, "--out", out)
    words = f"{kept_from // 250} s of the waveform"
    assert result.returncode == 0 and words in result.stderr and words in (out / "ecg.hea").read_text()
    assert json.loads((out / "source.json").read_text())["missing_s"] == [[0, kept_from / 250]]
    forebeat("report", out, "--out", out / "report.html")
    forebeat("export", "--data", box.data, "--out", out / "all", "--all")
    assert (out / "report.html").exists() and (out / "all/manifest.csv").exists()
    assert [path.name for path in out.rglob("*") if path.stat().st_mode & 0o077] == []
