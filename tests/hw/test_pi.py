import re
import runpy
import ssl
import subprocess
import sys
from pathlib import Path

import pytest
from msgspec.structs import replace

from edge.box.config import Pins, load_config
from edge.box.example_config import example_config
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
    subprocess.run([need("shellcheck"), PI / "install.sh", ROOT / "hw/trial/run.sh"], check=True)
    plan = subprocess.check_output([PI / "install.sh", "--dry-run", "--kiosk"], text=True)
    desk = subprocess.check_output([PI / "install.sh", "--dry-run", "--station", "--kiosk"], text=True)
    assert "enable forebeat-station.service forebeat-kiosk.service" in desk and "station" not in plan.replace(
        str(ROOT), ""
    )
    assert "open /etc/forebeat/station.toml" in desk and "/forebeat.service" not in desk
    installed = {Path(path) for path in re.findall(r"^\+ install .* (\S+) /etc/", plan + desk, re.M)}
    assert all(path.is_file() for path in installed)
    assert {path.name for path in set(PI.iterdir()) - installed} == {"install.sh", "screen_access.py"}
    assert " xwayland " in plan and "TMPDIR=/var/tmp /opt/forebeat/bin/pip" in plan


@pytest.mark.parametrize("text", [example_config(), '[box]\nbed = "4"\n'], ids=["example", "short"])
def test_a_tablet_gets_tokens_and_tls_that_an_update_keeps(tmp_path, capsys, text):
    access, config = runpy.run_path(str(PI / "screen_access.py")), tmp_path / "forebeat.toml"
    config.write_text(text, "utf-8")
    before, states = load_config(config), []
    for _ in range(2):
        for step in ("open_to_network", "refresh", "show"):
            access[step](config)
        states.append({path.name: path.read_bytes() for path in tmp_path.iterdir()})
    after = load_config(config)
    assert states[0] == states[1] and replace(after, http=before.http) == before
    assert f":8741/?token={after.http.control_token}" in capsys.readouterr().out
    assert config.stat().st_mode & 0o777 == Path(after.http.tls_key).stat().st_mode & 0o777 == 0o640
    ssl.create_default_context(ssl.Purpose.CLIENT_AUTH).load_cert_chain(
        after.http.tls_certificate, after.http.tls_key
    )
    assert states[0]["kiosk.env"].startswith(f"SCREEN_URL={(tmp_path / 'kiosk.html').as_uri()}\n".encode())
    assert f"https://127.0.0.1:8741/?token={after.http.kiosk_token}".encode() in states[0]["kiosk.html"]
    assert after.http.kiosk_token and (tmp_path / "kiosk.html").stat().st_mode & 0o777 == 0o640


def test_the_diagram_and_the_pin_table_match_the_boxs_defaults():
    wiring, pins = runpy.run_path(str(ROOT / "hw/wiring.py")), Pins()
    used = [wiring["PI_BUZZER"], *wiring["PI_LAMPS"], wiring["PI_BUTTON"]]
    assert used == [pins.buzzer, pins.red, pins.yellow, pins.advisory, pins.heartbeat, pins.button]
    for page in ("wiring.svg", "README.md"):
        assert all(f"GPIO{pin}" in (ROOT / "hw" / page).read_text("utf-8") for pin in used)
