"""Plays blocks of samples onto a wire, at a pace that does not drift."""

import math
import time
from collections.abc import Callable, Iterable

from edge.bench.wire import Wire
from edge.frontends.base import Encoder
from edge.samples import Block

MAX_PACED_SPEED = 100
"""A faster replay says that it is unpaced, so that the box makes it wait and drops nothing."""
_WRITE_EVERY_S = 0.02
_MAX_WRITE_S = 10.0
"""Of signal."""

Speed = Callable[[float], float]
"""From the time in the record to the speed there; infinite for as fast as the reader takes it."""


def play(blocks: Iterable[Block], encoder: Encoder, wire: Wire, speed_at: Speed) -> None:
    rate_hz = encoder.info.rate_hz
    wire.wait_for_reader()
    index, speed, anchor_index, anchor_s = 0, math.nan, 0, 0.0
    for block in blocks:
        done = 0
        while done < len(block.counts):
            if (wanted := speed_at(index / rate_hz)) != speed:
                speed, anchor_index, anchor_s = wanted, index, time.monotonic()
                encoder.paced = speed <= MAX_PACED_SPEED
            step = max(1, int(min(_WRITE_EVERY_S * speed, _MAX_WRITE_S) * rate_hz))
            counts = block.counts[done : done + step]
            done += len(counts)
            index += len(counts)
            data = encoder.encode(Block(counts, block.lead_off, block.overload))
            if (early_s := anchor_s + (index - anchor_index) / rate_hz / speed - time.monotonic()) > 0:
                time.sleep(early_s)
            wire.write(data, lossless=math.isinf(speed))
    if closing := encoder.close():
        wire.write(closing, lossless=True)
    wire.drain()
