"""OpenBCI Cyton: 33-byte packets at 250 Hz. Channels 1 to 3 are set up as bipolar leads II, V and I."""

from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.frontends.base import Item, Options
from edge.frontends.board import LEADS, QUIET_S, BoardEncoder, Flags, blocks_of
from edge.frontends.packets import PacketDecoder, Packets, counting
from edge.samples import MAX_COUNT, Counts, StreamInfo

RATE_HZ = 250
SIZE = 33
GAINS = (1, 2, 4, 6, 8, 12, 24)
_FULL_SCALE_UV = 4.5e6
_RAIL = int(0.99 * MAX_COUNT)
_REPLY_S = 1.0


def _channels(packets: Packets) -> Counts:
    triples = packets[:, 2 : 2 + 3 * len(LEADS)].reshape(len(packets), len(LEADS), 3)
    return (np.pad(triples, ((0, 0), (0, 0), (0, 1))).view(">i4")[..., 0] >> 8).astype(np.int32)


def _alternates(counts: Counts) -> bool:
    """Whether odd and even samples are two different signals."""
    between, within = (np.abs(counts[n:] - counts[:-n]).max(axis=1) for n in (1, 2))
    return bool(between.min() > 10 * max(np.median(within), 100))


class CytonDecoder(PacketDecoder):
    bauds = (115_200,)
    settings = ("channels", "gain")
    choices = MappingProxyType({"gain": GAINS})
    speaks_first = True
    sync, counter_at = b"\xa0", 1

    def __init__(self, options: Options | None = None) -> None:
        super().__init__(options)
        self.sizes = (SIZE,)
        self._gain = int(self.options.get("gain", GAINS[-1]))
        self._n_leads = int(self.options.get("channels", len(LEADS)))
        self._script: list[tuple[bytes, float]] = []
        self._due_s = 0.0

    def _start_up(self) -> list[tuple[bytes, float]]:
        """Commands, and how long each needs: stop, reset, no Daisy, the channels, start."""
        on = b"".join(b"x%d0%d0100X" % (n + 1, GAINS.index(self._gain)) for n in range(self._n_leads))
        return [
            (b"s", 0.1),
            (b"v", _REPLY_S),
            (b"c", 0.2),
            (on + b"12345678"[self._n_leads :], 0.4),
            (b"b", _REPLY_S),
        ]

    def decode(self, data: bytes) -> list[Item]:
        if items := super().decode(data):
            self._script, self.problem = [], ""
        elif b"Failure: Communications timeout" in self._tail:
            self.problem = "the Cyton's dongle cannot reach the board; switch the board to PC and charge it"
        elif b"OpenBCI" in self._tail and self._tail.endswith(b"$$$"):
            self.recognised, self._due_s, self._tail = True, 0.0, b""
        return items

    def outgoing(self, now_s: float, streaming: bool) -> bytes:
        quiet_s = self._quiet_s(now_s)
        if streaming or now_s < self._due_s or not (self._script or quiet_s >= QUIET_S):
            return b""
        self._script = self._script or self._start_up()
        command, wait_s = self._script.pop(0)
        self._due_s = now_s + wait_s
        return command

    def sound(self, packets: Packets) -> Flags:
        return packets[:, -1] >> 4 == 0xC

    def describe(self, first: Packets) -> StreamInfo:
        if _alternates(_channels(first)):
            raise InputError(
                "this Cyton sends its Daisy's channels in every other packet; "
                "switch it off and on, and the box will set it up without the Daisy"
            )
        if "channels" not in self.options:  # a channel that is switched off reads exactly 0
            self._n_leads = 1 + int(np.flatnonzero(_channels(first).any(axis=0)).max(initial=0))
        return StreamInfo.at_rate(RATE_HZ, LEADS[: self._n_leads], _FULL_SCALE_UV / self._gain / MAX_COUNT)

    def unpack(self, packets: Packets) -> list[Item]:
        counts = np.maximum(_channels(packets)[:, : self._n_leads], -MAX_COUNT)
        return blocks_of(counts, overloaded=np.abs(counts) >= _RAIL)


class CytonEncoder(BoardEncoder):
    baud, rate_hz, highpass_hz = 115_200, RATE_HZ, 0.0

    def pack(self, signal_uv: NDArray[np.float64]) -> bytes:
        counts = np.nan_to_num(np.rint(signal_uv * (GAINS[-1] * MAX_COUNT / _FULL_SCALE_UV)), nan=MAX_COUNT)
        counts += (counts == 0) * [column is not None for column in self._columns]  # a live channel has noise
        words = np.clip(counts, -MAX_COUNT, MAX_COUNT).astype(">i4").view(np.uint8).reshape(-1, len(LEADS), 4)
        packets = counting(self.n_sent, len(counts), SIZE, 1)
        packets[:, 0], packets[:, -1] = 0xA0, 0xC0
        packets[:, 2 : 2 + 3 * len(LEADS)] = words[..., 1:].reshape(-1, 3 * len(LEADS))
        return packets.tobytes()
