"""Seeded faults at set times, on the signal and on the wire. A spec is KIND@START+LENGTH/EVERY:VALUE."""

import heapq
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from edge.bench.scenario import seconds
from edge.ecg.average import Floats
from edge.errors import InputError
from edge.records import open_record
from edge.samples import MAX_COUNT, MISSING, Block, Electrode, StreamInfo

KINDS: dict[str, tuple[float, float, float, str]] = {
    # kind: its value's default, least and most, and what that value is
    "lose": (1e-4, 0, 1, "the share of bytes lost"),
    "flip": (1e-4, 0, 1, "the share of bytes with a bit flipped"),
    "garbage": (1e-2, 0, 1, "garbage bytes for each true one"),
    "stall": (0, 0, 0, "no value"),
    "unplug": (0, 0, 0, "no value"),
    "reset": (0, 0, 0, "no value"),
    "lead_off": (0, 0, 0, "electrodes, such as V or RA,LA"),
    "saturation": (0, 0, 0, "leads, such as II,V"),
    "mains": (500, 0, 1e5, "µV, then perhaps Hz, such as 500,60"),
    "noise": (200, 0, 1e5, "a noise record, then perhaps its RMS in µV, such as nstdb/em,200"),
    "clock": (0.02, -0.5, 0.5, "the share by which the clock is fast, such as 2%"),
}
OUTAGES = ("stall", "unplug")
_OUTAGE_S = 5.0
_LEAST_EVERY_S = 0.01
_MAX_NOISE_S = 1800
_RAIL_UV = 400_000
_SPEC = re.compile(r"([a-z_-]+)(?:@([^+:]+))?(?:\+([^:/]+)(?:/([^:]+))?)?(?::(.*))?", re.I)


@dataclass(frozen=True)
class Fault:
    kind: str
    start_s: float
    end_s: float
    size: float = 0.0
    words: tuple[str, ...] = ()
    every_s: float | None = None
    """The fault recurs at this interval until the replay ends."""

    def holds(self, time_s: float) -> bool:
        time_s += 1e-9
        if self.every_s and time_s > self.start_s:
            time_s = self.start_s + (time_s - self.start_s) % self.every_s
        return self.start_s <= time_s < self.end_s

    def edges_s(self) -> Iterator[float]:
        """Each time at which it begins or ends, in order."""
        for later_s in itertools.count(0, self.every_s) if self.every_s else (0,):
            yield from (time_s + later_s for time_s in (self.start_s, self.end_s) if time_s < math.inf)


def _size(text: str, kind: str) -> float:
    default, least, most, meaning = KINDS[kind]
    try:
        size = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1) if text else default
    except ValueError:
        size = math.nan
    if not least <= size <= most:
        raise InputError(
            f"the fault {kind} takes {meaning}" + (f", from {least:g} to {most:g}" if most else "")
        )
    return size


def parse_fault(spec: str) -> Fault:
    match = _SPEC.fullmatch(spec.strip())
    kind = match[1].lower().replace("-", "_") if match else ""
    if not match or kind not in KINDS:
        raise InputError(
            f"{spec!r} is no fault; write KIND@START+LENGTH:VALUE, with a kind among {', '.join(KINDS)}"
        )
    start_s = seconds(match[2] or 0)
    length_s = seconds(match[3]) if match[3] else _OUTAGE_S if kind in OUTAGES else math.inf
    words = tuple(word.strip() for word in (match[5] or "").split(",") if word.strip())
    every_s = seconds(match[4]) if match[4] else None
    if every_s is not None and kind in (*OUTAGES, "reset", "clock"):
        raise InputError(f"the fault {kind} cannot recur; give it once for each time")
    if every_s is not None and not _LEAST_EVERY_S <= every_s > length_s:
        raise InputError(f"{spec!r} recurs before it ends; write it like lead_off@20+0.2/3:RL")
    size = 0.0
    if kind == "lead_off":
        words = tuple(word.upper() for word in words) or ("RL",)
        if not set(words) <= set(Electrode.__members__):
            raise InputError(f"the fault lead_off takes electrodes among {', '.join(Electrode.__members__)}")
    elif kind == "noise":
        if not words:
            raise InputError(f"the fault noise takes {KINDS[kind][3]}")
        size = _size("".join(words[1:2]), kind)
    elif kind != "saturation":
        size = _size("".join(words[:1]), kind)
        if kind == "mains" and words[1:] not in ((), ("50",), ("60",)):
            raise InputError("mains is at 50 or 60 Hz; write it like mains@10+20:500,60")
    return Fault(kind, start_s, start_s + length_s, size, words, every_s)


