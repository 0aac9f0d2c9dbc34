"""The real process, on a real pseudo-terminal."""

import csv
import os
import random
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from edge.bench.wire import PseudoTerminal
from edge.events.alarms import Action, AlarmChange
from edge.frontends.native import KEEP_ALIVE
from edge.results.wfdb_writer import WfdbWriter
from edge.samples import MISSING
from edge.store import waveform
from edge.store.folder import DataFolder
from tests.box.support import INFO, ecg
from tests.support import FOREBEAT, assert_refused, forebeat
from tools.benchmarks.harness import FrontEnd, stored, until

ARREST = ecg(600, then=(20, "asystole"))
BUZZER = 18
TABLES = ("beats", "minutes", "alarms", "episodes", "risk", "trends", "morphology")


def rows(path):
    with path.open(encoding="utf-8") as file:
        return [row for row in csv.reader(file) if row[0] not in ("no_signal", "storage")]


def assert_serial_equals_analyze(record, speed, folder):
    link, data = folder / "ecg.tty", folder / "data"
    replay = subprocess.Popen([*FOREBEAT, "replay", record, "--pty", link, "--speed", speed])
    try:
        until(link.exists)
        box = forebeat("run", "--port", link, "--data", data, "--http", "off", "--once")
        assert (box.returncode, replay.wait(60)) == (0, 0), box.stderr
    finally:
        replay.kill()
    assert forebeat("export", "--data", data, "--out", folder / "serial").returncode == 0
    assert forebeat("analyze", record, "--out", folder).returncode == 0
    for name in TABLES:
        assert rows(folder / f"serial/{name}.csv") == rows(folder / record.name / f"{name}.csv"), name
    return box.stdout


@pytest.mark.parametrize("speed", ["60", "max"])
def test_the_serial_path_gives_what_analyze_gives(tmp_path, speed):
    counts = np.concatenate(
        [ecg(150, pvc_per_min=20), ecg(40, then=(10, "vt")), ecg(70, then=(55, "asystole"))]
    )
    counts[9000:9600] = counts[20_000:22_000, 0] = MISSING
    with WfdbWriter(tmp_path / "source/patient", INFO) as record:
        record.write(counts)
    assert "asystole (high)" in assert_serial_equals_analyze(tmp_path / "source/patient", speed, tmp_path)


def test_hours_from_a_real_bed_show_rate_intervals_and_risk(tmp_path, data):
    shown = assert_serial_equals_analyze(data / "long/85594648", "max", tmp_path)
    scored = [
        line
        for line in shown.splitlines()
        if "risk 0." in line and "HR --" not in line and "QRS --" not in line
    ]
    assert "not clinically validated" in scored[0]


@pytest.mark.parametrize("name", ["207", "232"])
def test_a_stay_has_the_same_announcements_and_pauses_as_its_record(tmp_path, data, name):
    assert_serial_equals_analyze(data / "mitdb" / name, "max", tmp_path)
    assert {row[-1] for row in rows(tmp_path / "serial/alarms.csv")} == {"announced", "0", "1"}


