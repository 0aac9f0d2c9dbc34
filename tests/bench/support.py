import socket
import subprocess
import sys
import time
from contextlib import contextmanager

from edge.box.config import load_config
from tests.support import FOREBEAT, ROOT


@contextmanager
def installed_box(folder):
    """A box with the installer's own tokens and certificate. Gives its address, port and certificate."""
    config, link = folder / "forebeat.toml", folder / "ecg.tty"
    config.write_text("version = 1\n")
    for step in ("open", "refresh"):
        subprocess.run([sys.executable, ROOT / "hw/pi/screen_access.py", step, config], check=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    options = [
        "--port",
        link,
        "--data",
        folder / "data",
        "--http",
        f"127.0.0.1:{address[1]}",
        "--outputs",
        "none",
    ]
    with subprocess.Popen([*FOREBEAT, "run", "--config", config, *options], stdout=subprocess.DEVNULL) as box:
        try:
            while True:
                with socket.socket() as client:
                    if not client.connect_ex(address):
                        break
                assert box.poll() is None
                time.sleep(0.05)
            token = load_config(config).http.control_token
            yield f"https://127.0.0.1:{address[1]}/?token={token}", link, folder / "screen.crt"
        finally:
            box.terminate()