def cut_at(blocks: Iterable[Block], edges: Iterable[int]) -> Iterator[tuple[int, Block]]:
    """Each block with the index of its first sample, split so that none spans one of these rising indices."""
    coming = iter(edges)
    at, edge = 0, next(coming, math.inf)
    for block in blocks:
        counts = block.counts
        while len(counts):
            while edge <= at:
                edge = next(coming, math.inf)
            size = int(min(len(counts), edge - at))
            yield at, Block(counts[:size], block.lead_off, block.overload)
            at, counts = at + size, counts[size:]


class SignalFaults:
    """Lead off, saturation, mains hum and recorded noise."""

    def __init__(self, faults: Sequence[Fault], info: StreamInfo, seed: int) -> None:
        self._faults, self._info = faults, info
        rng = np.random.default_rng([seed, 10])
        self._noises = {fault: self._load(fault, rng) for fault in faults if fault.kind == "noise"}
        names = {lead.upper(): i for i, lead in enumerate(info.leads)}
        self._columns = info.roles() | names
        for word in (word for fault in faults if fault.kind == "saturation" for word in fault.words):
            if word.upper() not in self._columns:
                raise InputError(f"no lead {word} to saturate; choose among {', '.join(info.leads)}")

    def _load(self, fault: Fault, rng: np.random.Generator) -> Floats:
        """Each lead gets its own stretch of the noise."""
        from scipy.signal import resample_poly

        record = open_record(fault.words[0])
        ratio = Fraction(self._info.rate_hz / record.info.rate_hz).limit_denominator(100)
        noise = np.nan_to_num(record.read_uv(0, _MAX_NOISE_S))
        noise = resample_poly(noise - noise.mean(axis=0), ratio.numerator, ratio.denominator)
        leads = [
            np.roll(noise[:, i % noise.shape[1]], rng.integers(len(noise)))
            for i in range(len(self._info.leads))
        ]
        return np.column_stack([lead * fault.size / (lead.std() or 1) for lead in leads])

    def apply(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """The blocks that come out span no fault's start or end, be it a fault of the wire."""
        rate_hz = self._info.rate_hz
        times_s = heapq.merge(*(fault.edges_s() for fault in self._faults))
        for at, block in cut_at(blocks, (math.ceil(time_s * rate_hz - 1e-6) for time_s in times_s)):
            for fault in self._faults:
                if fault.holds(at / rate_hz):
                    block = self._spoil(block, fault, at + np.arange(len(block.counts)))
            yield block

    def _spoil(self, block: Block, fault: Fault, index: np.ndarray) -> Block:
        info, counts, lead_off, overload = self._info, block.counts.copy(), block.lead_off, block.overload
        if fault.kind == "lead_off":
            for word in fault.words:
                lead_off |= Electrode[word]
            counts[:, info.spoiled_by(lead_off)] = MISSING
        elif fault.kind == "saturation":
            for column in [self._columns[word.upper()] for word in fault.words] or range(len(info.leads)):
                counts[:, column] = min(_RAIL_UV / info.uv_per_count[column], MAX_COUNT)
                overload |= 1 << column
        elif fault.kind == "mains":
            hz = float(fault.words[1]) if fault.words[1:] else 50.0
            counts = info.quantise(
                info.to_uv(counts) + fault.size * np.sin(2 * np.pi * hz * index / info.rate_hz)[:, None]
            )
        elif fault.kind == "noise":
            counts = info.quantise(info.to_uv(counts) + self._noises[fault][index % len(self._noises[fault])])
        return Block(counts, lead_off, overload)


class ByteFaults:
    """Lost, flipped and stray bytes. Each fault draws once a byte, so it hits alike at any speed."""

    def __init__(self, faults: Sequence[Fault], seed: int) -> None:
        self._draws = [
            (fault, np.random.default_rng([seed, 11, number]))
            for number, fault in enumerate(faults)
            if fault.kind in ("lose", "flip", "garbage")
        ]

    def apply(self, data: bytes, time_s: float) -> bytes:
        for fault, rng in self._draws:
            if fault.holds(time_s) and fault.size:
                values = np.frombuffer(data, np.uint8).copy()
                chance = rng.random(len(values)) / fault.size
                hit = np.flatnonzero(chance < 1)
                if fault.kind == "flip":
                    values[hit] ^= (1 << (8 * chance[hit]).astype(int)).astype(np.uint8)
                elif fault.kind == "lose":
                    values = np.delete(values, hit)
                else:
                    values = np.insert(values, hit, (256 * chance[hit]).astype(np.uint8))
                data = values.tobytes()
        return data
