"""Plays blocks of samples onto a wire, at a pace that does not drift."""

import math
import time
from collections.abc import Callable, Iterable, Sequence

from edge.bench.faults import ByteFaults, Fault
from edge.bench.wire import Wire
from edge.frontends.base import Encoder
from edge.samples import Block

MAX_TIMED_SPEED = 100
"""A faster replay says that it can wait, so that the box holds it back and drops nothing."""
_WRITE_EVERY_S = 0.02
_MAX_STALLED_BYTES = 1 << 20
_MAX_WRITE_S = 10.0
"""The most seconds of signal that go into one write."""

Speed = Callable[[float], float]
"""Gives the speed at a time in the record. Infinity means as fast as the reader takes it."""


class _Line:
    """The wire, with what its faults do to the bytes."""

    def __init__(self, wire: Wire, encoder: Encoder, faults: Sequence[Fault], seed: int) -> None:
        self._wire, self._encoder, self._faults = wire, encoder, faults
        self._bytes = ByteFaults(faults, seed)
        self._resets_s = sorted(fault.start_s for fault in faults if fault.kind == "reset")
        self._held = b""
        self._plugged = True

    def encode(self, block: Block, time_s: float) -> bytes:
        while self._resets_s and self._resets_s[0] <= time_s + 1e-9:
            self._resets_s.pop(0)
            self._encoder.reset()
        return self._bytes.apply(self._encoder.encode(block), time_s)

    def write(self, data: bytes, time_s: float, lossless: bool) -> None:
        kinds = {fault.kind for fault in self._faults if fault.holds(time_s)}
        if self._plugged == ("unplug" in kinds):
            self._plugged = not self._plugged
            if lossless and not self._plugged:
                self._wire.drain()
            self._wire.plug(self._plugged)
        if self._plugged:
            self._held = (self._held + data)[-_MAX_STALLED_BYTES:] if "stall" in kinds else self._held + data
            if "stall" not in kinds:
                self._wire.write(self._held, lossless)
                self._held = b""


def play(
    blocks: Iterable[Block],
    encoder: Encoder,
    wire: Wire,
    speed_at: Speed,
    faults: Sequence[Fault] = (),
    seed: int = 1,
) -> None:
    """`faults` act on the wire; no block may span the start or end of one."""
    line = _Line(wire, encoder, faults, seed)
    rate_hz = encoder.info.rate_hz
    wire.wait_for_reader()
    index, speed, anchor_index, anchor_s = 0, math.nan, 0, 0.0
    for block in blocks:
        done = 0
        while done < len(block.counts):
            time_s = index / rate_hz
            clock = math.prod(
                1 + fault.size for fault in faults if fault.kind == "clock" and fault.holds(time_s)
            )
            if (wanted := speed_at(time_s) * clock) != speed:
                speed, anchor_index, anchor_s = wanted, index, time.monotonic()
                encoder.can_wait = speed > MAX_TIMED_SPEED
                encoder.real_time = speed_at(time_s) == 1
            step = max(1, int(min(_WRITE_EVERY_S * speed, _MAX_WRITE_S) * rate_hz))
            counts = block.counts[done : done + step]
            done += len(counts)
            index += len(counts)
            data = line.encode(Block(counts, block.lead_off, block.overload), time_s)
            if (early_s := anchor_s + (index - anchor_index) / rate_hz / speed - time.monotonic()) > 0:
                time.sleep(early_s)
            line.write(data, time_s, lossless=math.isinf(speed))
    closing = encoder.close()
    line.write(closing, math.inf, lossless=True)
    wire.drain(len(closing) // 2)  # the end is sent twice, and a box may leave on the first
