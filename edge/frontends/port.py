"""One open serial port: finds out what speaks on it, then decodes. No call waits."""

import errno
import os
import termios
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import serial

from edge.frontends.base import Decoder, Item, LinkCounters, Lost, Notice, Options, Started
from edge.frontends.board import BoardDecoder
from edge.frontends.pace import Pace
from edge.frontends.registry import name_of
from edge.frontends.timing import BoardClock
from edge.samples import Block

PROBE_S = 2.5
"""How long one baud rate is tried on a silent port. An Arduino's bootloader takes 2 s."""
_ANSWER_S = 1.5
"""How much longer, when a command is sent."""
_GARBAGE_S = 1.0
"""How long on a port whose bytes make no sense."""
_PATIENCE_S = 8.0
"""How long once a board has named itself."""
_MAX_CLOCK_ERROR = 0.15
"""A replay further off than this is sped up or slowed on purpose."""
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


class Turn(NamedTuple):
    """One try while probing. Only one protocol speaks in it, so that no board hears a mixture."""

    baud: int
    speaker: type[Decoder] | None


def _turns(kinds: Sequence[type[Decoder]], baud: int | None, may_speak: bool) -> list[Turn]:
    rates = {kind: (baud,) if baud else kind.bauds for kind in kinds}
    turns = [Turn(rate, kind) for kind in kinds if kind.speaks_first and may_speak for rate in rates[kind]]
    for rate in (rate for kind in kinds for rate in rates[kind]):
        if all(turn.baud != rate for turn in turns):
            turns.append(Turn(rate, None))
    return turns


class Port:
    def __init__(
        self,
        path: str,
        decoders: Sequence[type[Decoder]],
        counters: LinkCounters,
        now_s: float,
        named: bool,
        baud: int | None = None,
        options: Options | None = None,
        first: Turn | None = None,
    ) -> None:
        """Nothing is written to a port that was not `named` by the user until a front end shows itself."""
        self.path = path
        self.decoder: Decoder | None = None
        self._kinds, self._counters, self._options = decoders, counters, options
        self._turns = sorted(_turns(decoders, baud, named), key=lambda turn: turn != first)
        self._unread_bytes = 0
        self._probes: list[Decoder] = []
        self._pace: Pace | None = None
        self._clock: BoardClock | None = None
        self._is_pseudo_terminal = os.path.realpath(path).startswith("/dev/pts/")
        self._baud_is_set = baud is not None
        self._replay = self._warned = False
        self._start_probing(now_s)
        try:
            self._serial = _Serial(path, self.turn.baud, timeout=0, exclusive=True)
        except (OSError, ValueError, OverflowError, termios.error) as error:
            raise _explain(path, error) from error

    @property
    def turn(self) -> Turn:
        return self._turns[0]

    @property
    def can_wait(self) -> bool:
        if isinstance(self.decoder, BoardDecoder):
            return not (self._pace and self._pace.floods)
        return bool(self.decoder and self.decoder.can_wait)

    @property
    def clock(self) -> BoardClock | None:
        """What times the samples of a board that does not state its rate."""
        return self._clock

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
            rates = ", ".join(map(str, sorted({turn.baud for turn in self._turns})))
            return (
                f"{self.path} sends bytes that are no ECG at {rates} baud; "
                "check the baud rate (--baud) and the front end (--front-end)"
            )
        return f"{self.path} is silent; check the front end's power and cable"

    def read(self, now_s: float) -> list[Item]:
        """Call it when the port is readable."""
        data = self._read_waiting()
        items = self._feed(self.decoder, data, now_s) if self.decoder else self._probe(data, now_s)
        if items:
            self._heard_s, self._unread_bytes = now_s, 0
        else:
            self._unread_bytes += len(data)
            self._turn_bytes += len(data)
        if items and self._clock:
            items = self._clock.take(items, now_s)
        return items + self._check_pace(items, now_s)

    def _feed(self, decoder: Decoder, data: bytes, now_s: float) -> list[Item]:
        decoder.heard_s = now_s
        decoder.baud = self.turn.baud if self._baud_is_set or not self._is_pseudo_terminal else None
        return decoder.feed(data)

    def _check_pace(self, items: list[Item], now_s: float) -> list[Item]:
        n_samples = 0
        for item in items:
            if isinstance(item, Started):
                self._rate_hz, self._replay, self._warned = item.info.rate_hz, item.replay, False
                self._pace, n_samples = Pace(self._rate_hz, now_s), 0
            elif isinstance(item, Block | Lost):
                n_samples += len(item.counts) if isinstance(item, Block) else item.n_samples
        true_hz = self._pace.count(n_samples, now_s) if self._pace and n_samples else None
        if not (true_hz and self.decoder) or self._warned:
            return []
        share = self._rate_hz / true_hz - 1
        if self._clock or (self._replay and abs(share) > _MAX_CLOCK_ERROR):
            return []
        self._warned = True
        return [
            Notice(
                f"{self.path} sends {true_hz:.1f} samples a second, so rates read {share:+.1%} off; "
                "check its clock and firmware"
            )
        ]

    def tend(self, now_s: float) -> None:
        """Sends start-up commands and keep-alives, and moves on to the next baud rate."""
        quiet_s = now_s - self._heard_s
        named_itself = next((probe for probe in self._probes if probe.recognised), None)
        if self.decoder:
            if quiet_s > PROBE_S and self._unread_bytes >= _MIN_GARBAGE_BYTES:
                self._start_probing(now_s)  # another board may have taken the first one's place
        elif quiet_s > (_PATIENCE_S if named_itself else self._turn_s):
            self._turns.append(self._turns.pop(0))
            self._start_probing(now_s)
            with suppress(OSError, ValueError, termios.error):  # a port that is gone shows in `read`
                self._serial.baudrate = self.turn.baud
        if self.decoder:
            self._write(self.decoder.outgoing(now_s, quiet_s < SILENCE_S))
        elif speaker := named_itself or next((p for p in self._probes if type(p) is self.turn.speaker), None):
            self._write(speaker.outgoing(now_s, False))

    @property
    def _turn_s(self) -> float:
        if self._turn_bytes >= _MIN_GARBAGE_BYTES:
            return _GARBAGE_S
        return PROBE_S + (_ANSWER_S if self.turn.speaker else 0)

    def _start_probing(self, now_s: float) -> None:
        # Every decoder listens at every rate: USB ports and pseudo-terminals ignore the rate.
        if self.decoder or not self._probes:
            self._probes = [kind(self._options) for kind in self._kinds]
        for probe in self._probes:
            probe.recognised = False
        self.decoder, self._pace, self._clock = None, None, None
        self._heard_s, self._turn_bytes = now_s, 0

    def _probe(self, data: bytes, now_s: float) -> list[Item]:
        for decoder in self._probes:
            if items := self._feed(decoder, data, now_s):
                self.decoder, decoder.counters = decoder, self._counters
                if isinstance(decoder, BoardDecoder):
                    self._clock = BoardClock(decoder, name_of(decoder), self._is_pseudo_terminal)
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
