import math
import os
import subprocess
from contextlib import closing

import numpy as np
import pytest
from gpiozero.pins.mock import MockFactory, MockPin
from msgspec.structs import replace

from edge.bench.simulator import simulate
from edge.bench.wire import PseudoTerminal
from edge.box import doctor
from edge.box.config import Box, Config, Pins
from edge.box.host import board
from edge.box.host.power import Power
from edge.frontends.source import PortFinder
from edge.results.wfdb_writer import WfdbWriter
from tests.support import FOREBEAT, forebeat


def examined(tmp_path, swap=False, *options):
    patient = simulate("stable", hours=0.01)
    with WfdbWriter(tmp_path / "a", patient.info) as writer:
        for block in patient.blocks():
            lead_i, lead_ii, chest = block.counts.T
            writer.write(np.column_stack([-lead_i, lead_ii - lead_i, chest]) if swap else block.counts)
    link = tmp_path / "ecg.tty"
    with subprocess.Popen(
        [*FOREBEAT, "replay", tmp_path / "a", "--pty", link, "--speed", "20", *options]
    ) as replay:
        while not link.exists():
            with pytest.raises(subprocess.TimeoutExpired):
                replay.wait(0.05)
        result = forebeat("doctor", "--port", link, "--data", tmp_path / "data")
        replay.kill()
    return (
        result.returncode,
        [line for line in result.stdout.splitlines() if line.startswith("FAULT")],
        result.stdout,
    )


def test_a_sound_box_has_no_fault(tmp_path):
    status, faults, text = examined(tmp_path)
    assert (status, faults) == (0, [])
    assert all(
        words in text
        for words in ("GPIO", "disk", "clock", "simulated", "I, II, V at 250 Hz", "right way round")
    )


@pytest.mark.parametrize(
    ("swap", "options", "words"),
    [(True, (), "exchange RA and LA"), (False, ("--fault", "lead_off@5:LL"), "LL off")],
)
def test_electrode_faults(tmp_path, swap, options, words):
    status, [fault], _ = examined(tmp_path, swap, *options)
    assert status == 1 and words in fault


def port_fault(link):
    [finding] = doctor.check_front_end(Config(box=Box(port=str(link))), patience_s=1)
    assert finding.state == "FAULT"
    return finding.text


def test_port_faults(tmp_path, monkeypatch):
    link = tmp_path / "ecg.tty"
    assert "does not exist" in port_fault(link)
    with closing(PseudoTerminal(link)) as wire:
        with closing(PortFinder(str(link))) as other:
            other.tend(0)
            assert "busy" in port_fault(link)
            wire.write(np.random.default_rng(0).bytes(2000), lossless=True)
        assert "baud rate" in port_fault(link)

        def denied(*_):
            raise PermissionError(13, "Permission denied")

        monkeypatch.setattr(os, "open", denied)  # root, as in CI, is never refused
        assert "dialout" in port_fault(link)


def test_gpio_disk_and_clock_faults(tmp_path, monkeypatch):
    def no_header():
        raise OSError("there is no Raspberry Pi header")

    monkeypatch.setattr("edge.box.host.pins.open_factory", no_header)
    config = Config(box=Box(outputs="gpio", data=str(tmp_path / "file/data")))
    assert [
        f.state
        for box in (config.box, Box(outputs="console"))
        for f in doctor.check_gpio(replace(config, box=box))
    ] == ["FAULT", "note"]
    (tmp_path / "file").touch()
    assert "cannot write" in next(doctor.check_disk(config)).text
    monkeypatch.setattr(doctor, "_EARLIEST_CLOCK_S", math.inf)
    assert next(doctor.check_host(config))[:2] == ("clock", "FAULT")


@pytest.mark.parametrize(
    ("model", "pin", "wire", "state", "words"),
    [
        ("Zero 2 W", None, None, "FAULT", "set low_battery"),
        ("Zero 2 W", 25, None, "FAULT", "wire it to GPIO25"),
        ("4 Model B", 25, None, "note", "no battery signal"),
        ("Zero 2 W", 25, True, "ok", "has charge"),
        ("Zero 2 W", 25, False, "FAULT", "running out"),
    ],
)
def test_the_battery_signal(tmp_path, monkeypatch, model, pin, wire, state, words):
    class Wired(MockPin):
        def _get_state(self):
            return super()._get_state() if wire is None else wire

    (tmp_path / "hwmon0").mkdir()
    (tmp_path / "hwmon0/name").write_text("rpi_volt\n")
    monkeypatch.setattr(doctor, "Power", lambda: Power(tmp_path))
    (tmp_path / "model").write_text(f"Raspberry Pi {model}")
    monkeypatch.setattr(board, "_MODEL", tmp_path / "model")
    factory = MockFactory(pin_class=Wired)
    factory.reset()
    monkeypatch.setattr("edge.box.host.pins.open_factory", lambda: factory)
    [finding] = doctor.check_battery(Config(pins=Pins(low_battery=pin)))
    factory.reset()
    assert finding.state == state and words in finding.text


@pytest.mark.parametrize(("kept_time", "state"), [(None, "FAULT"), ("0", "note"), ("1", "ok")])
def test_the_clock_chip(tmp_path, monkeypatch, kept_time, state):
    monkeypatch.setattr(board, "model_name", lambda: b"Raspberry Pi Zero 2 W")
    monkeypatch.setattr(board, "_CLOCK", tmp_path)
    if kept_time:
        (tmp_path / "name").write_text("rtc-ds1307 1-0068\n")
        (tmp_path / "hctosys").write_text(kept_time)
    assert [finding.state for finding in doctor.check_host(Config()) if finding.part == "clock"][-1] == state
