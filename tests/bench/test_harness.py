import math
import os
import subprocess
import tty
from xml.etree import ElementTree

import numpy as np
import pytest

from edge.bench import player
from edge.bench.faults import Fault, parse_fault
from edge.bench.harness import Harness, Take
from edge.bench.scenario import seconds, suite
from edge.bench.simulator import simulate
from edge.bench.truth import write_patient
from edge.errors import InputError
from edge.events.alarms import AlarmChange
from edge.events.beats import Beat
from edge.fast_stage import FastStage
from edge.frontends.base import Ended, Lost, Started
from edge.frontends.native import NativeDecoder
from edge.samples import MISSING, Block, Electrode
from edge.settings import Settings
from tests.frontends.protocols import counts_of
from tests.support import FOREBEAT, ROOT, assert_refused, forebeat

CLEAN = np.concatenate([block.counts for block in simulate("asystole").blocks()])


class Full(Exception):
    pass


class Tape:
    """A wire that keeps what it is sent, and a clock whose every sleep runs a little long."""

    def __init__(self, most_writes=math.inf):
        self.now_s, self.writes, self.plugs, self._most = 0.0, [], [], most_writes

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds + 0.003

    def write(self, data, lossless):
        self.writes.append((self.now_s, data))
        if len(self.writes) >= self._most:
            raise Full

    def plug(self, plugged):
        self.plugs.append((round(self.now_s), plugged))

    def wait_for_reader(self):
        pass

    def drain(self, spare_bytes=0):
        pass

    @property
    def data(self):
        return b"".join(data for _, data in self.writes)

    @property
    def items(self):
        return NativeDecoder().feed(self.data)


@pytest.fixture
def played(monkeypatch):
    def play(*faults, what="asystole", tape=None, **take):
        tape = tape or Tape()
        monkeypatch.setattr(player, "time", tape)
        Harness(str(what), Take(faults=faults, **take)).play(tape)
        return tape

    return play


def test_specs():
    assert parse_fault("flip") == Fault("flip", 0, math.inf, 1e-4)
    assert parse_fault("Lead-Off@1min+10s:ra,v") == Fault("lead_off", 60, 70, 0, ("RA", "V"))
    assert parse_fault("clock@5:-2%").size == -0.02


@pytest.mark.parametrize(
    "spec", ["", "melt@3", "flip:2", "flip@x", "lead_off:Z", "noise", "mains:5,7", "stall:3", "saturation:V9"]
)
def test_a_bad_spec_is_refused(spec):
    with pytest.raises(InputError):
        Harness("asystole", Take(faults=[spec]))


@pytest.mark.parametrize(
    ("faults", "speed", "length_s"), [((), 1, 90), ((), 10, 9), (("clock:2%",), 1, 90 / 1.02)]
)
def test_the_pace_does_not_drift(played, faults, speed, length_s):
    tape = played(*faults, speed=speed)
    assert tape.now_s == pytest.approx(length_s, abs=0.005)
    started, *_, ended = tape.items
    assert started.replay and isinstance(ended, Ended)
    np.testing.assert_array_equal(counts_of(tape.items), CLEAN)


def test_from_an_offset_and_looped(played):
    tape = Tape(most_writes=12)
    with pytest.raises(Full):
        played(tape=tape, speed=math.inf, start_s=80, loop=True)
    counts = counts_of(tape.items)
    assert len(counts) > len(CLEAN)
    np.testing.assert_array_equal(counts, np.vstack([CLEAN[20_000:], CLEAN, CLEAN])[: len(counts)])


