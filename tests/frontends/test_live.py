"""A sketch with its own timer, in real time, through a pseudo-terminal into the whole box."""

import os
import select
import subprocess
import time
from contextlib import closing

from tests.frontends.test_source import Board
from tests.support import FOREBEAT


def test_a_sketch_that_is_too_slow_raises_sample_rate_and_says_why(tmp_path):
    options = [
        "--port",
        tmp_path / "tty",
        "--data",
        tmp_path / "data",
        "--http",
        "off",
        "--outputs",
        "console",
    ]
    with (
        closing(Board(tmp_path / "tty")) as board,
        subprocess.Popen(
            [*FOREBEAT, "run", *options], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as box,
    ):
        said, start_s, n_sent = b"", time.monotonic(), 0
        while b"too few" not in said and time.monotonic() < start_s + 60:
            n_due = int(40 * (time.monotonic() - start_s))
            os.write(board.master, b"".join(b"%d\r\n" % (400 + i * 7 % 23) for i in range(n_sent, n_due)))
            n_sent = n_due
            if select.select([box.stdout], [], [], 0.02)[0]:
                said += os.read(box.stdout.fileno(), 4096)
        box.terminate()
    assert b"sample_rate" in said and b"samples a second, too few" in said
