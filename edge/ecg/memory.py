"""What the detector has learned of a patient, as bytes that are safe to take back after a restart."""

import zlib

import msgspec

from edge.ecg.detector import INPUTS_VERSION
from edge.samples import StreamInfo

MOST_BYTES = 1_000_000


class Memory(msgspec.Struct, frozen=True):
    inputs_version: int
    leads: tuple[str, ...]
    shapes: bytes
    accepted_bpm: float


def pack_memory(info: StreamInfo, shapes: bytes, accepted_bpm: float) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(Memory(INPUTS_VERSION, info.leads, shapes, accepted_bpm)), 1)


def unpack_memory(info: StreamInfo, packed: bytes) -> Memory | None:
    """None unless it is whole, by zlib's checksum, and was made by this detector from the same leads."""
    unpacker = zlib.decompressobj()
    try:
        memory = msgspec.msgpack.decode(unpacker.decompress(packed, MOST_BYTES), type=Memory)
    except (zlib.error, msgspec.DecodeError):
        return None
    return (
        memory
        if unpacker.eof and (memory.inputs_version, memory.leads) == (INPUTS_VERSION, info.leads)
        else None
    )
