"""A fresh box for one scenario: `forebeat run` in a process and a folder of its own."""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from edge.bench.box_client import BoxClient
from edge.bench.wire import PseudoTerminal, Wire
from edge.errors import InputError

_START_UP_S = 60


def _free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def _wait_for(box: BoxClient, process: subprocess.Popen[bytes], log: Path) -> None:
    give_up_s = time.monotonic() + _START_UP_S
    while True:
        try:
            box.status()
            return
        except InputError:
            if process.poll() is not None or time.monotonic() > give_up_s:
                raise InputError(f"the box did not start: {log.read_text('utf-8').strip()[-500:]}") from None
            time.sleep(0.05)


@contextmanager
def own_box(config: Path | None) -> Iterator[tuple[Wire, BoxClient]]:
    with tempfile.TemporaryDirectory(prefix="forebeat-bench-") as scratch:
        link, log, address = Path(scratch) / "ecg.tty", Path(scratch) / "log", _free_address()
        arguments = ["--port", str(link), "--data", f"{scratch}/data", "--http", address, "--outputs", "none"]
        arguments += ["--front-end", "auto", *(["--config", str(config)] if config else [])]
        with (
            closing(PseudoTerminal(link)) as wire,
            closing(BoxClient(address)) as box,
            log.open("wb") as file,
        ):
            process = subprocess.Popen(
                [sys.executable, "-m", "edge", "run", *arguments], stdout=file, stderr=file
            )
            try:
                _wait_for(box, process, log)
                yield wire, box
            finally:
                process.terminate()
                process.wait()
