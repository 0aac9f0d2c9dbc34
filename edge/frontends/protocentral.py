"""ProtoCentral's OpenView frames: its ECG breakouts, and HealthyPi 4 and 5."""

import re
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.frontends import max3000x
from edge.frontends.base import Item, Lost, Options, Started
from edge.frontends.board import RAILED_S, BoardDecoder, BoardEncoder, Stuck, blocks_of
from edge.frontends.openview_boards import ADS1292R, BOARDS, NAMED, identify
from edge.samples import MAX_COUNT, MISSING, StreamInfo

_UNFIT = (2, 16)
_PULSE = (4, 19)
_HEAD = re.compile(rb"\x0a\xfa(.)\x00([\x02-\x04])", re.DOTALL)
_HEAD_SIZE = 5
_FIRST_LOCK = {2: 64, 3: 8}
"""Frames of each type that hold half a second of samples, by which the board is told."""
_PROMISING = 4
_MOST_DAMAGED = 3
_ZEROS_S = 1.0
"""Zeros for this long are the board's word for lead-off. Asystole takes longer, so cannot come first."""


class ProtocentralDecoder(BoardDecoder):
    bauds = (115_200, 57_600, 9600)
    settings = ("rate", "uv", "board")
    choices = MappingProxyType({"board": tuple(NAMED)})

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
            # A damaged frame here and there must not keep the board from ever being told.
            self._held = [*self._held, payload] if kind == self._kind else [payload]
            self._kind = kind
            self.recognised |= len(self._held) == _PROMISING
            if len(self._held) == _FIRST_LOCK[kind[0]]:
                self._start(items)
                self._held = self._held if self.started else []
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
        try:
            self._board = board = identify(self._kind, self._held, self.options.get("board"))
        except InputError as error:
            self.problem = str(error)
            return
        values = self._values(self._held)
        self._per_frame = len(values) // len(self._held)
        self._shift = max3000x.shift_of(values, board.code_bits) if board.code_bits else 0
        self._recent = values
        rate_hz, is_measured = self.options.get("rate", board.rate_hz), "uv" in self.options
        scale = self.options["uv"] * 2 ** (self._shift or 0) if is_measured else board.uv_per_count
        self._zeros, self._railed = Stuck(_ZEROS_S * rate_hz), Stuck(RAILED_S * rate_hz)
        self.started, self.problem = True, ""
        items.append(Started(StreamInfo.at_rate(rate_hz, board.leads, scale, is_measured, board.highpass_hz)))

    def _values(self, payloads: list[bytes]) -> NDArray[np.int64]:
        rows = [self._board.ecg.unpack_from(payload) for payload in payloads]
        return np.array(rows, np.int64).reshape(-1, len(self._board.leads))

    def _flush(self) -> list[Item]:
        if not (self.started and self._held):
            return []
        board, payloads, self._held = self._board, self._held, []
        values, overloaded = self._values(payloads), None
        is_invalid = np.zeros(values.shape, bool)
        if board.code_bits:
            self._check_shift(values, board.code_bits)
            values, is_invalid = max3000x.unpack(values, self._shift or 0)
            if not len(values):
                return []
            overloaded = self._railed(np.abs(values) >= 2 ** (board.code_bits - 1) - 1)
        off = self._zeros(np.abs(values).max(axis=1, keepdims=True) == 0)[:, 0]
        if board.status_at is not None:
            off |= np.array([payload[board.status_at] & 0x1F for payload in payloads], bool)
        counts = np.where(is_invalid, MISSING, np.clip(values, -MAX_COUNT, MAX_COUNT))
        return blocks_of(counts.astype(np.int32), off, overloaded)

    def _check_shift(self, words: NDArray[np.int64], code_bits: int) -> None:
        """A flat or quiet first half second can hide a shift. Later words then give it away."""
        if self._shift or "uv" in self.options:
            return
        self._recent = np.concatenate([self._recent, words])[-max(len(words), _FIRST_LOCK[2]) :]
        n_beyond = np.sum(np.abs(self._recent) > 2 ** (code_bits - 1))
        if self._shift is None or n_beyond > _MOST_DAMAGED:
            self._shift = max3000x.shift_of(self._recent, code_bits)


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