@pytest.mark.parametrize("kind", ["lose", "flip", "garbage"])
def test_damaged_bytes_cost_samples_only_while_the_fault_lasts_and_alter_none(played, monkeypatch, kind):
    # Each replay draws its stream's number, and with other bytes a frame may outlive the same loss.
    monkeypatch.setattr(os, "urandom", lambda count: bytes(range(1, count + 1)))
    counts, again, other = (
        counts_of(played(f"{kind}@10+20:0.002", seed=seed, speed=9).items) for seed in (1, 1, 2)
    )
    lost = np.flatnonzero(counts[:, 0] == MISSING)
    assert 2495 <= lost.min() < 3000 and 7000 < lost.max() < 7505
    np.testing.assert_array_equal(np.delete(counts, lost, 0), np.delete(CLEAN, lost, 0))
    assert np.array_equal(counts, again) and not np.array_equal(counts == MISSING, other == MISSING)


def test_stall_unplug_and_reset(played):
    tape = played("stall@10+3", "unplug@20+4", "reset@30")
    assert not [time_s for time_s, _ in tape.writes if 10.1 < time_s < 13 or 20.1 < time_s < 24]
    assert tape.plugs == [(20, False), (24, True)]
    assert [item.n_samples for item in tape.items if isinstance(item, Lost)] == [1000]
    assert len({item.stream for item in tape.items if isinstance(item, Started)}) == 2


def test_faults_of_the_signal(played, tmp_path):
    write_patient(simulate("vf", fs=360), tmp_path / "noise")
    items = played(
        "lead_off@1+1:V",
        "saturation@3+1:ii",
        "mains@5+1:300,60",
        f"noise@10+80:{tmp_path / 'noise'},100",
        speed=math.inf,
    ).items
    status = [
        (item.lead_off, item.overload) for item in items if isinstance(item, Block) for _ in item.counts
    ]
    assert status[249:251] == [(0, 0), (Electrode.V, 0)] and status[999:1001] == [(0, 2), (0, 0)]
    added = counts_of(items) - CLEAN
    assert not added[1000:1250].any()
    assert np.abs(np.fft.rfft(added[1250:1500, 0]))[60] / 125 == pytest.approx(300, abs=1)
    assert added[2500:].std(axis=0) == pytest.approx([100] * 3, rel=0.3)


def test_a_fault_can_recur(played):
    counts = counts_of(played("lead_off@20+0.2/3:RL", speed=math.inf).items)
    expected = [at for first in range(5000, len(CLEAN), 750) for at in range(first, first + 50)]
    assert np.flatnonzero(counts[:, 0] == MISSING).tolist() == expected
    for spec in ("lead_off@1+3/2", "unplug@1+1/9"):
        with pytest.raises(InputError, match="recur"):
            parse_fault(spec)


def findings(items):
    stage = FastStage(items[0].info, Settings())
    events = []
    for item in items[1:-1]:
        events += stage.feed(item) if isinstance(item, Block) else stage.skip(item.n_samples)
    high = {event.alarm for event in events if isinstance(event, AlarmChange) and event.priority == "high"}
    return np.array([event.time_s for event in events if isinstance(event, Beat)]), high


@pytest.mark.parametrize("name", ["100", "119", "203"])
def test_one_corrupt_byte_in_ten_thousand(played, data, name):
    clean, damaged = (
        played(*faults, what=data / "mitdb" / name, speed=math.inf).items for faults in ((), ("flip:0.0001",))
    )
    true, got = counts_of(clean), counts_of(damaged)
    assert (got == MISSING).mean() > 0.003
    assert ((got == true) | (got == MISSING)).all(), "no wrong sample is accepted"
    (true_s, true_high), (got_s, got_high) = findings(clean), findings(damaged)
    nearest_s = np.abs(got_s[np.clip(np.searchsorted(got_s, true_s - 0.15), 0, len(got_s) - 1)] - true_s)
    assert np.mean(nearest_s <= 0.15) >= 0.99
    assert got_high <= true_high


@pytest.mark.parametrize("name", suite())
def test_the_suite_gives_the_result_that_is_published(name):
    """Failures included: whoever mends or breaks a test rewrites its row."""
    row = next(
        line for line in (ROOT / "docs/ec13.md").read_text().splitlines() if line.startswith(f"| `{name}`")
    )
    result = forebeat("bench", name)
    assert f"{row.split('|')[-2].strip(' *')} passed" in result.stderr.splitlines(), (
        result.stdout + result.stderr
    )
    assert result.returncode == ("FAIL" in result.stdout)


