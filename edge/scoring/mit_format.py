"""Reads an annotation file in the MIT format. With wfdb.rdann, reading is a third of a whole score."""

import re
from pathlib import Path

import numpy as np

from edge.errors import InputError

Row = tuple[int, str, str, int]
"""Sample, symbol, note and subtype."""
_SKIP, _SUBTYPE, _AUX = 59, 61, 63
_RATE_NOTE = re.compile(r"## time resolution: (\d+\.?\d*)")


def read_marks(path: Path) -> tuple[list[Row], float | None]:
    """The marks, and the rate of their clock if the file states one."""
    from wfdb.io.annotation import ann_labels

    symbols = {label.label_store: label.symbol for label in ann_labels if label.label_store}
    content = path.read_bytes()
    words = np.frombuffer(content, "<u2", len(content) // 2).tolist()
    rows: list[Row] = []
    at = sample = 0
    try:
        # Any bytes can be read as marks, so only the word that ends the format tells another kind of file.
        while word := words[at]:
            code, value, at = word >> 10, word & 0x3FF, at + 1
            if code < _SKIP:
                sample += value
                rows.append((sample, symbols.get(code, ""), "", 0))
            elif code == _SKIP:
                sample += ((words[at] << 16 | words[at + 1]) ^ 1 << 31) - (1 << 31)  # it is signed
                at += 2
            elif code == _SUBTYPE:
                rows[-1] = (*rows[-1][:3], (value & 0xFF ^ 0x80) - 0x80)
            elif code == _AUX:
                size = value & 0xFF
                note = content[2 * at : 2 * at + size].decode("latin-1").rstrip("\0")
                rows[-1], at = (*rows[-1][:2], note, rows[-1][3]), at + (size + 1) // 2
        if any(words[at:]):
            raise IndexError("the file goes on after its end")
    except IndexError as error:
        raise InputError(f"{path}: not a WFDB annotation file, or one cut short; write it again") from error
    # Comments at sample 0 describe the file.
    rates = (_RATE_NOTE.match(note) for sample, symbol, note, _ in rows if not sample and symbol == '"')
    rate_hz = next((float(found[1]) for found in rates if found), None)
    return [row for row in rows if row[1] and row[:2] != (0, '"')], rate_hz
