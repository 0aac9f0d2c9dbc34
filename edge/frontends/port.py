"""One open serial port: finds out what speaks on it, then decodes. No call waits."""

import errno
import os
import termios
from collections.abc import Sequence
from contextlib import suppress

import serial

from edge.frontends.base import Decoder, Item, LinkCounters

PROBE_S = 2.5
"""How long one baud rate is tried. An Arduino's bootloader takes 2 s."""
SILENCE_S = 2.0
_READ_SIZE = 1 << 16
_MIN_GARBAGE_BYTES = 64


class PortError(Exception):
    """The message names cause and cure."""


class PortBusyError(PortError):
    pass


class _Serial(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial discards waiting bytes as it opens, and they may be a replay's first samples."""


class Port:
    def __init__(
        self,
        path: str,
        decoders: Sequence[type[Decoder]],
        counters: LinkCounters,
        now_s: float,
        named: bool,
        baud: int | None = None,
    ) -> None:
        """Nothing is written to a port that was not `named` by the user until a front end shows itself."""
        self.path = path
        self.decoder: Decoder | None = None
        self._kinds, self._counters, self._named, self._fixed_baud = decoders, counters, named, baud
        self._bauds = [baud] if baud else list(dict.fromkeys(b for kind in decoders for b in kind.bauds))
        self._unread_bytes = 0
        self._probes: list[Decoder] = []
        self._start_probing(now_s)
        try:
            self._serial = _Serial(path, self._bauds[0], timeout=0, exclusive=True)
        except (OSError, ValueError, OverflowError, termios.error) as error:
            raise _explain(path, error) from error

    def fileno(self) -> int:
        return self._serial.fileno()

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    @property
    def problem(self) -> str:
        """Why no samples come, should none come."""
        for decoder in [self.decoder] if self.decoder else self._probes:
            if decoder.problem:
                return f"{self.path}: {decoder.problem}"
        if self._unread_bytes >= _MIN_GARBAGE_BYTES:
            rates = ", ".join(map(str, sorted(self._bauds)))
            return (
                f"{self.path} sends bytes that are no ECG at {rates} baud; "
                "check the baud rate (--baud) and the front end (--front-end)"
            )
        return f"{self.path} is silent; check the front end's power and cable"

    def read(self, now_s: float) -> list[Item]:
        """Call it when the port is readable."""
        data = self._read_waiting()
        items = self.decoder.feed(data) if self.decoder else self._probe(data)
        if items:
            self._heard_s, self._unread_bytes = now_s, 0
        else:
            self._unread_bytes += len(data)
        return items

    def tend(self, now_s: float) -> None:
        """Sends start-up commands and keep-alives, and moves on to the next baud rate."""
        quiet_s = now_s - self._heard_s
        if self.decoder and quiet_s > PROBE_S and self._unread_bytes >= _MIN_GARBAGE_BYTES:
            self._start_probing(now_s)  # another board may have taken the first one's place
        elif not self.decoder and quiet_s > PROBE_S and len(self._bauds) > 1:
            self._bauds.append(self._bauds.pop(0))
            self._start_probing(now_s)
            with suppress(OSError, ValueError, termios.error):  # a port that is gone shows in `read`
                self._serial.baudrate = self._bauds[0]
        if self.decoder:
            self._write(self.decoder.outgoing(now_s, quiet_s < SILENCE_S))
        elif self._named:
            for decoder in self._probes:
                if self._fixed_baud or self._bauds[0] in decoder.bauds:
                    self._write(decoder.outgoing(now_s, False))

    def _start_probing(self, now_s: float) -> None:
        # Every decoder listens at every rate: USB ports and pseudo-terminals ignore the rate.
        if self.decoder or not self._probes:
            self._probes = [kind() for kind in self._kinds]
        self.decoder = None
        self._heard_s = now_s

    def _probe(self, data: bytes) -> list[Item]:
        for decoder in self._probes:
            if items := decoder.feed(data):
                self.decoder, decoder.counters = decoder, self._counters
                return items
        return []

    def _read_waiting(self) -> bytes:
        try:
            if data := os.read(self.fileno(), _READ_SIZE):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        raise PortError(f"{self.path} was unplugged; plug the front end in again")

    def _write(self, data: bytes) -> None:
        if data:
            with suppress(OSError):  # a front end that does not listen must not hold up the alarm path
                os.write(self.fileno(), data)


def _explain(path: str, error: Exception) -> PortError:
    code = getattr(error, "errno", None)
    if code in (errno.EBUSY, errno.EAGAIN):
        return PortBusyError(f"{path} is busy: another program, perhaps another box, has it; stop that one")
    if code == errno.ENOENT:
        return PortError(f"{path} does not exist; plug the front end in, or name its port with --port")
    if code == errno.EACCES:
        return PortError(f"no permission to open {path}; add this user to the group dialout")
    if isinstance(error, (ValueError, OverflowError)):
        return PortError(f"{path} cannot run at that baud rate; choose another with --baud")
    return PortError(f"{path} is not a serial port that can be opened; name another with --port")
