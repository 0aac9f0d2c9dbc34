"""Writes a WFDB record block by block, with the counts unchanged."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Literal, Self

import numpy as np

from edge.errors import InputError
from edge.samples import MISSING, Counts, StreamInfo


class WfdbWriter:
    """`path` has no suffix. 24 bits hold any count; 16 are for counts known to fit."""

    def __init__(
        self,
        path: Path,
        info: StreamInfo,
        bits: Literal[16, 24] = 24,
        comments: Sequence[str] = (),
        started: datetime | None = None,
    ) -> None:
        if not re.fullmatch(r"[-\w]+", path.name, re.ASCII):
            raise InputError(f"{path.name} cannot name a WFDB record; use only letters, digits, - and _")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path, self._info, self._bits = path, info, bits
        self._comments = [*comments, *([f"highpass_hz={info.highpass_hz:g}"] if info.highpass_hz else [])]
        self._file = path.with_suffix(".dat").open("wb")
        self._length, self._started = 0, started
        self._first = np.zeros(len(info.leads), np.int64)
        self._sums = np.zeros(len(info.leads), np.int64)

    def write(self, counts: Counts) -> None:
        digital = np.where(counts == MISSING, -(1 << self._bits - 1), counts).astype("<i4", order="C")
        if len(digital) and not self._length:
            self._first += digital[0]
        self._length += len(digital)
        self._sums += [column.sum(dtype=np.int64) for column in digital.T]
        packed = digital.astype("<i2") if self._bits == 16 else digital.view(np.uint8).reshape(-1, 4)[:, :3]
        self._file.write(packed.tobytes())

    def close(self) -> None:
        self._file.close()
        info, name = self._info, self._path.name
        unit = "mV" if info.calibrated else "NU"
        lines = [f"{name} {len(info.leads)} {info.rate_hz:.12g} {self._length}"]
        if start := self._started:
            lines[0] += f" {start:%H:%M:%S}.{start.microsecond // 1000:03} {start:%d/%m/%Y}"
        for lead, uv, first, total in zip(
            info.leads, info.uv_per_count, self._first, self._sums, strict=True
        ):
            gain = f"{1000 / uv:.12g}(0)/{unit}"
            lines.append(f"{name}.dat {self._bits} {gain} {self._bits} 0 {first} {total % 65536} 0 {lead}")
        lines += [f"# {' '.join(comment.split())}" for comment in self._comments]
        self._path.with_suffix(".hea").write_text("\n".join(lines) + "\n", encoding="utf-8")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