def test_the_demo_warns_long_before_the_arrest(tmp_path):
    result = forebeat("demo", "--speed", "max", "--once", "--http", "off", "--data", tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    first_s = {
        change.alarm: change.time_s for change in reversed(stored(tmp_path, AlarmChange)) if change.active
    }
    assert 5 * 3600 < first_s["arrest_risk"] < first_s["asystole"] - 1800
    forebeat("demo", "--patient", "asystole", "--speed", "max", "--once", "--http", "off", "--data", tmp_path)
    assert len(DataFolder(tmp_path).stays()) == 2


def test_a_missing_port_and_a_wrong_baud_rate_get_one_line(tmp_path):
    def run(name):
        flags = ["--port", tmp_path / name, "--data", tmp_path / f"{name}.data", "--http", "off", "--once"]
        results[name] = forebeat("run", *flags)

    results, wire = {}, PseudoTerminal(tmp_path / "garbled")
    threads = [threading.Thread(target=run, args=(name,)) for name in ("absent", "garbled")]
    for thread in threads:
        thread.start()
    while any(thread.is_alive() for thread in threads):
        wire.write(
            bytes(random.Random(time.monotonic_ns() % 7).choices(b"\x00\x80\xe0\xf8\xfe\x18\x86", k=60)),
            False,
        )
        time.sleep(0.02)
    wire.close()
    assert_refused(results["absent"], "does not exist", "--port")
    assert_refused(results["garbled"], "baud")


def test_a_second_box_on_the_same_port_or_folder_is_refused(start, front_end, tmp_path):
    box = start()
    assert_refused(forebeat("run", "--port", box.link, "--data", tmp_path / "other", "--http", "off"), "busy")
    assert_refused(
        forebeat("run", "--port", tmp_path / "none", "--data", box.data, "--http", "off"), "another box"
    )
    taken = box.url.removeprefix("http://")
    assert_refused(
        forebeat("run", "--port", tmp_path / "none", "--data", tmp_path / "other", "--http", taken), "in use"
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--config", "absent.toml"], "absent.toml"),
        (["--http", "nowhere"], "HOST:PORT"),
        (["--data", __file__], "not a folder"),
    ],
)
def test_bad_flags_get_one_line(tmp_path, flags, words):
    assert_refused(forebeat("run", "--port", "none", "--http", "off", *flags, cwd=tmp_path), words)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_box_cleanly_with_the_buzzer_off(start, front_end, number):
    box = start(pins=True)
    front_end.send(ARREST, 20)
    until(lambda: "asystole" in box.alarms())
    until(lambda: box.pin(BUZZER)[-1][1])
    assert (box.stop(number), box.pin(BUZZER)[-1][1]) == (0, 0)
    assert "Traceback" not in box.output
    assert [change.active for change in stored(box.data, AlarmChange) if change.alarm == "asystole"] == [
        True,
        False,
    ]


def test_the_button_acknowledges(start, front_end):
    box = start(pins=True)
    front_end.send(ARREST, 10)
    until(lambda: "asystole" in box.alarms())
    box.process.send_signal(signal.SIGUSR1)
    until(lambda: box.status()["buzzer"] is None)
    until(
        lambda: (
            [(action.action, action.who) for action in stored(box.data, Action)]
            == [("acknowledge", "button")]
        )
    )


def test_without_its_port_the_box_says_why_and_then_goes_on_with_the_same_stay(start, tmp_path):
    box = start()
    until(lambda: "no_signal" in box.alarms() and "does not exist" in box.output)
    assert box.status()["buzzer"] == "high"
    front_end = FrontEnd(box.link, INFO)
    try:
        front_end.send(ecg(3000), 30)
        stay = until(lambda: (status := box.status())["minute"] and not status["alarms"] and status["stay"])
        front_end.unplug()
        lost = until(lambda: (status := box.status())["alarms"] and status)
        assert (lost["alarms"][0]["alarm"], lost["hr_bpm"], lost["minute"]) == ("no_signal", None, None)
        front_end.plug()
        back = until(lambda: (status := box.status())["hr_bpm"] and not status["alarms"] and status)
    finally:
        front_end.unplug()
    assert back["stay"] == stay
    assert back["time_s"] > lost["time_s"] + 2


