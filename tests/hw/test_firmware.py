"""The real firmware binary under simavr, against a register-level model of the ADS1293."""

import csv
import hashlib
import os
import select
import shutil
import subprocess
import time
import tty
from contextlib import contextmanager
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import resample_poly

from edge.bench.firmware import INPUTS, SOURCES
from edge.frontends.base import Started
from edge.frontends.native import KEEP_ALIVE, NativeDecoder
from edge.frontends.source import LEAST_CELLS_V
from edge.records import open_record
from edge.results.wfdb_writer import WfdbWriter
from edge.samples import MISSING, Block, Electrode, StreamInfo
from tests.support import FOREBEAT, ROOT, SANITIZERS, assert_refused, build_c, forebeat, need

RATE_HZ = 1600 / 3
RA, LA, LL, RL, CHEST = range(5)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware")
    need("avr-gcc"), need("simavr")
    subprocess.run(["make", "-s", "-C", ROOT / "hw/firmware", f"BUILD={folder}"], check=True)
    flags = ["-isystem", "/usr/include/simavr", "-Wl,--no-as-needed", "-lsimavr", f"-I{SOURCES}"]
    board = (SOURCES / "board.c", SOURCES / "ads1293_model.c")
    build_c(folder / "emulate", "tests/hw/emulate.c", *board, flags=flags)
    return folder


def at(start_s, stop_s):
    return slice(round(start_s * RATE_HZ), round(stop_s * RATE_HZ))


def quiet(length_s):
    return np.zeros(round(length_s * RATE_HZ), INPUTS)


@contextmanager
def emulator(built, folder, inputs, speed, *events):
    inputs.tofile(folder / "inputs")
    link = folder / "ecg.tty"
    command = [built / "emulate", built / "forebeat.elf", folder / "inputs", link, str(speed), *events]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            while not link.exists():
                assert process.poll() is None
                time.sleep(0.01)
            yield process, link
        finally:
            process.kill()


def events_of(process):
    lines = (line.split() for line in process.stdout if line[0].isdigit())
    return [(float(time_s), name, value) for time_s, name, value in lines]


def buzzes_s(events):
    return [time_s for time_s, *what in events if what == ["buzzer", "on"]]


def listen(built, folder, inputs, *events, alive_until_s=np.inf):
    """What the firmware sends, with a keep-alive for each half second of it."""
    with emulator(built, folder, inputs, 100 if np.isinf(alive_until_s) else 3, *events) as (process, link):
        port, decoder, items = os.open(link, os.O_RDWR | os.O_NOCTTY), NativeDecoder(), []
        tty.setraw(port, when=0)
        heard_s = answered_s = 0
        while select.select([port], [], [], 60)[0] and (data := read(port)):
            items += (new := decoder.feed(data))
            heard_s += sum(len(item.counts) for item in new if isinstance(item, Block)) / RATE_HZ
            if answered_s + 0.5 < heard_s < alive_until_s:
                answered_s = heard_s
                os.write(port, KEEP_ALIVE)
        os.close(port)
        return items, decoder, events_of(process)


def read(port):
    try:
        return os.read(port, 65536)
    except OSError:
        return b""


def test_scale_electrodes_overload_and_budget(built, tmp_path):
    inputs = quiet(7)
    inputs["uv"][:, LL] = 200_000
    inputs["uv"][at(0.5, 0.8), LL] += 1000
    inputs["uv"][at(0.5, 0.8), CHEST] += 1000 / 3 - 2000
    for electrode in range(5):
        inputs["off"][at(1 + electrode, 1.4 + electrode)] = 1 << electrode
    inputs["uv"][at(6, 6.5), LA] = 450_000
    items, decoder, events = listen(built, tmp_path, inputs)

    info, blocks = items[0].info, items[1:]
    assert not items[0].replay
    assert (info.rate_hz, info.leads, info.st_reliable) == (RATE_HZ, ("I", "II", "III", "V"), True)
    assert decoder.cells_v == pytest.approx(8.5, abs=0.05)
    assert decoder.counters.lost_samples == decoder.counters.garbage_bytes == 0
    counts = np.concatenate([block.counts for block in blocks])
    signal_uv = info.to_uv(counts)
    step_uv = signal_uv[at(0.6, 0.7)].mean(axis=0) - signal_uv[at(0.2, 0.3)].mean(axis=0)
    assert step_uv == pytest.approx([0, 1000, 1000, -2000], abs=1)
    status = [(block.lead_off, block.overload) for block in blocks for _ in block.counts]
    for electrode in range(5):
        assert status[at(1.2 + electrode, 0).start][0] == Electrode(1 << electrode)
        assert status[at(1.9 + electrode, 0).start] == (0, 0)
    assert (counts[at(1.1, 1.3), 2] == MISSING).all(), "III is derived, so it needs RA"
    assert (counts[at(0, 0.9)] != MISSING).all()
    assert status[at(6.3, 0).start] == (0, 0b0101), "an overload reads flat, so it must be flagged"

    figures = {name: float(value) for _, name, value in events if name != "buzzer"}
    sizes = subprocess.run(["avr-size", built / "forebeat.elf"], capture_output=True, text=True).stdout
    text, data, bss = map(int, sizes.splitlines()[1].split()[:3])
    print(f"flash {text + data} B, static RAM {data + bss} B, {figures}")
    assert text + data < 32_256
    assert data + bss + figures["stack_bytes"] < 1800
    assert figures["uart_share"] < 0.75
    assert figures["baud"] == pytest.approx(115_200, rel=0.025)
    assert buzzes_s(events) == [pytest.approx(0, abs=0.01)], "only the self-test's chirp"


