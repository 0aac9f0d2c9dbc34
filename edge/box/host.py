"""What the box asks of the computer under it, and tells it: memory, power, clock chip and watchdog."""

import ctypes
import os
import socket
from contextlib import suppress
from functools import cache
from pathlib import Path

_MODEL = Path("/proc/device-tree/model")
_HWMON = Path("/sys/class/hwmon")
_CLOCK = Path("/sys/class/rtc/rtc0")
_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8
"""The numbers of two of `mallopt`'s settings, from glibc's malloc.h."""
_OWN_PAGES_BYTES = 1 << 19
"""A buffer this large gets pages of its own, which go back to the system when it is freed."""
_LOOK_EVERY_S = 1.0
_POWER_SHOWN_S = 30.0
"""A sagging supply dips and recovers; this makes one alarm of it."""


CELLS_LOW = "the front end's AA cells are spent or switched off"


def _model() -> bytes:
    try:
        return _MODEL.read_bytes()
    except OSError:
        return b""


def is_raspberry_pi() -> bool:
    return _model().startswith(b"Raspberry Pi")


def clock_chip() -> tuple[str, bool] | None:
    """The real-time clock's name, and whether it had kept the time when the system last started."""
    try:
        return (_CLOCK / "name").read_text().strip(), (_CLOCK / "hctosys").read_text().strip() == "1"
    except OSError:
        return None


def keep_memory_flat() -> None:
    """Call it before any thread starts.

    Left alone, glibc gives each thread a heap that `release_memory` cannot shrink, and moves ever larger
    buffers into those heaps, where the holes that they leave add up over a stay.
    """
    if tune := getattr(_libc(), "mallopt", None):
        tune(_M_ARENA_MAX, 1)
        tune(_M_MMAP_THRESHOLD, _OWN_PAGES_BYTES)


def release_memory() -> None:
    """glibc keeps what is freed, and loading a forest or serving a long trend frees tens of megabytes."""
    if trim := getattr(_libc(), "malloc_trim", None):
        trim(0)


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


class Power:
    """The low-battery pin, the front end's cells, and the flag that a Pi sets on under-voltage."""

    def __init__(self, hwmon: Path = _HWMON) -> None:
        self._flags = []
        for name in hwmon.glob("*/name"):
            with suppress(OSError):
                if name.read_text().strip() == "rpi_volt":
                    self._flags.append(name.with_name("in0_lcrit_alarm"))
        self._problem, self._until_s, self._look_s = "", 0.0, 0.0

    @property
    def senses_supply(self) -> bool:
        """A Pi Zero's firmware offers the flag too, but the board has no circuit that could set it."""
        return bool(self._flags) and b"Zero" not in _model()

    def problem(self, battery_low: bool, now_s: float, cells_low: bool = False) -> str:
        """`cells_low` is the front end's word on the cells behind its dead-man buzzer."""
        if cells_low and (now_s >= self._until_s or self._problem == CELLS_LOW):
            self._problem, self._until_s = CELLS_LOW, now_s + _POWER_SHOWN_S
        if battery_low:
            self._problem, self._until_s = "the battery is running out", now_s + _POWER_SHOWN_S
        elif self._flags and now_s >= self._look_s:
            self._look_s = now_s + _LOOK_EVERY_S
            with suppress(OSError):
                if any(flag.read_text().strip() == "1" for flag in self._flags):
                    self._problem, self._until_s = "the supply voltage sags", now_s + _POWER_SHOWN_S
        return self._problem if now_s < self._until_s else ""


class Watchdog:
    """Feed it from the alarm path alone, so that systemd restarts a box whose alarm path has stopped."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        self._every_s = int(period_us) / 3e6 if period_us.isdecimal() else 5.0
        self._feed_s = 0.0

    def feed(self, now_s: float) -> None:
        if now_s >= self._feed_s:
            self._feed_s = now_s + self._every_s
            self.notify("WATCHDOG=1")

    def notify(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
                manager.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)
