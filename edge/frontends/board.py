"""What third-party boards have in common: no description, no checksum, and no word of a lead that is off."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from edge.frontends.base import Decoder, Encoder, Ended, Item, Options
from edge.samples import NO_ELECTRODE, Block, Counts, Electrode, StreamInfo

END_OF_REPLAY = b"\r\nforebeat: end of replay\r\n"
"""No board sends this. It lets `run --once` end with a replay in any protocol."""
OFF_PACE = b"[forebeat: not in real time]\r\n"
"""Nor this. It tells the box not to measure the sample rate of a replay that is sped up or slowed down."""
LEADS = ("II", "V", "I")
"""What a board's first three channels are taken to be."""
UNKNOWN_ELECTRODE = Electrode.RA | Electrode.LA | Electrode.LL
NOMINAL_RANGE_UV = 4500.0
"""An amplifier of gain 1,100 before a 5 V converter. It stands in for a scale that is not known."""
QUIET_S = 0.7
"""A board is sent nothing until it has been silent this long: a command would stop one that streams."""
RAILED_S = 0.4

Flags = NDArray[np.bool_]


class Stuck:
    """Tells, sample by sample, where a channel has met a condition without a break for some time."""

    def __init__(self, n_samples: float) -> None:
        self._needed = n_samples
        self._run: NDArray[np.int_] | int = 0

    def __call__(self, met: Flags) -> Flags:
        if not met.any():
            self._run = 0
            return met
        index = np.arange(1, len(met) + 1)[:, None]
        run = index - np.maximum.accumulate(np.where(met, -self._run, index), axis=0)
        self._run = run[-1]
        return run >= self._needed


def blocks_of(counts: Counts, off: Flags | None = None, overloaded: Flags | None = None) -> list[Item]:
    """Splits samples wherever their status changes. `off` is by sample, `overloaded` by sample and lead."""
    status = np.zeros(len(counts), int) if off is None else off.astype(int)
    if overloaded is not None:
        status |= overloaded @ (2 << np.arange(counts.shape[1]))
    edges = [0, *(np.flatnonzero(np.diff(status)) + 1).tolist(), len(counts)]
    return [
        Block(
            counts[start:stop],
            UNKNOWN_ELECTRODE if status[start] & 1 else NO_ELECTRODE,
            int(status[start]) >> 1,
        )
        for start, stop in pairwise(edges)
        if stop > start
    ]


