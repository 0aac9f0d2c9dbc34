"""The box's clocks. A Pi has no clock battery, so wall time is trusted only once a time server has set it."""

import ctypes
import functools
import time
from pathlib import Path

from edge.store.stay import Timestamp

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_SYNCHRONISED = Path("/run/systemd/timesync/synchronized")
_TIMEX_BYTES = 512
"""More than any `struct timex`. Filled with zeros, it makes adjtimex(2) change nothing."""
_TIME_ERROR = 5


def timestamp_at(monotonic_s: float) -> Timestamp:
    return Timestamp(_boot(), monotonic_s, wall_at(monotonic_s) if is_set() else None)


def wall_at(monotonic_s: float) -> float:
    return time.time() - (time.monotonic() - monotonic_s)


class _TimeServer:
    """Once it has set the clock, that stays good for days, though the kernel's flag lapses within hours."""

    def __init__(self) -> None:
        self._heard = False
        self._adjtimex = getattr(ctypes.CDLL(None), "adjtimex", lambda _: -1)

    def was_heard(self) -> bool:
        if not self._heard:
            state = self._adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))
            self._heard = 0 <= state < _TIME_ERROR or _SYNCHRONISED.exists()
        return self._heard


is_set = _TimeServer().was_heard


@functools.cache
def _boot() -> str:
    try:
        return _BOOT_ID.read_text().strip()
    except OSError:
        return f"process started at {time.time()}"
