"""Each board's bytes, written out from its protocol and not by our encoders."""

import struct

import numpy as np

from edge.frontends.base import Lost
from edge.samples import MISSING, Block

WAVE = [round(200 * np.sin(i / 5)) + 7 for i in range(600)]


def cyton(i, value, footer=0xC0):
    channels = [value, -value, 0, 0, 0, 0, 0, 0]
    return (
        bytes([0xA0, i % 256])
        + b"".join(c.to_bytes(3, "big", signed=True) for c in channels)
        + b"\xa0\xc0" * 3
        + bytes([footer])
    )


def olimex(i, value):
    return b"\xa5\x5a\x02" + struct.pack(">B6HB", i % 256, 512 + value, 1, 2, 3, 1023, 0, 1)


def chords(i, value, n_channels=6, middle=512):
    return b"\xc7\x7c" + struct.pack(
        f">B{n_channels}HB", i % 256, middle + value, *[300] * (n_channels - 1), 1
    )


def openview(payload, kind=2, trailer=b"\x00\x0b"):
    return b"\x0a\xfa" + struct.pack("<HB", len(payload), kind) + payload + trailer


def ads1292r(i, value):
    return openview(struct.pack("<4hx", value, 0x0AFA - 65536 // 2, 15, 72))


def text(i, value):
    return b"%d\r\n" % (512 + value)


PACKET = {"cyton": cyton, "olimex": olimex, "chords": chords, "protocentral": ads1292r, "text": text}


def stream(packet, values=WAVE, **options):
    return b"".join(packet(i, value, **options) for i, value in enumerate(values))


def decode(decoder, data, size=97):
    return [item for at in range(0, len(data), size) for item in decoder.feed(data[at : at + size])]


def counts_of(items):
    n_leads = len(items[0].info.leads)
    parts = [
        item.counts if isinstance(item, Block) else np.full((item.n_samples, n_leads), MISSING)
        for item in items
        if isinstance(item, Block | Lost)
    ]
    return np.concatenate(parts)
