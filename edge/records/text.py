"""Text files in whichever encoding they were saved."""

import codecs
from pathlib import Path
from typing import TextIO

from edge.errors import InputError

_SNIFF_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(_SNIFF_BYTES)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows as a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.01 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head.rstrip(b"\0"):
        kind = "a workbook or archive" if head.startswith((b"PK", b"\xd0\xcf", b"\x1f\x8b")) else "not text"
        raise InputError(f"{path}: the file is {kind}; save it as plain text or CSV")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def open_text(path: Path) -> TextIO:
    """Every kind of line end reads as a newline."""
    return path.open(encoding=_encoding(path), errors="replace")


def read_text(path: Path, max_bytes: int) -> str:
    if path.stat().st_size > max_bytes:
        raise InputError(f"the file is over the limit of {max_bytes:,} bytes; check the path")
    with open_text(path) as file:
        return file.read()
