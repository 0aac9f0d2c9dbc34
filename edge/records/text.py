"""Text files in whichever encoding they were saved, compressed or not."""

import bz2
import gzip
import io
import lzma
import zlib
from pathlib import Path
from typing import Any

from edge.errors import InputError

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"BZh": bz2, b"\xfd7z": lzma}
_ENCODINGS = {"utf_8": 1, "cp1252": 2, "latin_1": 3, "utf_16": 4, "utf_16_le": 4, "utf_16_be": 4, "utf_32": 4}
"""With their ranks. Among all code pages, one µ in a table of numbers would pass for Chinese."""
_SAMPLE_BYTES = 1 << 20
_PART_OF_A_LETTER = bytes(range(128, 256))


class Unpacked(io.RawIOBase):
    """A file's bytes. An archive that is cut short gives as many as it has."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self.packer = _PACKERS.get(file.read(3))
        self._path, self._file, self.is_cut = path, (self.packer or io).open(path, "rb"), False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return int(self._file.readinto1(buffer))
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            if not (isinstance(error, EOFError) and self._file.tell()):
                raise InputError(f"{self._path}: the file is damaged; copy it again") from error
            self.is_cut = True
            return 0

    def close(self) -> None:
        self._file.close()
        super().close()


def read_head(path: Path, n_bytes: int) -> bytes:
    with io.BufferedReader(Unpacked(path)) as file:
        return file.read(n_bytes)


def open_text(path: Path) -> Any:
    """Every kind of line end reads as a newline."""
    from charset_normalizer import from_bytes

    sample = read_head(path, _SAMPLE_BYTES)
    sample = sample.rstrip(_PART_OF_A_LETTER) if len(sample) == _SAMPLE_BYTES else sample
    fitting = from_bytes(sample, cp_isolation=list(_ENCODINGS), threshold=1.0)
    if (found := min(fitting, key=lambda match: _ENCODINGS[match.encoding], default=None)) is None:
        raise InputError(f"{path}: the file is not text, nor in a known format; save it as plain text or CSV")
    encoding = "utf_8_sig" if found.encoding == "utf_8" else found.encoding
    return io.TextIOWrapper(io.BufferedReader(Unpacked(path), _SAMPLE_BYTES), encoding, errors="replace")


def read_text(path: Path, max_bytes: int) -> str:
    if path.stat().st_size <= max_bytes:
        with open_text(path) as file:
            if len(text := file.read(max_bytes + 1)) <= max_bytes and not file.buffer.raw.is_cut:
                return str(text)
    raise InputError(f"{path}: the file is cut short, or over the limit of {max_bytes:,} bytes; check it")
