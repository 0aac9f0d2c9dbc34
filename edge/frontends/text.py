"""The lines that AD8232 sketches print: a converter code each, or `!` while an electrode is off.

SparkFun's sketch has no timer: its 9,600 baud paces it. So unless a rate is set, each line is timed by the
bytes before it, and resampled.
"""

import re

import numpy as np
from numpy.typing import NDArray

from edge.frontends.base import Item, Options, Started
from edge.frontends.board import END_OF_REPLAY, BoardDecoder, BoardEncoder, Converter, to_codes

BYTES_PER_S, RATE_HZ, BITS = 960, 240, 10
UV_PER_COUNT = 4.44
"""SparkFun's board on a 5 V Arduino."""
_BYTES_PER_SAMPLE = BYTES_PER_S // RATE_HZ
_FIELD = rb"(?:[A-Za-z_]\w*:)?-?\d{1,9}(?:\.\d{1,9})?"
_LINE = re.compile(rb"\s*(!|%b(?:[,;\t ]+%b)*)[,;\s]*" % (_FIELD, _FIELD))
_SEPARATOR = re.compile(rb"[,;\t ]+")
_FIRST_LOCK = 24
_MAX_LINE = 120
_OFF, _BAD = -1, -2


class TextDecoder(BoardDecoder):
    bauds = (9600, 115_200, 57_600)
    settings = ("rate", "uv", "bits", "column")

    def __init__(self, options: Options | None = None) -> None:
        super().__init__(options)
        self._rest = b""
        self._first_line = True
        self._held: list[tuple[int, int]] = []
        """Each line's code and size."""
        self._last = 0
        self._phase = 0
        self._n_lines = self._n_bytes = 0

    def _code(self, line: bytes) -> int:
        if len(line) > _MAX_LINE or not (match := _LINE.fullmatch(line)):
            return _BAD
        if match[1] == b"!":
            return _OFF
        fields = _SEPARATOR.split(match[1])
        column = int(self.options.get("column", 1)) - 1
        code = round(float(fields[column].rpartition(b":")[2])) if column < len(fields) else _BAD
        return code if 0 <= code < 2**16 else _BAD

    def decode(self, data: bytes) -> list[Item]:
        *lines, rest = (self._rest + data).removesuffix(END_OF_REPLAY).split(b"\n")
        self._rest = rest[-_MAX_LINE - 1 :]
        if lines and self._first_line:  # it may have lost its first digits
            self._first_line, lines = False, lines[1:]
        items: list[Item] = []
        for line in lines:
            if (code := self._code(line)) == _BAD:
                self.counters.garbage_bytes += len(line) + 1
            self._held.append((code, len(line) + 1))
            if not self.started and code == _BAD:
                self._held.clear()
            elif not self.started and len(self._held) == _FIRST_LOCK:
                bits = max(BITS, (max(self._held)[0].bit_length() + 1) // 2 * 2)
                scale = UV_PER_COUNT / 2 ** (self.options.get("bits", bits) - BITS)
                self._converter = Converter(self.options, RATE_HZ, bits, scale)
                self.started, self._last = True, self._held[0][0]
                items.append(Started(self._converter.info))
        return items + self._flush() if self.started and self._held else items

    def _flush(self) -> list[Item]:
        codes, sizes = np.array([(self._last, 0), *self._held]).T
        self._held.clear()
        # A damaged line repeats the one before it.
        codes = codes[np.maximum.accumulate(np.where(codes == _BAD, 0, np.arange(len(codes))))]
        self._last = int(codes[-1])
        self._n_lines, self._n_bytes = self._n_lines + len(codes) - 1, self._n_bytes + int(sizes.sum())
        if "rate" in self.options:
            return self._converter.blocks(codes[1:, None], codes[1:] == _OFF)
        ends = np.cumsum(sizes)
        at = np.arange(_BYTES_PER_SAMPLE - self._phase, ends[-1] + 1, _BYTES_PER_SAMPLE)
        self._phase = int(ends[-1] + self._phase) % _BYTES_PER_SAMPLE
        off = np.interp(at, ends, codes == _OFF) > 0
        resampled = np.where(off, 2 ** (BITS - 1), np.rint(np.interp(at, ends, codes))).astype(int)
        return self._converter.blocks(resampled[:, None], off)

    def board_rate(self, rate_hz: float) -> float:
        if "rate" in self.options:
            return rate_hz
        return rate_hz * _BYTES_PER_SAMPLE * self._n_lines / max(self._n_bytes, 1)


class TextEncoder(BoardEncoder):
    """Samples at the byte rate, and prints the sample at which each line ends."""

    baud, rate_hz, roles = 9600, BYTES_PER_S, ("II",)
    _busy = 0

    def pack(self, signal_uv: NDArray[np.float64]) -> bytes:
        codes = np.where(np.isnan(signal_uv), _OFF, to_codes(signal_uv, UV_PER_COUNT, BITS).astype(int))[:, 0]
        lines, at = [], self._busy
        while at < len(codes):
            lines.append(b"!\r\n" if codes[at] == _OFF else b"%d\r\n" % codes[at])
            at += len(lines[-1])
        self._busy = at - len(codes)
        return b"".join(lines)
