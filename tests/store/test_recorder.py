"""The store under a failing disk, a power cut and a size cap."""

import errno
import json
import os
import sqlite3
import threading
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from edge.box.config import Box, Config
from edge.errors import InputError
from edge.events.alarms import AlarmChange
from edge.events.minutes import Minute
from edge.samples import MAX_COUNT, MISSING, Block, Electrode, StreamInfo
from edge.store import database, recorder, waveform
from edge.store.feed import Feed
from edge.store.waveform import Chunk, WaveFile
from tests.box.support import INFO, ecg
from tools.benchmarks.harness import stored, until

ARREST = ecg(30, then=(20, "asystole"))


def kept(box, stop):
    return np.concatenate(list(waveform.read_usable(box.folder.of(box.active.stay), INFO, 0, stop)))


def raised(box):
    return [change.alarm for change in stored(box.data, AlarmChange) if change.active]


@given(
    arrays(
        np.int32, array_shapes(min_dims=2, max_dims=2, max_side=12), elements=st.integers(MISSING, MAX_COUNT)
    )
)
def test_any_counts_come_back_unchanged(tmp_path_factory, counts):
    folder, info = tmp_path_factory.mktemp("wave"), StreamInfo.at_rate(250, ("ECG",) * counts.shape[1], 0.1)
    with closing(WaveFile(folder, 3)) as file:
        file.append([Chunk(3, Block(counts, Electrode.V, 1), info.uv_per_count)])
    before, block, behind = waveform.read_blocks(folder, info, 0, len(counts) + 5)
    assert np.array_equal(block.counts, counts)
    assert (block.lead_off, block.overload, len(before.counts), len(behind.counts)) == (Electrode.V, 1, 3, 2)


def test_files_are_private(rig):
    box = rig().plug().feed(ecg(10))
    paths = [box.data, *box.data.rglob("*")]
    assert len(paths) > 5
    assert [path for path in paths if path.stat().st_mode & 0o077] == []


@pytest.mark.parametrize("pattern", ["*.wave", "stay.json", "stay.db"])
@pytest.mark.parametrize("cut", [1, 700, 10**9])
def test_a_file_cut_short_opens_and_the_stay_goes_on(rig, pattern, cut):
    counts = ecg(100, then=(20, "asystole"))
    first = rig().plug().feed(counts)
    first.crash()
    (path,) = first.folder.of(first.active.stay).glob(pattern)
    os.truncate(path, max(path.stat().st_size - cut, 0))
    box = rig(now_s=first.now_s + 2).plug(counter=len(counts)).feed(ARREST)
    until(lambda: box.recorder.wait(1))
    assert box.active.stay.id == first.active.stay.id
    got = kept(box, len(counts) + len(ARREST))
    assert np.array_equal(got[len(counts) :], ARREST)
    if cut < 10**9:
        assert np.array_equal(got[: 95 * 250], counts[: 95 * 250])
        assert raised(box).count("asystole") == 2


@pytest.mark.parametrize("running", [False, True])
def test_a_corrupt_database_is_set_aside_and_recording_resumes(rig, running):
    box = rig().plug().feed(ecg(70))
    folder = box.folder.of(box.active.stay)
    if not running:
        box.crash()
    with (folder / "stay.db").open("r+b") as file:
        file.write(b"ruined" * 2000)
    box = box if running else rig(now_s=box.now_s).plug(stream=2)
    assert box.feed(ARREST).alarms() == ["asystole"]
    until(lambda: box.recorder.wait(1))
    assert "set aside" in box.recorder.problem
    assert "asystole" in raised(box)
    (aside,) = folder.glob("damaged-*.db")
    assert aside.read_bytes()[6000:6006] == b"ruined"


