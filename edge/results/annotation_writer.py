"""Writes a WFDB annotation file."""

import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_CODES = {
    "N": 1, "V": 5, "F": 6, "A": 8, "S": 9, "/": 12, "Q": 13,
    "~": 14, "s": 18, '"': 22, "+": 28, "[": 32, "]": 33,
}  # fmt: skip
_CODE_OF_BYTE = np.array([_CODES.get(chr(byte), 0) for byte in range(128)])
_SKIP = 59
_SUBTYPE = 61
_AUX = 63
_MAX_STEP = 1023
_word = struct.Struct("<H").pack


class AnnotationWriter:
    """Writes MIT-format annotations as they come; wfdb's own writer needs them all at once."""

    def __init__(self, path: Path, rate_hz: float) -> None:
        self._file = path.open("wb")
        self._rate_hz = rate_hz
        self._sample = 0
        self.add(0, '"', f"## time resolution: {rate_hz:.12g}")

    def add(self, time_s: float, symbol: str, note: str = "", subtype: int = 0) -> None:
        """`symbol` is WFDB's: a beat's, `+` for a change of rhythm, `"` for a comment, and so on."""
        step = max(round(time_s * self._rate_hz) - self._sample, 0)
        self._sample += step
        while step > _MAX_STEP:
            skip = min(step, 2**31 - 1)
            self._file.write(struct.pack("<HHH", _SKIP << 10, skip >> 16, skip & 0xFFFF))
            step -= skip
        self._file.write(_word(_CODES[symbol] << 10 | step))
        if subtype:
            self._file.write(_word(_SUBTYPE << 10 | subtype & 0xFF))
        if note:
            text = note.encode("ascii", "replace")[:255]
            self._file.write(_word(_AUX << 10 | len(text)) + text + b"\0" * (len(text) % 2))

    def add_beats(self, times_s: NDArray[np.float64], symbols: bytes) -> None:
        """As `add` would write each, but many times as fast."""
        samples = np.maximum.accumulate(np.rint(np.append(0, times_s * self._rate_hz)).clip(self._sample))
        steps = np.diff(samples).astype(np.int64)
        words = (_CODE_OF_BYTE[np.frombuffer(symbols, np.uint8)] << 10 | steps).astype("<u2")
        first = 0
        for long in [*np.flatnonzero(steps > _MAX_STEP).tolist(), len(steps)]:
            self._file.write(words[first:long].tobytes())
            self._sample, first = int(samples[long]), long + 1
            if long < len(steps):
                self.add(float(times_s[long]), chr(symbols[long]))

    def close(self) -> None:
        self._file.write(b"\0\0")
        self._file.close()
