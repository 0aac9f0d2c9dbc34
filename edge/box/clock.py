"""How long the box was away. A Pi has no clock battery, so wall time is trusted only when synchronised."""

import functools
import time
from pathlib import Path

import msgspec

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_SYNCHRONISED = Path("/run/systemd/timesync/synchronized")


class Moment(msgspec.Struct, frozen=True):
    boot: str
    monotonic_s: float
    wall_s: float | None = None
    """None unless a time server had set the clock."""

    @classmethod
    def at(cls, monotonic_s: float) -> "Moment":
        wall_s = time.time() - (time.monotonic() - monotonic_s) if _SYNCHRONISED.exists() else None
        return cls(_boot(), monotonic_s, wall_s)

    def since(self, earlier: "Moment | None") -> float | None:
        """Seconds, or None if they cannot be known."""
        if earlier is None:
            return None
        if self.boot == earlier.boot and self.monotonic_s >= earlier.monotonic_s:
            return self.monotonic_s - earlier.monotonic_s
        if self.wall_s is not None and earlier.wall_s is not None and self.wall_s >= earlier.wall_s:
            return self.wall_s - earlier.wall_s
        return None


@functools.cache
def _boot() -> str:
    try:
        return _BOOT_ID.read_text().strip()
    except OSError:
        return f"process started at {time.time()}"