def test_damage_deep_in_a_database_is_found_and_the_rest_salvaged(rig):
    first = rig().plug().feed(ecg(3600), 10)
    first.close()
    path = first.folder.of(first.active.stay) / "stay.db"
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 8192 * 4096)
        file.write(b"\xff" * 8192)
    box = rig(now_s=first.now_s).plug(stream=2)
    until(lambda: "set aside" in box.feed(ecg(4)).recorder.problem)
    until(lambda: box.recorder.wait(1))
    assert len(stored(box.data, Minute)) > 40


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_disk_that_refuses_loses_nothing_once_it_is_back(rig, monkeypatch, code):
    def tear(self, chunks):
        os.write(self._file, waveform.pack(chunks[0])[:40])
        raise OSError(code, os.strerror(code))

    box = rig().plug().feed(ecg(10))
    monkeypatch.setattr(WaveFile, "append", tear)
    assert box.feed(ARREST).alarms() == ["asystole"]
    assert box.recorder.problem == os.strerror(code).lower()
    monkeypatch.undo()
    until(lambda: box.recorder.wait(1))
    assert (box.recorder.problem, "asystole" in raised(box)) == ("", True)
    assert np.array_equal(kept(box, 40 * 250), np.concatenate([ecg(10), ARREST]))


def test_a_long_stall_drops_waveform_first_and_never_an_alarm(rig, monkeypatch):
    box, freed, write = rig().plug().settle(), threading.Event(), database.Writer.write
    for name, value in (("STALL_S", 0.05), ("MAX_QUEUED_BYTES", 30_000), ("MAX_QUEUED_BATCHES", 20)):
        monkeypatch.setattr(recorder, name, value)
    monkeypatch.setattr(database.Writer, "write", lambda *arguments: freed.wait() and write(*arguments))
    assert box.feed(ecg(4)).feed(ARREST).feed(ecg(200)).alarms()[0] == "asystole"
    assert (box.recorder.problem, box.recorder.depth <= 22) == ("the disk has stalled", True)
    freed.set()
    until(lambda: box.recorder.wait(1))
    assert "asystole" in raised(box)
    assert box.recorder.dropped_samples > 0
    assert np.array_equal(kept(box, 234 * 250)[-1000:], ecg(200)[-1000:])


def test_past_the_cap_the_oldest_waveform_goes_and_the_tables_stay(rig):
    counts = ecg(3600)
    box = rig(config=Config(box=Box(waveform_cap_gb=0.001))).plug()
    for part in np.split(counts, 60):
        box.feed(part, 10)
    assert 600_000 < sum(path.stat().st_size for path in box.data.rglob("*.wave")) < 1_050_000
    got = kept(box, len(counts))
    assert (got[:1000] == MISSING).all()
    assert np.array_equal(got[-100_000:], counts[-100_000:])
    assert len(stored(box.data, Minute)) == 60


@pytest.mark.parametrize("name", ["stay.json", "stay.db"])
def test_a_newer_format_is_refused_untouched(rig, name):
    box = rig().plug().feed(ecg(10))
    box.close()
    path = box.folder.of(box.active.stay) / name
    if name == "stay.json":
        path.write_text(json.dumps({"version": 2, "id": ["of another shape"]}))
    else:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA user_version = 2")
    before = {path: path.read_bytes() for path in box.data.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match="version 2"):
        box.folder.check_versions()
    assert before == {path: path.read_bytes() for path in box.data.rglob("*") if path.is_file()}


def test_a_feed_gives_each_entry_in_order_across_stays_and_restarts(rig):
    box, live = rig(), []
    feed = Feed(box.recorder, "test", [Minute, AlarmChange])
    box.recorder.listeners.append(lambda stay, entry: live.append(entry))
    box.plug().feed(ecg(130)).feed(ARREST).do("admit", "Next", "", None).feed(ecg(130))
    wanted = [entry for entry in live if isinstance(entry.event, (Minute, AlarmChange))]
    assert [entry for _, entry in feed.pending()] == wanted
    feed.confirm(wanted[0].id)
    feed.save()
    box.crash()
    box = rig(now_s=box.now_s).plug(stream=2).feed(ecg(60))
    pending = Feed(box.recorder, "test", [Minute, AlarmChange]).pending()
    assert [entry for _, entry in pending][:-1] == wanted[1:]
    assert (pending[0][0].name, pending[-1][0].name, pending[-1][1].event.minute) == ("", "Next", 3)