class Converter:
    """An Arduino's converter behind an AC-coupled amplifier of unknown gain."""

    def __init__(
        self,
        options: Options,
        rate_hz: float,
        bits: int,
        uv_per_count: float | None = None,
        highpass_hz: float = 0.5,
    ) -> None:
        """`options` may set the rate, the number of channels in use, the bits, and a measured scale."""
        self._top = 2 ** int(options.get("bits", bits)) - 1
        scale = options.get("uv", uv_per_count or NOMINAL_RANGE_UV / (self._top + 1))
        leads = LEADS[: int(options.get("channels", 1))]
        self.info = StreamInfo.at_rate(
            options.get("rate", rate_hz), leads, scale, "uv" in options, highpass_hz
        )
        self._railed = Stuck(RAILED_S * self.info.rate_hz)

    def blocks(
        self, codes: NDArray[np.integer], off: Flags | None = None, may_exceed: bool = False
    ) -> list[Item]:
        """A clipped R peak is still a beat; a rail that lasts is an overload.

        Where the converter's width is only a guess, codes `may_exceed` it.
        """
        room = 3 * self._top * may_exceed
        codes = np.clip(codes[:, : len(self.info.leads)], -room, self._top + room).astype(np.int32)
        overloaded = self._railed((codes == 0) | (codes == self._top))
        return blocks_of(codes - (self._top + 1) // 2, off, overloaded)


class BoardDecoder(Decoder):
    """The rate that it announces is only what such boards usually send; the port measures the true one."""

    def __init__(self, options: Options | None = None) -> None:
        super().__init__(options)
        self.started = False
        self._tail = b""
        """The last bytes heard, in which a banner or the end of a replay may lie."""
        self.is_off_pace = False
        """The bytes are a replay's, and say that they do not come in real time."""
        self._undecided = b""
        self._heard = False
        self._quiet_since_s: float | None = None

    @property
    def set_rate_hz(self) -> float | None:
        """The sample rate, if the user has stated it."""
        return self.options.get("rate")

    @property
    def guesses_rate(self) -> bool:
        """Boards of this protocol have no usual rate."""
        return False

    def is_words(self, item: Item) -> bool:
        """Whether an item stands for a board's messages, which come at a pace of their own."""
        return False

    def _without_mark(self, data: bytes) -> bytes:
        data, self._undecided = self._undecided + data, b""
        if OFF_PACE in data:
            data, self.is_off_pace = data.replace(OFF_PACE, b""), True
        last = data.rfind(OFF_PACE[:1], -len(OFF_PACE))
        if last >= 0 and OFF_PACE.startswith(data[last:]):
            data, self._undecided = data[:last], data[last:]
        return data

    def feed(self, data: bytes) -> list[Item]:
        self._heard |= bool(data)
        data = self._without_mark(data)
        recent = self._tail[-len(END_OF_REPLAY) + 1 :] + data
        self._tail = (self._tail + data)[-400:]
        items = self.decode(data)
        return [*items, Ended()] if self.started and END_OF_REPLAY in recent else items

    @abstractmethod
    def decode(self, data: bytes) -> list[Item]: ...

    def _quiet_s(self, now_s: float) -> float:
        if self._heard or self._quiet_since_s is None:
            self._heard, self._quiet_since_s = False, now_s
        return now_s - self._quiet_since_s


class BoardEncoder(Encoder):
    """Brings any record to a board's leads, rate and coupling."""

    rate_hz: ClassVar[float]
    highpass_hz: ClassVar[float] = 0.5
    roles: ClassVar[Sequence[str]] = LEADS

    def __init__(self, info: StreamInfo) -> None:
        from scipy import signal  # only a replay comes here, and the box must not pay for it

        super().__init__(info)
        found = info.roles()
        spare = [i for i in range(len(info.leads)) if i not in found.values()]
        if "II" not in found:
            found["II"] = spare[0] if spare else found.pop(next(iter(found)))
        self._columns = [found.get(role) for role in self.roles]
        self._step = Fraction(info.rate_num, info.rate_den) / Fraction(self.rate_hz)
        sections = [np.array([[1.0, 0, 0, 1, 0, 0]])]
        if self._step > 1:
            sections.append(signal.butter(4, 0.4 * self.rate_hz, fs=info.rate_hz, output="sos"))
        if self.highpass_hz:
            sections.append(signal.butter(1, self.highpass_hz, "highpass", fs=info.rate_hz, output="sos"))
        self._sections, self._signal = np.vstack(sections), signal
        self._state: NDArray[np.float64] | None = None
        self._last_in = np.zeros((1, len(info.leads)))
        self._last_out = np.zeros((1, len(info.leads)))
        self._taken = 0
        self._made = 0
        self._mark_at: float = 0
        self.n_sent = 0
        """The samples sent since the board's last reset."""

    def encode(self, block: Block) -> bytes:
        signal_uv = self.info.to_uv(block.counts).astype(float)
        signal_uv[:, self.info.spoiled_by(block.lead_off)] = np.nan
        signal_uv[:, [bool(block.overload >> i & 1) for i in range(len(self.info.leads))]] = np.nan
        resampled = self._resample(signal_uv)
        absent = np.zeros(len(resampled))
        data = self.pack(np.column_stack([absent if i is None else resampled[:, i] for i in self._columns]))
        if not self.real_time and self._made >= self._mark_at:
            # A box that joins late must hear it too, unless the sheer speed tells it enough.
            data, self._mark_at = OFF_PACE + data, math.inf if self.can_wait else self._made + self.rate_hz
        self.n_sent += len(resampled)
        self._made += len(resampled)
        return data

    def _resample(self, signal_uv: NDArray[np.float64]) -> NDArray[np.float64]:
        lost = np.isnan(signal_uv)
        latest = np.maximum.accumulate(np.where(lost, 0, np.arange(1, len(lost) + 1)[:, None]))
        held = np.take_along_axis(np.vstack([self._last_in, signal_uv]), latest, axis=0)
        if self._state is None:
            self._state = self._signal.sosfilt_zi(self._sections)[:, :, None] * held[0]
        filtered, self._state = self._signal.sosfilt(self._sections, held, axis=0, zi=self._state)
        known = np.vstack([self._last_out, np.where(lost, np.nan, filtered)])
        self._last_in, self._last_out = held[-1:], known[-1:]
        first, self._taken = self._taken - 1, self._taken + len(held)
        at = np.arange(self._made, (self._taken - 1) // self._step + 1) * float(self._step) - first
        return np.column_stack([np.interp(at, np.arange(len(known)), lead) for lead in known.T])

    @abstractmethod
    def pack(self, signal_uv: NDArray[np.float64]) -> bytes:
        """Samples by `roles`: NaN where a lead is off or lost, and zero for a lead that the record lacks."""

    def reset(self) -> None:
        self.n_sent = 0

    def close(self) -> bytes:
        return END_OF_REPLAY


def to_codes(signal_uv: NDArray[np.float64], uv_per_count: float, bits: int) -> NDArray[np.uint16]:
    """The samples as a converter's codes. An electrode that is off drives the amplifier to its rail."""
    codes = np.nan_to_num(np.rint(signal_uv / uv_per_count) + 2 ** (bits - 1), nan=2**bits)
    return np.clip(codes, 0, 2**bits - 1).astype(np.uint16)