def test_the_shipped_scenarios_pass_against_a_running_box():
    names = ["corrupt_vf", "corrupt_asystole"]
    result = forebeat("bench", *names)
    assert result.returncode == 0, result.stdout + result.stderr
    assert all(f"pass  {name}: " in result.stdout for name in names)


@pytest.mark.parametrize("name", ["loose_asystole", "lossy_asystole"])
def test_on_a_bad_link_the_live_box_keeps_a_rate_and_then_sounds_within_10_s_of_the_last_beat(name):
    patient = simulate(name)
    last_beat_s = max(time_s for stretch in patient.stretches() for time_s, _ in stretch.beats)
    [alarm] = [expect for expect in patient.scenario.expect if expect.alarm == "high"]
    assert seconds(alarm.by) <= last_beat_s + 10 and alarm.held_until
    result = forebeat("bench", name)
    assert result.returncode == 0, result.stdout + result.stderr


def test_a_real_arrest_with_a_loose_electrode_has_a_high_alarm_to_its_end(data, tmp_path):
    (tmp_path / "a.toml").write_text(
        f'record = "{data / "code-blue/resuscitation"}"\nfaults = ["lead_off@20+0.2/3:RL"]\n'
        '[[expect]]\nalarm = "high"\nafter = 45\nby = 75\nheld_until = 359\n'
    )
    result = forebeat("bench", tmp_path / "a.toml")
    assert result.returncode == 0, result.stdout + result.stderr


def test_a_miss_exits_1_and_shows_in_the_junit_file(tmp_path):
    scenario = (
        'length = 40\nforbid = ["lead_off"]\nfaults = ["lead_off@15:V"]\n[[expect]]\nalarm = "vf"\nby = 30\n'
    )
    (tmp_path / "a.toml").write_text(scenario)
    assert forebeat("bench", tmp_path / "a.toml", "--junit", tmp_path / "j.xml").returncode == 1
    suite = ElementTree.parse(tmp_path / "j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("3", "2")
    assert suite.find("testcase/failure").get("message") == "never began"


def test_an_alarm_that_must_be_held_may_not_lapse(tmp_path):
    expect = '[[expect]]\nalarm = "high"\nafter = 10\nby = 20\nheld_until = {}\n'
    changes = '[[change]]\nat = 10\nrhythm = "asystole"\n[[change]]\nat = 30\nrhythm = "sinus"\n'
    (tmp_path / "a.toml").write_text(f"length = 70\n{changes}{expect.format(29)}{expect.format(69)}")
    held, lapsed, *_ = forebeat("bench", tmp_path / "a.toml").stdout.splitlines()
    assert (held.startswith("pass"), lapsed.startswith("pass"), "lapsed at" in lapsed) == (True, False, True)


def test_a_real_port_gets_the_same_bytes():
    master, slave = os.openpty()
    tty.setraw(slave)
    command = [*FOREBEAT, "replay", "asystole", "--port", os.ttyname(slave), "--speed", "90"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as replay:
        decoder, items = NativeDecoder(), []
        while not (items and isinstance(items[-1], Ended)):
            items += decoder.feed(os.read(master, 65536))
        assert "a real line will lag" in replay.communicate()[1]
    os.close(master), os.close(slave)
    np.testing.assert_array_equal(counts_of(items), CLEAN)


def test_usage_is_checked(tmp_path):
    link = tmp_path / "ecg.tty"
    assert_refused(forebeat("replay", "vt", "--pty", link, "--from", "1h"), "past the end")
    assert_refused(forebeat("replay", "vt", "--pty", link, "--check", "ftp://"), "not a box's address")
    assert not link.is_symlink()
