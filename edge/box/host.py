"""What the box asks of the computer under it, and tells it: memory, power, and systemd's watchdog."""

import ctypes
import os
import socket
from contextlib import suppress
from functools import cache
from pathlib import Path

_MODEL = Path("/proc/device-tree/model")
_HWMON = Path("/sys/class/hwmon")
_LOOK_EVERY_S = 1.0
_POWER_SHOWN_S = 30.0
"""A sagging supply dips and recovers; this makes one alarm of it."""


def is_raspberry_pi() -> bool:
    try:
        return _MODEL.read_bytes().startswith(b"Raspberry Pi")
    except OSError:
        return False


def release_memory() -> None:
    """glibc keeps what is freed, and loading a forest or serving a long trend frees tens of megabytes."""
    if trim := getattr(_libc(), "malloc_trim", None):
        trim(0)


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


class Power:
    """The low-battery pin, and the flag that a Pi's firmware sets on under-voltage."""

    def __init__(self, hwmon: Path = _HWMON) -> None:
        self._flags = []
        for name in hwmon.glob("*/name"):
            with suppress(OSError):
                if name.read_text().strip() == "rpi_volt":
                    self._flags.append(name.with_name("in0_lcrit_alarm"))
        self._problem, self._until_s, self._look_s = "", 0.0, 0.0

    def problem(self, battery_low: bool, now_s: float) -> str:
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