def test_it_recovers_from_a_hang_and_from_a_converter_reset_and_tells_of_spent_cells(built, tmp_path):
    items, decoder, _ = listen(built, tmp_path, quiet(5), "brownout@1", "hang@2.5", "spent@2")
    assert decoder.cells_v < LEAST_CELLS_V
    streams = [item.stream for item in items if isinstance(item, Started)]
    assert len(set(streams)) == 3
    assert isinstance(items[-1], Block)


def test_the_dead_man_sounds_and_its_button_quiets_it(built, tmp_path):
    _, _, events = listen(built, tmp_path, quiet(11), "mute@9.5", alive_until_s=1.2)
    _, first_s, *later_s = buzzes_s(events)
    assert 6 < first_s < 9
    assert later_s and max(later_s) < 9.6


@pytest.mark.parametrize("answers", [False, True])
def test_a_box_in_a_crash_loop_cannot_keep_the_dead_man_quiet(built, tmp_path, answers):
    """It runs once, and from then on opens the port, which resets the board, and dies within a second."""
    with emulator(built, tmp_path, quiet(12), 3) as (process, link):
        for life in range(12):
            try:
                port, decoder, heard_s = os.open(link, os.O_RDWR | os.O_NOCTTY), NativeDecoder(), 0
            except OSError:
                break
            while heard_s < 1 and select.select([port], [], [], 60)[0] and (data := read(port)):
                heard_s += (
                    sum(len(item.counts) for item in decoder.feed(data) if isinstance(item, Block)) / RATE_HZ
                )
                if (answers or not life) and 0.3 < heard_s < 0.8:
                    os.write(port, KEEP_ALIVE)
            os.close(port)
        events = events_of(process)
    assert sum(name == "reset" for _, name, _ in events) >= 3
    changes = [(time_s, value) for time_s, name, value in events if name == "buzzer"]
    pulses_s = [
        on_s for (on_s, level), (off_s, _) in pairwise(changes) if level == "on" and off_s - on_s > 0.2
    ]
    assert len(pulses_s) > 2 and 4 < pulses_s[0] < 10


def test_the_dead_mans_rules(tmp_path):
    program = build_c(
        tmp_path / "rules",
        "tests/hw/dead_man_test.c",
        "hw/firmware/dead_man.c",
        flags=[*SANITIZERS, f"-I{ROOT}/hw"],
    )
    subprocess.run([program], check=True)


