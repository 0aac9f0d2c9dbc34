"""A restart never brings back the wrong patient, whatever the disk did."""

import errno
import os
import resource
import signal

import pytest

from edge.settings import Patient
from edge.settings.limits import Limits
from edge.store import folder, reserve
from edge.store.unsaved import UnsavedMark
from edge.store.waveform import WaveFile
from tests.box.support import ecg
from tests.support import forebeat
from tools.benchmarks.harness import until

SINUS = ecg(120)


def who(status):
    return status["stay"]["name"], status["stay"]["confirmed"], status["limits"]["off"]


def test_an_act_that_was_answered_outlives_a_kill(start, front_end):
    box = start()
    front_end.send(SINUS, 2)
    until(lambda: box.status()["receiving"])
    for route, body, expected in (
        ("admit", {"name": "Ada"}, ("Ada", True, [])),
        ("limits", {"off": ["af"]}, ("Ada", True, ["af"])),
        ("admit", {"name": "Bea"}, ("Bea", True, [])),
        ("discharge", {}, ("", True, [])),
    ):
        box.post(f"/api/{route}", body)
        box.stop(signal.SIGKILL)
        box = start()
        assert who(box.status()) == expected
    assert (box.status()["stay"]["id"], box.status()["stay"]["standby"]) == (None, True)


@pytest.mark.parametrize("rebooted", [False, True])
def test_an_act_that_cannot_be_saved_says_so_and_the_box_comes_back_in_doubt(start, front_end, rebooted):
    box = start()
    front_end.send(SINUS, 2)
    box.post("/api/admit", {"name": "Ada"})
    box.post("/api/limits", {"off": ["extreme_brady"]})
    resource.prlimit(box.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    code, answer = box.call("/api/admit", {"name": "Bea"})
    assert (code, "done, but not saved" in answer["error"]) == (503, True)
    assert who(box.post("/api/acknowledge")) == ("Bea", True, [])
    box.stop(signal.SIGKILL)
    if rebooted:
        UnsavedMark(box.data)._in_memory.unlink()
    box = start()
    assert who(box.status()) == ("Ada", False, [])
    box.post("/api/confirm")
    box.stop(signal.SIGKILL)
    assert who(start().status()) == ("Ada", True, [])


def test_a_full_disk_still_has_room_for_an_admission(rig, monkeypatch):
    box = rig().plug().do("set_limits", Limits(off=frozenset({"af"})), Patient()).feed(SINUS[:2500])
    kept, write = box.data / reserve.NAME, folder.write_atomically

    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(WaveFile, "append", refuse)
    monkeypatch.setattr(
        folder, "write_atomically", lambda *given: (refuse if kept.stat().st_size else write)(*given)
    )
    box.feed(SINUS[:2500])
    with box.recorder.unsaved.act():
        box.do("admit", "Bea", "", None)
    assert box.recorder.settle() and "no space" in box.recorder.problem
    box.crash()
    assert kept.stat().st_size == reserve.SIZE_BYTES
    assert who(rig(now_s=box.now_s + 2).plug(stream=2).status()) == ("Bea", True, [])


def test_an_empty_bed_stays_empty_until_someone_is_wired_up(rig):
    box = rig().plug().feed(ecg(30, then=(20, "asystole"))).do("discharge")
    box.crash()
    box = rig(now_s=box.now_s + 2).plug(stream=2).feed(ecg(60, rhythm="asystole"))
    assert (box.status()["stay"]["id"], box.alarms()) == (None, [])
    assert box.plug(replay=True, stream=3).feed(SINUS[:500]).status()["stay"]["id"]
    assert box.plug(stream=4).status()["stay"]["id"] is None
    assert box.feed(ecg(10, rhythm="vf")).alarms() == ["vf"]


@pytest.mark.parametrize("label", [("rosc",), ("withdraw", "--replaces", 1)], ids=lambda words: words[0])
def test_a_label_from_the_command_line_ends_the_quiet_too(start, front_end, label):
    box = start()
    front_end.send(ecg(600, then=(10, "vf")), 5)
    until(lambda: "vf" in box.alarms())
    assert box.post("/api/resuscitation", {"on": True})["buzzer"] is None
    assert forebeat("label", *label, "--data", box.data).returncode == 0
    until(lambda: box.status()["buzzer"] == "high")
