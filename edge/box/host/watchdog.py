"""Tells systemd that the box is alive."""

import os
import socket
from contextlib import suppress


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