def test_a_real_record_reaches_the_box(built, tmp_path, data):
    record = open_record(data / "mitdb/100")
    ratio = Fraction(1600, 3 * 360)
    leads_uv = resample_poly(record.read_uv(0, 30), ratio.numerator, ratio.denominator, padtype="line")
    inputs = quiet(30)
    inputs["uv"][:, LA], inputs["uv"][:, LL] = leads_uv[:, 0] / 2, leads_uv[:, 0]
    inputs["uv"][:, CHEST] = leads_uv[:, 1] + leads_uv[:, 0] / 2
    inputs["off"][at(20, 30)] = 1 << CHEST
    inputs = np.concatenate([inputs, quiet(12)])
    inputs["off"][at(30, 42)] = 1 << CHEST

    with emulator(built, tmp_path, inputs, 2) as (process, link):
        options = ["--port", link, "--data", tmp_path / "data", "--http", "off", "--outputs", "console"]
        with subprocess.Popen(
            [*FOREBEAT, "run", *options], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as box:
            said = next(
                line
                for line in box.stdout
                if "lead_off" in line or ("no_signal" in line and "unplugged" in line)
            )
            box.terminate()
        events = events_of(process)
    assert "lead_off" in said and "V" in said.partition("lead_off")[2]
    assert min(buzzes_s(events)[1:]) > 23, "the dead-man sounds once the box is gone, and not before"

    assert forebeat("export", "--data", tmp_path / "data", "--out", tmp_path / "box").returncode == 0
    info = StreamInfo.at_rate(RATE_HZ, ("I", "II", "III", "V"), 0.086117)
    with WfdbWriter(tmp_path / "direct", info) as writer:
        writer.write(info.quantise(leads_uv[:, [0, 0, 0, 1]] * (0.5, 1, 0.5, 1)))
    assert forebeat("analyze", tmp_path / "direct", "--out", tmp_path).returncode == 0
    seen, expected = (beats_before(20, tmp_path / name / "beats.csv") for name in ("box", "direct"))
    assert len(expected) > 20
    assert seen == pytest.approx(expected, abs=0.001)


def beats_before(time_s, path):
    with path.open() as file:
        return [float(row["time_s"]) for row in csv.DictReader(file) if float(row["time_s"]) < time_s]


@pytest.mark.parametrize(
    ("events", "hum_uv", "expected"),
    [
        ((), 0, ["ok    firmware    build", "ok    converter", "ok    electrodes  none is off"]),
        (("deaf@0",), 100, ["FAULT converter   lead II reads", "FAULT electrodes  lead I has 71 µV"]),
    ],
)
def test_doctor_proves_the_analogue_path_with_no_simulator(built, tmp_path, events, hum_uv, expected):
    inputs = quiet(25)
    inputs["uv"][:, LA] = hum_uv * np.sin(2 * np.pi * 50 * np.arange(len(inputs)) / RATE_HZ)
    with emulator(built, tmp_path, inputs, 100, *events) as (_, link):
        said = forebeat("doctor", "--port", link, "--data", tmp_path / "data", "--shorted").stdout
    assert all(words in said for words in expected), said


SHORT_ARREST = """
length = 22
faults = ["lead_off@4+3:V", "reset@8"]
start = { hr_bpm = 90, sdnn_ms = 0, drift = 0 }
change = [{ at = 15, rhythm = "asystole" }]
expect = [
  { alarm = "lead_off", after = 4, by = 7 },
  { hr_bpm = 90, after = 13, by = 15 },
  { alarm = "asystole", after = 18, by = 21 },
]
"""


def test_the_bench_gives_firmware_the_same_verdicts_and_fails_a_broken_one(built, tmp_path):
    (scenario := tmp_path / "arrest.toml").write_text(SHORT_ARREST)
    elf, junit = built / "forebeat.elf", tmp_path / "j.xml"
    for options in ((), ("--firmware", elf, "--junit", junit)):
        result = forebeat("bench", scenario, *options)
        assert result.returncode == 0, result.stdout + result.stderr
    assert hashlib.sha256(elf.read_bytes()).hexdigest() in junit.read_text()

    for part in ("hw/firmware", "csrc/link"):
        shutil.copytree(ROOT / part, tmp_path / part, ignore=shutil.ignore_patterns("build"))
    driver = tmp_path / "hw/firmware/ads1293.c"
    driver.write_text(driver.read_text().replace("{0x08, 0x04},", "{0x08, 0x00},"))  # no lead-off current
    subprocess.run(["make", "-s", "-C", driver.parent], check=True)
    builds = [junit.read_text().partition('"build ')[2][:8]]
    result = forebeat("bench", scenario, "--firmware", driver.parent / "build/forebeat.elf", "--junit", junit)
    assert result.returncode == 1
    assert "" != junit.read_text().partition('"build ')[2][:8] not in builds


def test_firmware_that_sends_nothing_fails_and_another_file_is_refused(built, tmp_path):
    (tmp_path / "idle.c").write_text("#include <avr/io.h>\nint main(void) { for (;;) PORTB++; }\n")
    subprocess.run(["avr-gcc", "-mmcu=atmega328p", "idle.c", "-o", "idle.elf"], check=True, cwd=tmp_path)
    (scenario := tmp_path / "quiet.toml").write_text('length = 10\nforbid = ["vf"]\n')
    result = forebeat("bench", scenario, "--firmware", tmp_path / "idle.elf")
    assert result.returncode == 1 and "FAIL  quiet: the box got the replay" in result.stdout
    for other in (built / "forebeat.hex", built / "emulate"):
        assert_refused(forebeat("bench", scenario, "--firmware", other), "no ELF file for an AVR")
