"""What may be erased is what the list calls closed, and never what a box is writing."""

import threading

import click
import pytest

from edge.frontends.base import Ended
from edge.store.erasure import NotEndedError, erasable_parts
from edge.store.folder import DataFolder
from tests.box.support import ecg
from tests.support import assert_refused, forebeat

COUNTS = ecg(10)


def states(box):
    lines = forebeat("export", "--list", "--data", box.data).stdout.splitlines()
    return [line.split(" h  ")[1] for line in lines]


def erase(box, number, *flags):
    return forebeat("erase", "--stay", number, "--data", box.data, *flags)


def test_the_list_calls_open_just_what_cannot_be_erased(rig):
    box = rig().plug().feed(COUNTS, 10).plug(replay=True, stream=2).feed(COUNTS, 10)
    box.bedside.take(Ended(), box.now_s)
    assert states(box.settle()) == ["open", "replay, open"]
    for number in (1, 2):
        assert_refused(erase(box, number, "--yes"), "has not ended")
    box.close()
    assert states(box) == ["open", "replay, closed"]
    assert_refused(erase(box, 1, "--yes"), "has not ended")
    assert erase(box, 2, "--yes").returncode == 0


def test_a_replay_that_a_box_takes_up_during_the_question_is_not_erased(rig, monkeypatch):
    (box := rig().plug(replay=True).feed(COUNTS, 10)).close()
    monkeypatch.setattr(click, "confirm", lambda *_, **__: rig().plug(replay=True).feed(COUNTS, 10))
    assert_refused(erase(box, 1), "has not ended")
    assert not box.folder.erased()


def test_a_patient_whom_a_box_has_just_taken_up_again_has_not_ended(rig):
    (box := rig().plug().feed(COUNTS, 10)).close()
    [as_it_was_read] = box.folder.stays()
    rig().plug().feed(COUNTS, 10)
    with pytest.raises(NotEndedError):
        erasable_parts(box.folder, as_it_was_read)


def test_a_box_that_starts_during_an_erasure_waits_for_it(tmp_path):
    boxes, commands = DataFolder(tmp_path), DataFolder(tmp_path)
    starting = threading.Thread(target=boxes.claim)
    with commands.no_box_starting():
        starting.start()
        starting.join(0.2)
        assert starting.is_alive() and not commands.is_claimed()
    starting.join()
    assert commands.is_claimed()
    boxes.release()
