"""The commands that work on a box's folder find it in the same way."""

import os

import pytest

from tests.box.support import ecg
from tests.support import assert_refused, forebeat

COMMANDS = [("export", "--list"), ("label", "list"), ("erase", "--stay", 1, "--yes")]


@pytest.fixture
def installed(rig, tmp_path, monkeypatch):
    box = rig().plug().feed(ecg(10), 10).do("discharge")
    box.close()
    monkeypatch.setattr("edge.cli.options.INSTALLED_DATA", box.data)
    monkeypatch.chdir(tmp_path)
    return box


@pytest.mark.parametrize("command", COMMANDS, ids=str)
def test_an_installed_box_is_found_unless_there_is_a_folder_here(installed, tmp_path, command):
    (here := tmp_path / "forebeat-data").mkdir()
    assert_refused(forebeat(*command), "forebeat-data holds no stay")
    here.rmdir()
    assert installed.folder.stays()[0].id in forebeat(*command).stdout


def test_a_user_who_may_not_read_the_folder_is_not_told_that_it_is_empty(installed, monkeypatch):
    monkeypatch.setattr("edge.store.folder.DataFolder.stays", lambda _: [])
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may read any folder
    assert_refused(forebeat("export", "--list"), "sudo")
