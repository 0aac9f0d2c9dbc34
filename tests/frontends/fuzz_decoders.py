"""Feeds every decoder damaged, spliced and random bytes. The argument is a sanitizer build of the link."""

import importlib.util
import random
import sys

spec = importlib.util.spec_from_file_location("edge.frontends._link", sys.argv[1])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)

import numpy as np  # noqa: E402

from edge.frontends.base import Lost, Started  # noqa: E402
from edge.frontends.board import BoardDecoder  # noqa: E402
from edge.frontends.native import NativeEncoder  # noqa: E402
from edge.frontends.registry import FRONT_ENDS  # noqa: E402
from edge.frontends.timing import BoardClock  # noqa: E402
from edge.samples import MAX_COUNT, MISSING, Block, StreamInfo  # noqa: E402
from tests.frontends.protocols import PACKET, WAVE, chords, openview, stream  # noqa: E402

encoder = NativeEncoder(StreamInfo.at_rate(250, ("II", "V")), stream=1)
SOUND = [
    encoder.encode(Block(np.array([WAVE, WAVE], np.int32).T)) + encoder.close(),
    *(stream(packet, WAVE[:300]) for packet in PACKET.values()),
    b"GIGA-R1\r\n" + stream(chords, WAVE[:50], n_channels=16),
    *(
        openview(b"\x80" * size, kind) * 70
        for kind, size in ((2, 12), (2, 16), (2, 20), (2, 22), (3, 50), (4, 19))
    ),
    b"ECG:-1.25 t=3\n" * 90 + b"Leads off\n" * 50 + b"0.5\n0.7\n0.6\n" * 90,
    b"!\r\n" * 40 + b"65535\n" * 30 + b"-1,1e9\n999999999.999999999\n" + b"1 " * 200,
]


def damaged(rng):
    data = bytearray(b"".join(rng.choices(SOUND, k=rng.randint(1, 3))))
    for _ in range(rng.choice((0, 3, 30, 300))):
        at, size = rng.randrange(len(data) + 1), rng.choice((0, 1, 1, 2, 40))
        other = rng.randrange(len(data) + 1)
        data[at : at + size] = rng.choice(
            (b"", rng.randbytes(rng.randint(1, 4)), data[other : other + 50], b"\xff" * size)
        )
    return bytes(data)


def check(decoder, data, rng):
    info, at, now_s = None, 0, 0.0
    is_timed = isinstance(decoder, BoardDecoder) and rng.random() < 0.7
    clock = BoardClock(decoder, "board", rng.random() < 0.5) if is_timed else None
    while at < len(data):
        size = rng.choice((1, 7, 64, 500, 5000))
        now_s += rng.choice((0, 0.01, 0.03, 0.03, 0.1, 0.1, 0.5, 3, 1e5 * (rng.random() < 0.1)))
        decoder.heard_s = now_s if clock else None
        items = decoder.feed(data[at : at + size])
        for item in clock.take(items, now_s) if clock and items else items:
            if isinstance(item, Started):
                info = item.info
            assert info, "nothing comes before Started"
            if isinstance(item, Block):
                assert item.counts.dtype == np.int32 and item.counts.shape[1:] == (len(info.leads),)
                assert len(item.counts) < 200_000, "no block holds up the alarm path"
                assert len(item.counts) and item.counts.min() >= MISSING and item.counts.max() <= MAX_COUNT
            assert not isinstance(item, Lost) or item.n_samples > 0
        at += size
        decoder.outgoing(at / 100, info is not None)
        assert len(decoder._rest) < 1000, "what is held back stays small"


for seed in range(int(sys.argv[2])):
    for kind in FRONT_ENDS.values():
        rng = random.Random(seed)
        check(kind.decoder(), damaged(rng), rng)
print("ok")
