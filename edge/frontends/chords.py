"""Upside Down Labs' Chords firmware: raw converter codes, from a board that is silent until told to start."""

import re

import numpy as np
from numpy.typing import NDArray

from edge.frontends.base import Item, Options
from edge.frontends.board import NOMINAL_RANGE_UV, QUIET_S, BoardEncoder, Converter, Flags, to_codes
from edge.frontends.packets import PacketDecoder, Packets, counting
from edge.samples import StreamInfo

BOARDS = {
    # name: channels, samples a second, bits
    **dict.fromkeys((b"UNO-R3", b"UNO-CLONE", b"GENUINO-UNO"), (6, 250, 10)),
    **dict.fromkeys((b"NANO-CLASSIC", b"NANO-CLONE"), (8, 250, 10)),
    **dict.fromkeys((b"MEGA-2560-R3", b"MEGA-2560-CLONE"), (16, 250, 10)),
    **dict.fromkeys((b"RPI-PICO-RP2040", b"NPG-LITE"), (3, 500, 12)),
    b"UNO-R4": (6, 500, 14),
    b"GIGA-R1": (6, 500, 16),
    b"STM32F4-BLACK-PILL": (8, 500, 12),
    b"STM32G4-CORE-BOARD": (16, 500, 12),
}
BOARDS[b"NPG-LITE-6CH"] = (6, 500, 12)
"""It answers as NPG-LITE too, and its packets are as long as an UNO-R4's."""
_NAME = re.compile(b"(" + b"|".join(BOARDS) + rb")(?:-\dCH)?\r?\n")
_SYNC = b"\xc7\x7c"
_COMMAND_S = 1.5
"""The firmware reads until the line has been quiet for a second."""
_REPLAYED = b"UNO-R4"


def _codes(packets: Packets) -> NDArray[np.uint16]:
    return packets[:, 3:-1].copy().view(">u2")


class ChordsDecoder(PacketDecoder):
    bauds = (230_400, 115_200)
    settings = ("channels", "rate", "uv", "bits")
    speaks_first = True
    sync, counter_at = _SYNC, 2

    def __init__(self, options: Options | None = None) -> None:
        super().__init__(options)
        self.sizes = sorted({2 * n + 4 for n, _, _ in BOARDS.values()})
        self._board: tuple[int, int, int] | None = None
        self._due_s = 0.0

    def decode(self, data: bytes) -> list[Item]:
        if not self.started and (name := _NAME.search(data) or _NAME.search(self._tail)):
            self._board, self.recognised = BOARDS[name[1]], True
        return super().decode(data)

    def outgoing(self, now_s: float, streaming: bool) -> bytes:
        if self._quiet_s(now_s) < QUIET_S or streaming or now_s < self._due_s:
            return b""
        self._due_s = now_s + _COMMAND_S
        return b"START\n" if self._board or self.started else b"WHORU\n"

    def sound(self, packets: Packets) -> Flags:
        return packets[:, -1] == 1

    def describe(self, first: Packets) -> StreamInfo:
        """A board that was already streaming gave no name: the smallest that fits is taken."""
        codes = _codes(first)
        fitting = sorted(board for board in BOARDS.values() if board[0] == codes.shape[1])
        roomy = [board for board in fitting if codes.max() < 2 ** board[2]] or fitting[-1:]
        named = [board for board in fitting if self._board and board[1:] == self._board[1:]]
        _, rate_hz, bits = (named or roomy)[0]
        self._converter = Converter(self.options, rate_hz, bits)
        return self._converter.info

    def unpack(self, packets: Packets) -> list[Item]:
        return self._converter.blocks(_codes(packets))


class ChordsEncoder(BoardEncoder):
    baud, rate_hz = 230_400, BOARDS[_REPLAYED][1]

    def pack(self, signal_uv: NDArray[np.float64]) -> bytes:
        n_channels, _, bits = BOARDS[_REPLAYED]
        packets = counting(self.n_sent, len(signal_uv), 2 * n_channels + 4, 2)
        packets[:, :2], packets[:, -1] = list(_SYNC), 1
        packets[:, 3:9] = to_codes(signal_uv, NOMINAL_RANGE_UV / 2**bits, bits).astype(">u2").view(np.uint8)
        return (b"" if self.n_sent else _REPLAYED + b"\r\n") + packets.tobytes()
