"""Where a replay's bytes go: a pseudo-terminal of its own, or a real port."""

import fcntl
import os
import select
import sys
import termios
import time
import tty
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import serial

from edge.errors import InputError

_LOOK_EVERY_S = 0.02
_EMPTY_LOOKS = 3
_SETTLE_S = 0.2
"""Most serial libraries discard what is waiting just after they open a port."""


class Wire(Protocol):
    def wait_for_reader(self) -> None: ...

    def write(self, data: bytes, lossless: bool) -> None:
        """Waits for a slow reader. With no reader at all it drops the bytes, unless `lossless`."""

    def drain(self, spare_bytes: int = 0) -> None:
        """Returns once all has been read, or the reader has left with only `spare_bytes` unread."""

    def plug(self, plugged: bool) -> None:
        """Pulls the cable, or puts it back."""

    def close(self) -> None: ...


class PseudoTerminal:
    def __init__(self, link: Path) -> None:
        if os.path.lexists(link) and not (link.is_symlink() and os.readlink(link).startswith("/dev/pts/")):
            raise InputError(f"{link} exists and is not a replay's link; give --pty another name")
        self._link = link
        self._open()

    def _open(self) -> None:
        link = self._link
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self._device = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(self._master, False)
        self._poll = select.poll()
        self._poll.register(self._master, select.POLLIN | select.POLLOUT)
        try:
            link.unlink(missing_ok=True)
            link.symlink_to(self._device)
        except OSError as error:
            raise InputError(
                f"cannot make the link {link}: {error.strerror}; give --pty another name"
            ) from error

    def wait_for_reader(self) -> None:
        while self._events(0) & select.POLLHUP:
            time.sleep(_LOOK_EVERY_S)
        time.sleep(_SETTLE_S)

    def write(self, data: bytes, lossless: bool) -> None:
        rest = memoryview(data)
        while rest:
            events = self._events(None)
            if events & select.POLLHUP:
                if not lossless:
                    return
                self.wait_for_reader()
                continue
            with suppress(OSError):  # the reader left just now: the next round sees it
                if events & select.POLLIN:
                    os.read(self._master, 4096)  # keep-alives, which would fill the line
                rest = rest[os.write(self._master, rest) :]

    def drain(self, spare_bytes: int = 0) -> None:
        # A busy reader empties the terminal for an instant while the kernel still holds more for it.
        n_empty = 0
        while n_empty < _EMPTY_LOOKS:
            unread = self._unread_bytes() > (spare_bytes if self._events(0) & select.POLLHUP else 0)
            n_empty = 0 if unread else n_empty + 1
            time.sleep(_LOOK_EVERY_S)

    def _unread_bytes(self) -> int:
        slave = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            if not select.select([slave], [], [], 0)[0]:  # unlike the count, this sees bytes in transit
                return 0
            return max(int.from_bytes(fcntl.ioctl(slave, termios.FIONREAD, bytes(4)), sys.byteorder), 1)
        finally:
            os.close(slave)

    def plug(self, plugged: bool) -> None:
        if plugged:
            self._open()
        else:
            self.close()

    def close(self) -> None:
        if self._master >= 0:
            with suppress(OSError):
                if os.readlink(self._link) == self._device:
                    self._link.unlink()
            os.close(self._master)
            self._master = -1

    def _events(self, timeout_ms: int | None) -> int:
        return sum(events for _, events in self._poll.poll(timeout_ms))


class SerialWire:
    def __init__(self, path: str, baud: int) -> None:
        try:
            self._serial = serial.Serial(path, baud, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            cause = os.strerror(code) if (code := getattr(error, "errno", None)) else "it is no serial port"
            raise InputError(f"cannot open {path}: {cause}; check --port, and that it is not busy") from error

    def wait_for_reader(self) -> None:
        """A real port cannot tell."""

    def write(self, data: bytes, lossless: bool) -> None:
        self._serial.reset_input_buffer()
        self._serial.write(data)

    def drain(self, spare_bytes: int = 0) -> None:
        self._serial.flush()

    def plug(self, plugged: bool) -> None:
        """On a real port, the silence is all that can be shown."""

    def close(self) -> None:
        self._serial.close()
