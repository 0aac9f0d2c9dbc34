import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.frontends.base import Ended, Lost, Started
from edge.frontends.native import KEEP_ALIVE, NativeDecoder, NativeEncoder
from edge.samples import MISSING, Block, Electrode, StreamInfo

INFO = StreamInfo(1600, 3, ("I", "II", "V"), (0.086117,) * 3)


def frame(kind, counter=0, payload=b"", version=1, stream=7):
    """Written out from docs/link.md, without the codec."""
    head = struct.pack(
        "<2sBBBBHI", b"\xfb\xec", version, kind, len(payload), len(payload) ^ 255, stream, counter
    )
    return head + payload + struct.pack("<I", zlib.crc32(head + payload))


def description(counter=0, rate_hz=250, **options):
    return frame(1, counter, struct.pack("<IIHBBfB2s", rate_hz, 1, 500, 1, 1, 2.5, 2, b"II"), **options)


def noise(n_samples, n_leads=3):
    return np.random.default_rng(1).integers(MISSING + 1, 2**23, (n_samples, n_leads), dtype=np.int32)


def decode(data, step=4096):
    decoder = NativeDecoder()
    return [item for at in range(0, len(data), step) for item in decoder.feed(data[at : at + step])]


def samples_of(items):
    rows = [
        item.counts if isinstance(item, Block) else np.full((item.n_samples, 3), MISSING)
        for item in items
        if isinstance(item, (Block, Lost))
    ]
    return np.concatenate(rows)


def test_frames_written_from_the_document_decode():
    samples = frame(2, 0, bytes([0b10001, 0x01, 0x10, 1, 0, 0, 0xFF, 0xFF, 0xFF, 0, 0, 0x80]))
    started, block, lost, ended = decode(description() + samples + frame(3, 5))
    assert started == Started(StreamInfo(250, 1, ("II",), (2.5,), True, 0.5), False, 7, 0)
    assert block.counts.tolist() == [[1], [-1], [MISSING]]
    assert (block.lead_off, block.overload) == (Electrode.RA | Electrode.V, 1)
    assert (lost, ended) == (Lost(2), Ended())
    assert frame(4, stream=0) == KEEP_ALIVE


@given(st.integers(1, 12), st.integers(100, 2000), st.integers(1, 700), st.integers(0, 2**32 - 1))
def test_any_stream_comes_back_whatever_the_reads(n_leads, rate_hz, step, counter):
    info = StreamInfo.at_rate(rate_hz, tuple(f"lead number {i:3}" for i in range(n_leads)), 0.3)
    encoder, counts = NativeEncoder(info, counter=counter), noise(1100, n_leads)
    items = decode(encoder.encode(Block(counts)) + encoder.close(), step)
    assert (items[0].info, items[0].replay, items[-1]) == (info, True, Ended())
    assert np.array_equal(samples_of(items), counts)


def test_the_counter_wraps():
    counts = noise(500)
    assert np.array_equal(
        samples_of(decode(NativeEncoder(INFO, counter=2**32 - 105).encode(Block(counts)))), counts
    )


def test_joining_mid_stream_keeps_the_samples_before_the_first_description():
    counts = noise(1000)
    items = decode(NativeEncoder(INFO).encode(Block(counts))[300:])
    assert 0 < items[0].counter <= 30
    assert np.array_equal(samples_of(items), counts[items[0].counter :])


@given(st.integers(0, 1000))
def test_damage_loses_samples_but_never_changes_or_moves_one(seed):
    rng, counts, encoder = np.random.default_rng(seed), noise(5000), NativeEncoder(INFO)
    data = bytearray(encoder.encode(Block(counts)))
    for at in rng.integers(200, len(data) - 300, 10):
        data[at : at + rng.integers(3)] = rng.bytes(rng.integers(3)) + b"\xfb\xec" * rng.integers(2)
    got = samples_of(decode(bytes(data) + encoder.close(), 333))
    kept = got[:, 0] != MISSING
    assert np.array_equal(got[kept], counts[kept])
    assert kept.mean() > 0.95


@pytest.mark.parametrize("stream", [1, 2])
def test_a_reset_starts_a_new_stream_even_under_the_same_id(stream):
    data = b"".join(NativeEncoder(INFO, stream=s).encode(Block(noise(100))) for s in (1, stream))
    assert [item.stream for item in decode(data) if isinstance(item, Started)] == [1, stream]


@pytest.mark.parametrize(
    ("data", "words"), [(description(version=2), "update forebeat"), (description(rate_hz=5), "sample rate")]
)
def test_what_cannot_be_used_is_refused_with_the_reason(data, words):
    decoder = NativeDecoder()
    assert decoder.feed(data) == []
    assert words in decoder.problem


def test_a_replay_says_whether_it_can_wait():
    encoder, decoder = NativeEncoder(INFO), NativeDecoder()
    for can_wait in (False, True):
        encoder.can_wait = can_wait
        decoder.feed(encoder.encode(Block(noise(10))))
        assert decoder.can_wait == can_wait
