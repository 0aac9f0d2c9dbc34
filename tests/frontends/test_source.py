"""Probing, on pseudo-terminals and a clock of our own."""

import os
import select
import tty
from contextlib import closing, suppress

import numpy as np
import pytest

from edge.errors import InputError
from edge.frontends.source import PortFinder
from tests.frontends.protocols import PACKET, WAVE, chords, counts_of, cyton, olimex, stream


class Board:
    def __init__(self, link):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        os.set_blocking(self.master, False)
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(self.slave))

    def heard(self):
        with suppress(BlockingIOError):
            select.select([self.master], [], [], 0.005)
            return os.read(self.master, 4096)
        return b""

    def send(self, source, data, now_s):
        items = []
        for at in range(0, len(data), 2000):
            os.write(self.master, data[at : at + 2000])
            select.select([self.slave], [], [], 5)
            while select.select([self.slave], [], [], 0)[0]:
                items += [
                    item
                    for fileno in select.select(list(source.filenos()), [], [], 0)[0]
                    for item in source.read(fileno, now_s)
                ]
        return items

    def play(self, source, packet, rate_hz, now_s):
        """The test wave, at the board's own pace."""
        packets = [packet(i, value) for i, value in enumerate(WAVE)]
        return [
            item
            for at in range(0, len(packets), 10)
            for item in self.send(source, b"".join(packets[at : at + 10]), now_s + at / rate_hz)
        ]

    def close(self):
        os.close(self.master)
        os.close(self.slave)


@pytest.fixture
def board(tmp_path):
    with closing(Board(tmp_path / "tty0")) as opened:
        yield opened


@pytest.mark.parametrize("name", ["cyton", "olimex", "chords", "protocentral"])
def test_auto_finds_port_and_front_end_and_loses_no_sample(tmp_path, board, name):
    with (
        closing(Board(tmp_path / "tty1")) as modem,
        closing(PortFinder(patterns=[f"{tmp_path}/tty*"])) as source,
    ):
        for now_s in np.arange(0, 20, 0.5):
            source.tend(now_s)
        modem.send(source, b"$GPGGA,123519,4807.038,N\r\n" * 20, 20)
        items = board.play(source, PACKET[name], 125 if name == "protocentral" else 250, 20)
        assert counts_of(items)[:, 0].tolist() == WAVE
        assert len(source.ports) == 1
        assert modem.heard() == board.heard() == b"", "nothing is written to a port that was not named"


@pytest.mark.parametrize(
    ("asks", "answer", "starts", "packet"),
    [(b"v", b"OpenBCI V3 8-16 channel\n$$$", b"b", cyton), (b"WHORU\n", b"UNO-R3\r\n", b"START\n", chords)],
)
def test_a_silent_board_on_a_named_port_is_woken(tmp_path, board, asks, answer, starts, packet):
    with closing(PortFinder(str(tmp_path / "tty0"))) as source:
        answered = False
        for now_s in np.arange(0, 40, 0.25):
            source.tend(now_s)
            heard = board.heard()
            if heard.endswith(asks):
                answered = not board.send(source, answer, now_s)
            elif answered and heard.endswith(starts):
                break
        else:
            pytest.fail("the board was never started")
        assert counts_of(board.play(source, packet, 250, now_s))[:, 0].tolist() == WAVE


def test_a_board_that_streams_is_sent_nothing(tmp_path, board):
    with closing(PortFinder(str(tmp_path / "tty0"))) as source:
        for i in range(100):
            source.tend(i / 4)
            board.send(source, b"".join(chords(62 * i + k, 0) for k in range(62)), i / 4)
        assert board.heard() == b""


def test_a_replug_tries_the_last_baud_rate_first(tmp_path):
    first = Board(tmp_path / "tty0")
    with closing(PortFinder(str(tmp_path / "tty0"))) as source:
        now_s = 0
        while not source.ports or source.ports[0].turn.baud != 57_600:
            source.tend(now_s := now_s + 0.25)
        first.send(source, stream(olimex), now_s)
        first.close()
        assert source.read(*source.filenos(), now_s) == [] and "unplugged" in source.problem
        with closing(Board(tmp_path / "tty0")):
            source.tend(now_s + 1)
            assert source.ports[0].turn.baud == 57_600


def test_garbage_and_a_busy_port_are_explained(tmp_path, board):
    with closing(PortFinder(str(tmp_path / "tty0"))) as source:
        source.tend(0)
        assert board.send(source, np.random.default_rng(0).bytes(3000), 0) == []
        assert "baud" in source.problem
        with pytest.raises(InputError, match="busy"):
            PortFinder(str(tmp_path / "tty0")).tend(0)
