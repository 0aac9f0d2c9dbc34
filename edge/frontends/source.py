"""Where the box's samples come from: finds the port, and finds it again when it comes back."""

import glob
import os
from collections.abc import Collection, Sequence

from edge.errors import InputError
from edge.events.alarms import Priority
from edge.frontends.base import Item, LinkCounters
from edge.frontends.port import Port, PortBusyError, PortError, Turn
from edge.frontends.registry import AUTO, parse_front_end

AUTO_PORTS = ("/dev/serial/by-id/*", "/dev/ttyACM*", "/dev/ttyUSB*", "/dev/serial0")
LEAST_CELLS_V = 6.7
"""At the Uno's VIN pin. Just below this it turns to USB power, which fails together with the Pi."""
_SEARCH_EVERY_S = 0.2


class PortFinder:
    """Wait on `filenos()`, `read` those that are ready, and `tend` four times a second."""

    def __init__(
        self,
        port: str = AUTO,
        front_end: str = AUTO,
        baud: int | None = None,
        patterns: Sequence[str] = AUTO_PORTS,
    ) -> None:
        self._decoders, self._options = parse_front_end(front_end)
        self.counters = LinkCounters()
        self._path, self._baud, self._patterns = port, baud, patterns
        self._found: Turn | None = None
        """How the front end was last found: a replug tries that first."""
        self._ports: dict[int, Port] = {}
        self._failure = ""
        self._search_s: float | None = None

    @property
    def is_open(self) -> bool:
        return bool(self._ports)

    @property
    def can_wait(self) -> bool:
        return any(port.can_wait for port in self._ports.values())

    @property
    def problem(self) -> str:
        """Why no samples come, should none come: cause and cure."""
        for port in self._ports.values():
            return port.problem
        return (
            self._failure or "no serial port was found; plug the front end in, or name its port with --port"
        )

    @property
    def is_measuring(self) -> bool:
        """Samples are coming in, and wait a few seconds until their rate is known."""
        return any(port.clock and port.clock.is_holding for port in self._ports.values())

    @property
    def cells_v(self) -> float | None:
        """The voltage of the cells behind the dead-man buzzer, if the front end has one."""
        return next((port.decoder.cells_v for port in self._ports.values() if port.decoder), None)

    @property
    def cells_low(self) -> bool:
        return self.cells_v is not None and self.cells_v < LEAST_CELLS_V

    def rate_fault(self, now_s: float) -> tuple[str, Priority | None] | None:
        """While samples come at no known rate: the detail of the `sample_rate` alarm, and its priority."""
        for port in self._ports.values():
            if port.clock and port.clock.problem:
                return port.clock.problem, "high" if port.clock.is_urgent(now_s) else None
        return None

    @property
    def ports(self) -> list[Port]:
        return list(self._ports.values())

    def filenos(self) -> Collection[int]:
        return self._ports.keys()

    def read(self, fileno: int, now_s: float) -> list[Item]:
        port = self._ports.get(fileno)
        if port is None:
            return []
        try:
            items = port.read(now_s)
        except PortError as error:
            self._failure = str(error)
            self._ports.pop(fileno).close()
            self.counters.reopenings += 1
            return []
        if items:
            self._found = port.turn
        if items and len(self._ports) > 1:
            del self._ports[fileno]
            self.close()
            self._ports[fileno] = port
        return items

    def tend(self, now_s: float) -> None:
        """Raises InputError if the named port is busy from the start: two boxes must not share a patient."""
        first = self._search_s is None
        if not any(port.decoder for port in self._ports.values()) and now_s >= (self._search_s or 0):
            self._search_s = now_s + _SEARCH_EVERY_S
            for path in self._unopened():
                try:
                    port = Port(
                        path,
                        self._decoders,
                        self.counters,
                        now_s,
                        self._path != AUTO,
                        self._baud,
                        self._options,
                        self._found,
                    )
                    self._ports[port.fileno()] = port
                except PortError as error:
                    if first and self._path != AUTO and isinstance(error, PortBusyError):
                        raise InputError(str(error)) from error
                    self._failure = str(error)
        for port in self._ports.values():
            port.tend(now_s)

    def close(self) -> None:
        while self._ports:
            self._ports.popitem()[1].close()

    def _unopened(self) -> list[str]:
        if self._path != AUTO:
            return [] if self._ports else [self._path]
        paths: dict[str, str] = {}
        for pattern in self._patterns:
            for path in sorted(glob.glob(pattern)):
                paths.setdefault(os.path.realpath(path), path)
        taken = {os.path.realpath(port.path) for port in self._ports.values()}
        return [path for device, path in paths.items() if device not in taken]
