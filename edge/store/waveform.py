"""A stay's waveform: append-only files of chunks that each carry their own place, scale and CRC.

A chunk that a power cut tore is passed over, and costs nothing but itself.
"""

import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path

import msgspec
import numpy as np

from edge.samples import MAX_COUNT, MISSING, Block, Counts, Electrode, StreamInfo

SUFFIX = ".wave"
_MAGIC = b"FBW1"
_SEAL = struct.Struct("<4sII")  # magic, then the size and CRC-32 of all that follows
_HEAD = struct.Struct("<QIBBH")  # first sample, samples, leads, electrodes off, overload; then the scales
_MAX_GAP_BLOCK = 1 << 17


class Chunk(msgspec.Struct, frozen=True):
    index: int
    """The place of its first sample in the stay."""
    block: Block
    uv_per_count: tuple[float, ...]

    @property
    def end(self) -> int:
        return self.index + len(self.block.counts)


def merge(chunks: Iterable[Chunk]) -> list[Chunk]:
    """Joins neighbours that share one status and scale."""
    groups: list[list[Chunk]] = []
    last = None
    for chunk in chunks:
        status = (chunk.block.lead_off, chunk.block.overload, chunk.uv_per_count)
        if last != (chunk.index, status):
            groups.append([])
        groups[-1].append(chunk)
        last = (chunk.end, status)
    return [_with_counts(group[0], np.concatenate([c.block.counts for c in group])) for group in groups]


def _with_counts(chunk: Chunk, counts: Counts, skipped: int = 0) -> Chunk:
    return Chunk(
        chunk.index + skipped, Block(counts, chunk.block.lead_off, chunk.block.overload), chunk.uv_per_count
    )


def pack(chunk: Chunk) -> bytes:
    counts = chunk.block.counts
    steps = counts.T.astype("<i4", order="C")
    steps[:, 1:] -= counts.T[:, :-1]
    # Small steps of either sign become small numbers, whose high bytes, put together, compress to nothing.
    planes = ((steps << 1) ^ (steps >> 31)).view(np.uint8).reshape(-1, 4).T
    squeezer = zlib.compressobj(1, memLevel=4, strategy=zlib.Z_RLE)
    body = (
        _HEAD.pack(chunk.index, *counts.shape, chunk.block.lead_off, chunk.block.overload)
        + np.array(chunk.uv_per_count, "<f4").tobytes()
        + squeezer.compress(planes.tobytes())
        + squeezer.flush()
    )
    return _SEAL.pack(_MAGIC, len(body), zlib.crc32(body)) + body


def _unpack(body: memoryview) -> Chunk:
    index, n_samples, n_leads, lead_off, overload = _HEAD.unpack_from(body)
    scales = np.frombuffer(body, "<f4", n_leads, _HEAD.size)
    planes = np.frombuffer(zlib.decompress(body[_HEAD.size + scales.nbytes :]), np.uint8).reshape(4, -1)
    folded = np.ascontiguousarray(planes.T).view("<i4").reshape(n_leads, n_samples)
    counts = np.cumsum((folded >> 1) ^ -(folded & 1), axis=1, dtype=np.int32)
    return Chunk(
        index, Block(np.ascontiguousarray(counts.T), Electrode(lead_off), overload), tuple(scales.tolist())
    )


def _sound_bodies(path: Path) -> Iterator[tuple[int, int, memoryview]]:
    """The span and bytes of each chunk that is whole."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:  # the size cap took it just now
        return
    at = 0
    while 0 <= (at := data.find(_MAGIC, at)) <= len(data) - _SEAL.size:
        _, size, crc = _SEAL.unpack_from(data, at)
        body = memoryview(data)[at + _SEAL.size : at + _SEAL.size + size]
        if len(body) == size >= _HEAD.size and zlib.crc32(body) == crc:
            index, n_samples = _HEAD.unpack_from(body)[:2]
            yield index, index + n_samples, body
            at += _SEAL.size + size
        else:
            at += 1


def files(folder: Path) -> list[Path]:
    """Oldest first. Each is named after its first sample."""
    return sorted(path for path in folder.glob(f"*{SUFFIX}") if path.stem.isdigit())


def recorded_length(folder: Path) -> int:
    for path in reversed(files(folder)):
        if end := max((end for _, end, _ in _sound_bodies(path)), default=0):
            return end
    return 0


def missing_spans(folder: Path, start: int, stop: int) -> list[tuple[int, int]]:
    """The stretches between these samples of which nothing is stored."""
    at, spans, paths = start, [], files(folder)
    for path, following in zip_longest(paths, paths[1:]):
        if int(path.stem) < stop and not (following and int(following.stem) <= at):
            for index, end, _ in _sound_bodies(path):
                if at < min(index, stop):
                    spans.append((at, min(index, stop)))
                at = max(at, end)
    return spans + [(at, stop)] * (at < stop)


def read_blocks(folder: Path, info: StreamInfo, start: int, stop: int) -> Iterator[Block]:
    """Exactly the samples from `start` to `stop`, in `info`'s scale, missing where none were kept."""
    at, paths = start, files(folder)
    for path, following in zip_longest(paths, paths[1:]):
        if int(path.stem) >= stop or (following and int(following.stem) <= at):
            continue
        for index, end, body in _sound_bodies(path):
            if index < stop and end > at and at < stop:
                yield from _gap(index - at, info)
                chunk, at = _unpack(body), max(at, index)
                counts = _rescale(chunk.block.counts[at - index : stop - index], chunk.uv_per_count, info)
                yield _with_counts(chunk, counts).block
                at += len(counts)
    yield from _gap(stop - at, info)


def read_usable(folder: Path, info: StreamInfo, start: int, stop: int) -> Iterator[Counts]:
    """Reads the samples, giving those of leads that were off or overloaded as missing."""
    return (usable(block, info) for block in read_blocks(folder, info, start, stop))


def usable(block: Block, info: StreamInfo) -> Counts:
    """Missing on each lead that is overloaded, or rests on an electrode that is off."""
    if not (block.lead_off or block.overload):
        return block.counts
    off = info.spoiled_by(block.lead_off)
    spoiled = [lead in off or bool(block.overload >> lead & 1) for lead in range(len(info.leads))]
    return np.where(spoiled, np.int32(MISSING), block.counts)


def _gap(n_samples: int, info: StreamInfo) -> Iterator[Block]:
    for done in range(0, n_samples, _MAX_GAP_BLOCK):
        yield Block(np.full((min(n_samples - done, _MAX_GAP_BLOCK), len(info.leads)), MISSING, np.int32))


def _rescale(counts: Counts, uv_per_count: tuple[float, ...], info: StreamInfo) -> Counts:
    if uv_per_count == info.uv_per_count:
        return counts
    scaled = np.clip(np.rint(counts * np.divide(uv_per_count, info.uv_per_count)), -MAX_COUNT, MAX_COUNT)
    return np.where(counts == MISSING, MISSING, scaled).astype(np.int32)


class WaveFile:
    def __init__(self, folder: Path, index: int) -> None:
        self.index = index
        self.path = folder / f"{index:012}{SUFFIX}"
        self._file = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)

    def append(self, chunks: Iterable[Chunk]) -> None:
        data = memoryview(b"".join(map(pack, chunks)))
        while data:
            data = data[os.write(self._file, data) :]
        os.fdatasync(self._file)

    def close(self) -> None:
        os.close(self._file)
