"""Proves a front end's analogue path with no ECG simulator: its own test signals, and shorted leads."""

from collections.abc import Iterator

import numpy as np

from edge.box.finding import Finding
from edge.frontends.native import NativeDecoder
from edge.samples import Microvolts, StreamInfo

_CHANNELS = ("I", "II", "V")
_TEST_SIGNALS_UV = np.array([[200_000], [-200_000], [0]])
_MOST_GAIN_ERROR = 0.02
"""Well inside the 5 % that the checklist allows the whole path."""
_MOST_OFFSET_UV = 200
"""The ADS1293's datasheet gives 87 µV at most, and one sample has noise on top."""
_MOST_NOISE_UV = 10.0
"""RMS. The converter's own is 2 µV, and the safety resistors add under 1."""


def check_test_signals(decoder: NativeDecoder, info: StreamInfo) -> Iterator[Finding]:
    """The firmware reads them each time that it starts, as it does when the port is opened."""
    if decoder.build:
        yield Finding("firmware", "ok", f"build {decoder.build}")
    if len(decoder.test_counts) != len(_TEST_SIGNALS_UV) * len(_CHANNELS):
        yield Finding("converter", "note", "the firmware sends no test signal; flash hw/firmware again")
        return
    read_uv = np.reshape(decoder.test_counts, (-1, len(_CHANNELS))) * info.uv_per_count[0]
    gain_errors = np.abs(read_uv[:2] / _TEST_SIGNALS_UV[:2] - 1).max(axis=0)
    offsets_uv = np.abs(read_uv[2])
    wrong = (gain_errors > _MOST_GAIN_ERROR) | (offsets_uv > _MOST_OFFSET_UV)
    for channel in np.flatnonzero(wrong):
        read_mv = ", ".join(f"{uv / 1000:+.2f}" for uv in read_uv[:, channel])
        yield Finding(
            "converter",
            "FAULT",
            f"lead {_CHANNELS[channel]} reads the test signals of +200, -200 and 0 mV as {read_mv}; "
            "check the breakout's 5 V and its SPI wires, or replace it",
        )
    if not wrong.any():
        yield Finding(
            "converter",
            "ok",
            f"{', '.join(_CHANNELS)} read its test signals of ±200 mV within {gain_errors.max():.1%}, "
            f"and 0 V within {offsets_uv.max():.0f} µV",
        )


def check_shorted(info: StreamInfo, signal_uv: Microvolts) -> Finding:
    """With the snaps clipped together, all that is left is noise. Each second's level is taken off."""
    size = round(info.rate_hz)
    seconds_uv = signal_uv[: len(signal_uv) // size * size].reshape(-1, size, len(info.leads))
    seconds_uv = seconds_uv[np.isfinite(seconds_uv).all(axis=(1, 2))]
    if not len(seconds_uv):
        return Finding(
            "electrodes", "FAULT", "no second of signal came whole; check the cables, and try again"
        )
    noise_uv = np.median(seconds_uv.std(axis=1, dtype=float), axis=0)
    if not info.calibrated:
        return Finding("electrodes", "note", "the front end is uncalibrated, so its noise cannot be judged")
    if noise_uv.max() > _MOST_NOISE_UV:
        return Finding(
            "electrodes",
            "FAULT",
            f"lead {info.leads[noise_uv.argmax()]} has {noise_uv.max():.0f} µV RMS with the snaps together, "
            f"over {_MOST_NOISE_UV:g}; check its joints, and keep it from the aerial and from mains cables",
        )
    return Finding("electrodes", "ok", f"none is off, and the noise is {noise_uv.max():.1f} µV RMS at most")
