"""What a stay keeps of the detector: the patient's beat shapes, and the digests of the weights."""

import json
import shutil

import pytest

from edge.box import doctor
from edge.box.config import Config
from edge.box.service import Service
from edge.ecg import detector
from edge.ecg.shipped import check_weights
from edge.errors import InputError
from edge.events.alarms import Action
from edge.fast_stage import FastStage
from edge.store import database
from edge.store.folder import LEARNED_FILE
from tests.box.support import INFO, ecg
from tests.support import forebeat
from tools.benchmarks.harness import stored, until

RATE = round(INFO.rate_hz)
INTO_VT = ecg(300, then=(60, "vt"), hr_bpm=130)


@pytest.fixture
def restored(monkeypatch):
    """Whether each attempt to hand shapes to a detector succeeded."""
    results, restore = [], FastStage.restore
    monkeypatch.setattr(FastStage, "restore", lambda *given: results.append(restore(*given)) or results[-1])
    return results


def active(box):
    return {alarm["alarm"] for alarm in box.status()["alarms"] if alarm["active"]}


def restarted(rig, box, away_s, stop="crash"):
    getattr(box, stop)()
    return rig(now_s=box.now_s + away_s).plug(stream=2)


@pytest.mark.parametrize("stop", ["crash", "close"])
def test_a_restart_during_vt_at_130_keeps_the_shapes_and_the_alarm(rig, restored, stop):
    box = rig().plug().feed(INTO_VT[: 90 * RATE])
    assert "vt" in active(box)
    box = restarted(rig, box, 5, stop).feed(INTO_VT[95 * RATE : 103 * RATE])
    assert restored == [True]
    for start in range(103 * RATE, len(INTO_VT), 10 * RATE):
        assert "vt" in active(box)
        box.feed(INTO_VT[start : start + 10 * RATE])
    with database.reading(box.folder.of(box.active.stay)) as reader:
        assert {beat.label for beat in reader.beats(97)} == {"V"}


def test_a_wide_rhythm_that_was_called_normal_stays_so_after_a_restart(rig):
    wide = ecg(100, rhythm="vt", hr_bpm=130)
    box = rig().plug().feed(wide[: 30 * RATE])
    assert "vt" in active(box)
    box.do("relearn", wide_is_normal=True).feed(wide[30 * RATE : 42 * RATE])
    box = restarted(rig, box, 5).feed(wide[47 * RATE :])
    assert "vt" not in active(box)


def test_shapes_outlive_a_short_gap_but_no_long_one_and_no_admission(rig, restored):
    box = rig().plug().feed(INTO_VT[: 30 * RATE])
    box = restarted(rig, box, 120).feed(INTO_VT[: 30 * RATE])
    assert restored == [True]
    box = restarted(rig, box, 900).feed(INTO_VT[: 30 * RATE])
    box.do("admit", "Next", "2", None).feed(INTO_VT[: 30 * RATE])
    assert restored == [True]


def test_a_damaged_file_of_shapes_costs_only_the_shapes(rig, restored):
    box = rig().plug().feed(INTO_VT[: 90 * RATE])
    box.crash()
    (box.folder.of(box.active.stay) / LEARNED_FILE).write_bytes(b"damaged")
    box = rig(now_s=box.now_s + 5).plug(stream=2).feed(INTO_VT[95 * RATE : 120 * RATE])
    assert restored == [False] and "vt" in active(box)


def test_a_stay_and_its_export_name_the_weights_and_an_update_is_logged(rig, start, front_end, tmp_path):
    rig(weights={"detector": "0" * 12}).plug().feed(INTO_VT[: 20 * RATE]).close()
    box, digests = start(), check_weights()
    [logged] = until(lambda: [action for action in stored(box.data, Action) if action.action == "weights"])
    assert f"detector {'0' * 12} → {digests['detector']}" in logged.detail
    forebeat("export", "--data", box.data, "--out", tmp_path / "out", "--anonymous")
    forebeat("analyze", tmp_path / "out/ecg", "--out", tmp_path)
    for folder in ("out", "ecg"):
        assert json.loads((tmp_path / folder / "source.json").read_text())["weights"] == digests


def test_weights_that_are_cut_short_stop_the_box_and_doctor_says_why(tmp_path, monkeypatch):
    assert check_weights()["detector"] in doctor.check_networks().text
    shutil.copy(detector.WEIGHTS_FILE, cut := tmp_path / "detector.npz")
    cut.write_bytes(cut.read_bytes()[:-100])
    load = detector.load_weights
    monkeypatch.setattr(detector, "load_weights", lambda: load(cut))
    assert doctor.check_networks().state == "FAULT" and "damaged" in doctor.check_networks().text
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="damaged"):
        Service(Config())
