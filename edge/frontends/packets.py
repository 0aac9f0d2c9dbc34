"""Finds fixed-length packets that have a counter and no checksum."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.frontends.base import Item, Lost, Options, Started
from edge.frontends.board import BoardDecoder, Flags
from edge.samples import StreamInfo

Packets = NDArray[np.uint8]
"""Packets by bytes."""

FIRST_LOCK = 16
"""Sync bytes occur in data too, so it takes this many sound packets in a row to win the port."""
RELOCK = 3
"""So many win back a lost place."""


class PacketDecoder(BoardDecoder):
    sync: ClassVar[bytes]
    counter_at: ClassVar[int]

    def __init__(self, options: Options | None = None) -> None:
        super().__init__(options)
        self.sizes: Sequence[int] = ()
        """The lengths that a packet may have. The first lock leaves one."""
        self._rest = b""
        self._locked = False
        self._counter = 0

    @abstractmethod
    def sound(self, packets: Packets) -> Flags:
        """Whether each packet's fixed bytes, the sync aside, are right."""

    @abstractmethod
    def describe(self, first: Packets) -> StreamInfo: ...

    @abstractmethod
    def unpack(self, packets: Packets) -> list[Item]: ...

    def _run(self, data: bytes, at: int, size: int, most: int) -> Packets:
        """The sound packets, counting up by one, that begin here."""
        count = min((len(data) - at) // size, most)
        packets = np.frombuffer(data, np.uint8, count * size, at).reshape(count, size)
        good = self.sound(packets) & (packets[:, : len(self.sync)] == list(self.sync)).all(axis=1)
        counters = packets[:, self.counter_at]
        good[1:] &= counters[1:] - counters[:-1] == 1
        return packets if good.all() else packets[: good.argmin()]

    def _lock(self, data: bytes, at: int) -> Packets | None:
        """The packets that prove a place to be right; empty if it is wrong, and None until that is known."""
        needed, waits = RELOCK if self.started else FIRST_LOCK, False
        for size in self.sizes:
            if len(data) - at >= size + len(self.sync) and not data.startswith(self.sync, at + size):
                continue
            run = self._run(data, at, size, needed)
            if len(run) == needed:
                self.sizes = (size,)
                return run
            waits |= len(run) == (len(data) - at) // size
        return None if waits else np.empty((0, 0), np.uint8)

    def decode(self, data: bytes) -> list[Item]:
        data, at = self._rest + data, 0
        items: list[Item] = []
        while len(data) - at >= min(self.sizes):
            if self._locked:
                run = self._run(data, at, self.sizes[0], 512)
                self._locked = bool(len(run) and run[0, self.counter_at] == self._counter)
                if not self._locked:
                    continue
            else:
                found = data.find(self.sync, at)
                skipped = (found if found >= 0 else len(data) - len(self.sync) + 1) - at
                self.counters.garbage_bytes += skipped
                at += skipped
                if found < 0 or (proof := self._lock(data, at)) is None:
                    break
                if not len(run := proof):
                    self.counters.garbage_bytes += 1
                    at += 1
                    continue
                if not self._resume(run, items):
                    at = len(data)
                    break
            items += self.unpack(run)
            self._counter = (int(run[-1, self.counter_at]) + 1) % 256
            at += run.size
        self._rest = data[at:]
        return items

    def _resume(self, run: Packets, items: list[Item]) -> bool:
        if not self.started:
            try:
                items.append(Started(self.describe(run)))
            except InputError as error:
                self.problem = str(error)
                return False
        elif n_lost := (int(run[0, self.counter_at]) - self._counter) % 256:
            self.counters.lost_samples += n_lost
            items.append(Lost(n_lost))
        self.started = self._locked = True
        return True


def counting(first: int, count: int, size: int, counter_at: int) -> Packets:
    """Empty packets, numbered."""
    packets = np.zeros((count, size), np.uint8)
    packets[:, counter_at] = np.arange(first, first + count) % 256
    return packets
