"""Olimex SHIELD-EKG-EMG: OpenEEG's P2 packets. The demo sketch says 256 Hz, and its timer gives 250."""

import numpy as np
from numpy.typing import NDArray

from edge.frontends.base import Item, Options
from edge.frontends.board import BoardEncoder, Converter, Flags, to_codes
from edge.frontends.packets import PacketDecoder, Packets, counting
from edge.samples import StreamInfo

RATE_HZ = 250
SIZE = 17
BITS = 10
UV_PER_COUNT = 1.7
"""This holds while the board's gain trimmer is set as shipped."""
_HEAD = b"\xa5\x5a\x02"


class OlimexDecoder(PacketDecoder):
    bauds = (57_600,)
    settings = ("channels", "rate", "uv")
    sync, counter_at = _HEAD, 3

    def __init__(self, options: Options | None = None) -> None:
        super().__init__(options)
        self.sizes = (SIZE,)
        self._converter = Converter(self.options, RATE_HZ, BITS, UV_PER_COUNT)

    def sound(self, packets: Packets) -> Flags:
        return (packets[:, 4:16:2] <= 3).all(axis=1) & (packets[:, 16] < 16)

    def describe(self, first: Packets) -> StreamInfo:
        return self._converter.info

    def unpack(self, packets: Packets) -> list[Item]:
        return self._converter.blocks(packets[:, 4:16].copy().view(">u2"))


class OlimexEncoder(BoardEncoder):
    baud, rate_hz = 57_600, RATE_HZ

    def pack(self, signal_uv: NDArray[np.float64]) -> bytes:
        packets = counting(self.n_sent, len(signal_uv), SIZE, 3)
        packets[:, :3], packets[:, 16] = list(_HEAD), 1
        packets[:, 4:10] = to_codes(signal_uv, UV_PER_COUNT, BITS).astype(">u2").view(np.uint8)
        return packets.tobytes()
