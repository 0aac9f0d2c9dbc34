"""ISHNE 1.0 Holter files."""

import struct
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.records.arrays import Arrays
from edge.records.source import Channel, warn_truncated

_HEADER_BYTES = 522
_LEADS = (
    "ECG", "ECG", "ECG X", "ECG Y", "ECG Z", "I", "II", "III", "aVR", "aVL", "aVF",
    "V1", "V2", "V3", "V4", "V5", "V6", "ECG ES", "ECG AS", "ECG AI",
)  # fmt: skip
"""The leads' names, in the order of their codes. The first two are an unknown and a generic lead."""
_LEAD_FAULT = -32768


def read_ishne(path: Path) -> Arrays:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
    n_stated, _, offset = struct.unpack_from("<3i", head, 14)
    day, month, year, *_, hour, minute, second, n_leads = struct.unpack_from("<10h", head, 138)
    kinds, steps_nv = struct.unpack_from("<12h", head, 158), struct.unpack_from("<12h", head, 206)
    (rate_hz,) = struct.unpack_from("<h", head, 272)
    n_rows = (path.stat().st_size - offset) // (2 * max(n_leads, 1))
    if not (1 <= n_leads <= len(kinds) and rate_hz > 0 and offset >= _HEADER_BYTES and n_rows > 0):
        raise InputError(f"{path}: not a valid ISHNE header, or no samples follow it; export the file again")
    # Writers differ in whether the stated size counts one lead's samples or all of them.
    if n_stated not in (n_rows, n_rows * n_leads) and n_stated > n_rows:
        is_total = n_stated > n_rows * n_leads
        warn_truncated(path, n_rows / rate_hz, n_stated / (n_leads if is_total else 1) / rate_hz)
    channels = [
        Channel(
            _LEADS[kind] if 0 <= kind < len(_LEADS) else "ECG",
            "uV" if step_nv > 0 else "counts",
            step_nv / 1000 if step_nv > 0 else 1.0,
            Fraction(rate_hz),
        )
        for kind, step_nv in zip(kinds[:n_leads], steps_nv, strict=False)
    ]
    started = None
    with suppress(ValueError):
        started = datetime(year, month, day, hour, minute, second)
    samples = np.memmap(path, "<i2", "r", offset, (n_rows, n_leads))
    return Arrays(path, channels, list(samples.T), started, invalid=_LEAD_FAULT)