def test_the_watchdog_and_the_keep_alive_are_fed_by_the_alarm_path(start, front_end, tmp_path):
    with closing(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)) as manager:
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(60)
        box = start(env={"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "900000"})
        front_end.send(ARREST, 1)
        assert [manager.recv(64) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    until(lambda: front_end.heard.count(KEEP_ALIVE) >= 2)
    assert box.stop() == 0


STALL_ON_SIGNAL = """
import signal, threading
from edge.cli import main
signal.signal(signal.SIGUSR2, lambda *_: (print("stalled", flush=True), threading.Event().wait()))
main()
"""


def test_a_stalled_alarm_loop_feeds_neither_the_watchdog_nor_the_dead_man(front_end, tmp_path):
    """Python runs a signal's handler on the alarm loop's thread, so every other thread goes on."""
    flags = ["run", "--port", front_end.link, "--data", tmp_path / "data", "--http", "127.0.0.1:0"]
    env = os.environ | {"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "300000"}
    with closing(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)) as manager:
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(60)
        command = [sys.executable, "-c", STALL_ON_SIGNAL, *flags]
        with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as box:
            try:
                front_end.send(ARREST, 1)
                while KEEP_ALIVE not in front_end.heard or manager.recv(64) != b"WATCHDOG=1":
                    manager.recv(64)
                box.send_signal(signal.SIGUSR2)
                assert any("stalled" in line for line in box.stdout)
                while select.select([manager], [], [], 0)[0]:
                    manager.recv(64)
                n_sent = front_end.n_sent
                until(lambda: front_end.n_sent > n_sent + 50)  # It has read all that the box wrote before.
                heard = front_end.heard
                assert (select.select([manager], [], [], 2.5)[0], front_end.heard) == ([], heard)
            finally:
                box.kill()


def test_with_a_disk_that_cannot_be_written_asystole_sounds_and_recording_resumes(start, front_end, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/stays").touch()  # permissions would not stop root
    box = start()
    front_end.send(ARREST, 10)
    until(lambda: {"asystole", "storage"} <= set(box.alarms()))
    (tmp_path / "data/stays").unlink()
    until(lambda: "storage" not in box.alarms())
    # `storage` ends with the first write that succeeds, and the backlog follows it.
    kept_s = until(lambda: [c.time_s for c in stored(box.data, AlarmChange) if c.alarm == "asystole"])
    assert kept_s == [pytest.approx(23.7, abs=1)]


def test_kill_9_loses_little_and_the_stay_goes_on(start, front_end):
    """tools/benchmarks/endurance.py does this fifty times, in real time."""
    rng, folder = random.Random(1), None
    front_end.send(np.tile(ARREST[: 250 * 27], (200, 1)), 5)
    for _ in range(4):
        box = start()
        folder, begun_s = (
            DataFolder(box.data),
            until(lambda box=box: (s := box.status())["receiving"] and s["time_s"]),
        )
        goal_s = begun_s + rng.uniform(6, 12)
        seen_s = until(lambda box=box, goal_s=goal_s: (s := box.status()["time_s"]) > goal_s and s)
        until(
            lambda folder=folder, seen_s=seen_s: (
                folder.checkpoint(folder.stays()[0]).n_samples > 250 * (seen_s - 5)
            )
        )
        box.stop(9)
    (stay,) = folder.stays()
    kept = np.concatenate(
        list(waveform.read_usable(folder.of(stay), INFO, 0, folder.checkpoint(stay).n_samples))
    )
    whole = kept[:, 0] != MISSING
    assert whole.sum() > 250 * 20
    offset = next(at for at in range(250 * 27) if np.array_equal(ARREST[at : at + 5], kept[:5]))
    assert np.array_equal(kept[whole], ARREST[(offset + np.flatnonzero(whole)) % (250 * 27)])


def test_the_box_imports_no_desk_library(tmp_path):
    script = (
        "import atexit, sys; from edge.cli import main;"
        "atexit.register(lambda: print('LOADED', *{m.partition('.')[0] for m in sys.modules})); main()"
    )
    front_end = FrontEnd(tmp_path / "ecg.tty", INFO, replay=True)
    flags = ["run", "--port", front_end.link, "--data", tmp_path / "data", "--http", "127.0.0.1:0"]
    box = subprocess.Popen([sys.executable, "-c", script, *flags], stdout=subprocess.PIPE, text=True)
    try:
        front_end.send_all(ecg(7500))
    finally:
        os.kill(box.pid, signal.SIGTERM)
        front_end.unplug()
    loaded = set(box.communicate()[0].partition("LOADED")[2].split())
    assert "onnxruntime" in loaded
    assert not loaded & {
        "scipy",
        "pandas",
        "wfdb",
        "sklearn",
        "matplotlib",
        "requests",
        "torch",
        "charset_normalizer",
    }
