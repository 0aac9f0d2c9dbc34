"""ProtoCentral's OpenView frames: the ADS1293 and ADS1292R breakouts, and HealthyPi 4 and 5."""

import re
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.frontends.base import Item, Lost, Options, Started
from edge.frontends.board import BoardDecoder, BoardEncoder, Stuck, blocks_of
from edge.samples import MAX_COUNT, StreamInfo


class Board(NamedTuple):
    rate_hz: int
    leads: tuple[str, ...]
    uv_per_count: float
    """Nominal: none of the sketches states its scale."""
    highpass_hz: float
    ecg: struct.Struct
    status_at: int | None = None


ADS1293 = Board(128, ("I", "II", "V"), 0.163487, 0, struct.Struct("<3i"))
ADS1292R = Board(125, ("ECG",), 25, 0.16, struct.Struct("<h"))
HEALTHYPI5 = Board(128, ("ECG",), 1, 0.5, struct.Struct("<i"))
BOARDS = {
    # Type and length of the payload.
    (2, 12): ADS1293,
    (2, 14): ADS1293,
    (2, 8): ADS1292R,
    (2, 9): ADS1292R,
    (2, 20): ADS1292R._replace(status_at=19),
    (2, 22): HEALTHYPI5,
    (3, 50): HEALTHYPI5._replace(ecg=struct.Struct("<8i")),
}
_UNFIT, _PULSE = (2, 16), (4, 19)
_HEAD = re.compile(rb"\x0a\xfa(.)\x00([\x02-\x04])", re.DOTALL)
_HEAD_SIZE = 5
_FIRST_LOCK = 8
_ZEROS_S = 1.0
"""Zeros for this long are the board's word for lead-off. Asystole takes longer, so cannot come first."""


class ProtocentralDecoder(BoardDecoder):
    bauds = (115_200, 57_600, 9600)
    settings = ("rate", "uv")

    def __init__(self, options: Options | None = None) -> None:
        super().__init__(options)
        self._rest = b""
        self._kind = (0, 0)
        self._held: list[bytes] = []
        self._skipped = 0

    def decode(self, data: bytes) -> list[Item]:
        data, at = self._rest + data, 0
        items: list[Item] = []
        while head := _HEAD.search(data, at):
            self._skip(head.start() - at)
            at, kind = head.start(), (head[2][0], head[1][0])
            end = head.end() + kind[1]
            known = kind in BOARDS or kind in (_UNFIT, _PULSE)
            if known and data[end : end + 2] in (b"", b"\x00"):
                break
            trailer = 2 if data.startswith(b"\x00\x0b", end) else data.startswith(b"\x0b", end)
            if not (known and trailer):
                self._skip(1)
                at += 1
                continue
            at = end + trailer
            if kind != _PULSE:
                self._take(kind, data[head.end() : end], items)
        else:
            self._skip(max(len(data) - at - _HEAD_SIZE + 1, 0))
            at = max(at, len(data) - _HEAD_SIZE + 1)
        self._rest = data[at:]
        return items + self._flush()

    def _skip(self, n_bytes: int) -> None:
        self._skipped += n_bytes
        self.counters.garbage_bytes += n_bytes

    def _take(self, kind: tuple[int, int], payload: bytes, items: list[Item]) -> None:
        skipped, self._skipped = self._skipped, 0
        if not self.started:
            self._held = (
                [*self._held, payload][-_FIRST_LOCK:] if kind == self._kind and not skipped else [payload]
            )
            self._kind = kind
            if len(self._held) == _FIRST_LOCK:
                self._start(items)
        elif kind != self._kind:
            self._skip(skipped + len(payload) + _HEAD_SIZE + 2)
        else:
            # There is no counter: the bytes that were passed over tell how many frames they were.
            if n_lost := round(skipped / (len(payload) + _HEAD_SIZE + 2)) * self._per_frame:
                self.counters.lost_samples += n_lost
                items += [*self._flush(), Lost(n_lost)]
            self._held.append(payload)

    def _start(self, items: list[Item]) -> None:
        if self._kind == _UNFIT:
            self.problem = (
                "this ADS1293 sketch sends 42 samples a second, too few to monitor; flash hw/firmware"
            )
            return
        board, options = BOARDS[self._kind], self.options
        rate_hz, scale = options.get("rate", board.rate_hz), options.get("uv", board.uv_per_count)
        self._per_frame = len(board.ecg.unpack_from(self._held[0])) // len(board.leads)
        self._zeros = Stuck(_ZEROS_S * rate_hz)
        self.started = True
        items.append(
            Started(StreamInfo.at_rate(rate_hz, board.leads, scale, "uv" in options, board.highpass_hz))
        )

    def _flush(self) -> list[Item]:
        if not (self.started and self._held):
            return []
        board, payloads, self._held = BOARDS[self._kind], self._held, []
        values = np.array([board.ecg.unpack_from(payload) for payload in payloads]).reshape(
            -1, len(board.leads)
        )
        off = self._zeros(np.abs(values).max(axis=1, keepdims=True) == 0)[:, 0]
        if board.status_at is not None:
            off |= np.array([payload[board.status_at] & 0x1F for payload in payloads], bool)
        return blocks_of(np.clip(values, -MAX_COUNT, MAX_COUNT).astype(np.int32), off)


class ProtocentralEncoder(BoardEncoder):
    """Sends as the ADS1292R sketch does: one filtered lead, and zeros while it is off."""

    baud, rate_hz, highpass_hz, roles = 57_600, ADS1292R.rate_hz, ADS1292R.highpass_hz, ("II",)

    def pack(self, signal_uv: NDArray[np.float64]) -> bytes:
        frames = np.tile(
            np.frombuffer(b"\x0a\xfa\x09\x00\x02" + bytes(9) + b"\x00\x0b", np.uint8), (len(signal_uv), 1)
        )
        # A connected input has noise, so that even a flat line is not all zeros.
        noise = np.arange(self.n_sent, self.n_sent + len(signal_uv))[:, None] % 32 == 0
        counts = np.rint(signal_uv / ADS1292R.uv_per_count)
        counts = np.nan_to_num(counts + (noise & (counts == 0)))
        frames[:, 5:7] = np.clip(counts, -32768, 32767).astype("<i2").view(np.uint8)
        return frames.tobytes()
