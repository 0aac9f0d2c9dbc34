import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from edge.box.config import Pins
from tests.support import ROOT, need

PI = ROOT / "hw/pi"


@pytest.mark.parametrize("name", ["forebeat.service", "forebeat-kiosk.service"])
def test_systemd_accepts_the_units(tmp_path, name):
    for unit in PI.glob("*.service"):  # a copy, since the program that it starts must exist
        (tmp_path / unit.name).write_text(
            re.sub(r"ExecStart=\S+", f"ExecStart={sys.executable}", unit.read_text())
        )
    command = [need("systemd-analyze"), "verify", "--recursive-errors=no", tmp_path / name]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_install_script_is_sound_and_installs_every_file():
    subprocess.run([need("shellcheck"), PI / "install.sh"], check=True)
    plan = subprocess.check_output([PI / "install.sh", "--dry-run", "--kiosk"], text=True)
    installed = {Path(path) for path in re.findall(r"^\+ install .* (\S+) /etc/", plan, re.M)}
    assert all(path.is_file() for path in installed)
    assert set(PI.iterdir()) - installed == {PI / "install.sh"}


def test_the_diagram_and_the_pin_table_match_the_boxs_defaults():
    wiring, pins = runpy.run_path(str(ROOT / "hw/wiring.py")), Pins()
    used = [wiring["PI_BUZZER"], *wiring["PI_LAMPS"], wiring["PI_BUTTON"]]
    assert used == [pins.buzzer, pins.red, pins.yellow, pins.advisory, pins.heartbeat, pins.button]
    for page in ("wiring.svg", "README.md"):
        assert all(f"GPIO{pin}" in (ROOT / "hw" / page).read_text("utf-8") for pin in used)
