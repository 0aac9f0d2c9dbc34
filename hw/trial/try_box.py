"""Inside the trial's root: starts what the installed units would, as their users, and replays an arrest.

No systemd runs there, so the units' own sandbox is not tried. The argument is `yes` under emulation.
"""

import json
import os
import pwd
import re
import shlex
import shutil
import socket
import ssl
import subprocess
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

UNITS = Path("/etc/systemd/system")
LOGS = Path("/var/log")
PATIENCE_S = 600


def check(passed: object, what: str) -> None:
    print(f"{'ok' if passed else 'FAIL':<6}{what}", flush=True)
    if not passed:
        sys.exit(f"The programs' output is in {LOGS}/forebeat*.log of the trial's root.")


def wait_until(is_so: Callable[[], object]) -> bool:
    give_up_s = time.monotonic() + PATIENCE_S
    while time.monotonic() < give_up_s:
        with suppress(OSError):
            if is_so():
                return True
        time.sleep(0.5)
    return False


def as_unit(unit: str, **more: str) -> tuple[list[str], dict[str, Any]]:
    """A unit's command, and the arguments for `subprocess` that give it its user, folder and environment."""
    text = (UNITS / f"{unit}.service").read_text()

    def values(key: str) -> list[str]:
        return shlex.split(" ".join(re.findall(rf"^{key}=(.*)", text, re.M)))

    user = pwd.getpwnam(values("User")[0])
    runtime = Path("/run", unit)
    runtime.mkdir(0o700, exist_ok=True)
    shutil.chown(runtime, user.pw_uid, user.pw_gid)
    settings = values("Environment") + [
        line for name in values("EnvironmentFile") for line in Path(name).read_text().split()
    ]
    env = os.environ | {"HOME": user.pw_dir, "XDG_RUNTIME_DIR": str(runtime)}
    env |= dict(setting.split("=", 1) for setting in settings) | more
    command = [re.sub(r"\$\{(\w+)\}", lambda name: env[name[1]], word) for word in values("ExecStart")]
    groups, folder = values("SupplementaryGroups"), (values("WorkingDirectory") or ["/"])[0]
    return command, {
        "user": user.pw_uid,
        "group": user.pw_gid,
        "extra_groups": groups,
        "cwd": folder,
        "env": env,
    }


def fetch(url: str, token: str = "", data: bytes | None = None) -> tuple[int, str]:
    """As a tablet would: under the box's name, trusting only its certificate."""
    request = urllib.request.Request(url, data, {"Authorization": f"Bearer {token}"} if token else {})
    trust = ssl.create_default_context(cafile="/etc/forebeat/screen.crt")
    try:
        with urllib.request.urlopen(request, timeout=60, context=trust) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, ""


def shows_red(kiosk: dict[str, Any]) -> bool:
    picture = "/var/lib/forebeat-kiosk/screen.png"
    subprocess.run(["grim", picture], **kiosk | {"env": kiosk["env"] | {"WAYLAND_DISPLAY": "wayland-0"}})
    red, green, _ = np.asarray(Image.open(picture).convert("RGB"), int).T
    return bool(np.mean(red > green + 100) > 0.02)


def main(emulated: bool, running: ExitStack) -> None:
    def start(name: str, command: list[str], **options: Any) -> subprocess.Popen[bytes]:
        log = running.enter_context((LOGS / f"{name}.log").open("w"))
        process = running.enter_context(subprocess.Popen(command, stdout=log, stderr=log, **options))
        running.callback(process.terminate)
        return process

    printed = re.findall(r"(https://\S+\.local:\d+/)\?token=(\w+)", (LOGS / "install.log").read_text())
    check(len(printed) == 2, "install.sh printed the tablet's addresses")
    (url, control), (_, view) = printed
    check("ds3231" in Path("/boot/firmware/config.txt").read_text(), "the clock chip is in config.txt")
    built = subprocess.run(["make", "-s", "-C", "/srv/forebeat/hw/firmware"], capture_output=True)
    check(built.returncode == 0, "the firmware builds")
    if find_spec("lgpio"):
        check(
            subprocess.run([sys.executable, "-c", "import lgpio"], cwd="/tmp").returncode == 0, "lgpio loads"
        )
    else:
        print("note  lgpio is not tried: plain Debian has none, and PyPI has no wheel for this Python")

    manager = running.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind("\0trial")
    manager.settimeout(PATIENCE_S)
    command, options = as_unit("forebeat", GPIOZERO_PIN_FACTORY="mock", NOTIFY_SOCKET="@trial")
    box = start("forebeat", command, **options)
    said = [manager.recv(99), manager.recv(99)]
    check(said == [b"READY=1", b"WATCHDOG=1"], "the service starts as its user, and feeds the watchdog")

    def status() -> dict[str, Any]:
        return json.loads(fetch(f"{url}api/status", view)[1] or "{}")

    def alarms() -> set[str]:
        return {alarm["alarm"] for alarm in status().get("alarms", ())}

    check(wait_until(lambda: "no_signal" in alarms()), "over TLS, it says that no front end is there")
    refusals = fetch(f"{url}api/status")[0], fetch(f"{url}api/acknowledge", view, b"")[0]
    check(refusals == (401, 403), "nothing is shown without a token, and the view token cannot act")

    command, kiosk = as_unit("forebeat-kiosk", WLR_BACKENDS="headless", WLR_RENDERER="pixman")
    # A headless cage 0.1 loses all but the latest change from a screenshot, unless it must turn the picture.
    if "-r" in subprocess.run(["cage", "-h"], capture_output=True, text=True).stdout.split():
        command[1:1] = ["-r", "-r"]
    # qemu-user cannot make the namespaces of Chromium's sandbox, and there is no graphics processor.
    start("forebeat-kiosk", [*command, "--disable-gpu", *["--no-sandbox"] * emulated], **kiosk)
    is_viewed = wait_until(lambda: "forebeat_viewers 1" in fetch(f"{url}metrics", view)[1])
    check(is_viewed, "the kiosk starts headless, trusts the certificate and follows the live feed")

    start("forebeat-replay", ["forebeat", "replay", "asystole", "--pty", "/dev/ttyACM0"])
    check(wait_until(lambda: status()["hr_bpm"]), "it finds the port by itself, and shows a heart rate")
    check(wait_until(lambda: "asystole" in alarms()), "the arrest raises asystole")
    now = status()
    began_s = next(alarm["start_s"] for alarm in now["alarms"] if alarm["alarm"] == "asystole")
    check(
        now["buzzer"] == "high" and began_s < 65,
        f"the buzzer sounds; the heart stopped at 60 s, the alarm came at {began_s:.1f} s",
    )
    check(
        not {"model", "storage", "power"} & alarms(), "the model, the store and the battery pin raise nothing"
    )
    check(wait_until(lambda: shows_red(kiosk)), "the kiosk shows the red alarm")
    check(fetch(f"{url}api/acknowledge", control, b"")[0] == 200, "the control token acknowledges")
    box.terminate()
    check(box.wait(60) == 0, "the service stops cleanly")

    doctor = ["forebeat", "doctor", "--config", "/etc/forebeat/forebeat.toml", "--data", "/var/lib/forebeat"]
    findings = subprocess.run([*doctor, "--wait", "1"], capture_output=True, text=True, **options).stdout
    check(re.search(r"^ok +model", findings, re.M), "doctor loads the model in onnxruntime")


if __name__ == "__main__":
    with ExitStack() as stack:
        main(sys.argv[1] == "yes", stack)
