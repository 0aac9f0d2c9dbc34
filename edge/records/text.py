"""Text files in whichever encoding they were saved, compressed or not."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from pathlib import Path
from typing import Any, TextIO

from edge.errors import InputError

UNPACKING_ERRORS = (EOFError, zlib.error, lzma.LZMAError, OSError)
_SNIFF_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"BZh": bz2, b"\xfd7z": lzma}
_MOST_ZEROS = 0.01
"""A serial line drops a few zero bytes into a log; a binary file is full of them."""


def _packer(path: Path) -> Any:
    with path.open("rb") as file:
        return _PACKERS.get(file.read(3))


def is_compressed(path: Path) -> bool:
    return _packer(path) is not None


def _open_bytes(path: Path) -> Any:
    return packer.open(path) if (packer := _packer(path)) else path.open("rb")


def read_head(path: Path, n_bytes: int) -> bytes:
    """The first bytes, unpacked. An archive that is cut short gives as many as it has."""
    head = b""
    with _open_bytes(path) as file:
        try:
            while len(head) < n_bytes and (more := file.read1(n_bytes - len(head))):
                head += more
        except UNPACKING_ERRORS as error:
            if not (head and isinstance(error, EOFError)):
                raise InputError(f"{path}: the file is damaged; copy it again") from error
    return head


def _encoding(path: Path) -> str:
    head = read_head(path, _SNIFF_BYTES)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows as a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.01 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11")) or head[257:262] == b"ustar":
        raise InputError(f"{path}: the file is a workbook or archive; unpack it, or save it as CSV")
    if head.rstrip(b"\0").count(0) > _MOST_ZEROS * len(head):
        raise InputError(f"{path}: the file is not text, nor in a known format; save it as plain text or CSV")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def open_text(path: Path) -> TextIO:
    """Every kind of line end reads as a newline."""
    encoding = _encoding(path)
    return io.TextIOWrapper(_open_bytes(path), encoding, errors="replace")


def read_text(path: Path, max_bytes: int) -> str:
    if path.stat().st_size <= max_bytes:
        try:
            with open_text(path) as file:
                if len(text := file.read(max_bytes + 1)) <= max_bytes:
                    return text
        except UNPACKING_ERRORS as error:
            raise InputError(f"{path}: the file is damaged; copy it again") from error
    raise InputError(f"the file is over the limit of {max_bytes:,} bytes; check the path")
