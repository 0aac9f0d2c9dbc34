"""What every serial protocol provides: a decoder for the box, and an encoder for the replay."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar

import msgspec

from edge.samples import Block, StreamInfo

COUNTER_MODULUS = 2**32


class Started(msgspec.Struct, frozen=True):
    """A stream begins, or begins anew after a reset. It comes before any of its samples."""

    info: StreamInfo
    replay: bool = False
    stream: int | None = None
    """The sender's id for this stream. With `counter` it gives the exact length of an outage."""
    counter: int = 0
    """The sender's count of the next sample, modulo COUNTER_MODULUS."""


class Lost(msgspec.Struct, frozen=True):
    """Samples that were sent and never arrived."""

    n_samples: int


class Ended(msgspec.Struct, frozen=True):
    """A replay is over."""


class Notice(msgspec.Struct, frozen=True):
    """Something that the user should know, and that stops nothing."""

    text: str


Item = Started | Block | Lost | Ended | Notice
Options = Mapping[str, Any]
"""What the user tells us of a board that does not describe itself: numbers, or words from `choices`."""


@dataclass
class LinkCounters:
    garbage_bytes: int = 0
    lost_samples: int = 0
    reopenings: int = 0


class Decoder(ABC):
    """Bytes to items. It touches no port and reads no clock, and no input may make it raise.

    While the box probes, every decoder hears the same bytes, and the first to return `Started` keeps the
    port. So it returns nothing until it is sure, and then all that it has held back.
    """

    bauds: ClassVar[tuple[int, ...]]
    settings: ClassVar[tuple[str, ...]] = ()
    choices: ClassVar[Mapping[str, Collection[float | str]]] = MappingProxyType({})
    """The values that a setting of this decoder's own may take. Without any, it takes a number."""
    speaks_first: ClassVar[bool] = False
    """The board is silent until it is sent commands."""

    def __init__(self, options: Options | None = None) -> None:
        self.options = options or {}
        self.recognised = False
        """The board has named itself, or its bytes look right, though there are no samples yet."""
        self.counters = LinkCounters()
        self.can_wait = False
        """The sender is a fast replay, which would rather wait than have anything dropped."""
        self.problem = ""
        """Why bytes that are clearly this protocol's cannot be used: cause and cure."""
        self.cells_v: float | None = None
        """The voltage of the front end's own cells, if it reports that."""
        self.heard_s: float | None = None
        self.baud: int | None = None
        """The port sets these two before each `feed`: when the bytes came, and the speed of a real line."""

    @abstractmethod
    def feed(self, data: bytes) -> list[Item]: ...

    def outgoing(self, now_s: float, streaming: bool) -> bytes:
        """What to send now. The box asks about four times a second, if it may write to the port.

        `streaming` is false until this decoder has the port, and again after the port falls silent.
        """
        return b""

    def board_rate(self, rate_hz: float) -> float:
        """The board's own sample rate, when this decoder gives so many a second."""
        return rate_hz


class Encoder(ABC):
    """Blocks to bytes, as the board would send them."""

    baud: ClassVar[int]

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self.can_wait = False
        """The replay is so fast that the box should make it wait, and drop nothing."""
        self.real_time = True
        """False while the replay is sped up or slowed down."""

    @abstractmethod
    def encode(self, block: Block) -> bytes: ...

    @abstractmethod
    def reset(self) -> None:
        """Goes on as the board would after a reset."""

    def close(self) -> bytes:
        """The last bytes of a replay."""
        return b""


class FrontEnd(msgspec.Struct, frozen=True):
    decoder: type[Decoder]
    encoder: type[Encoder]
