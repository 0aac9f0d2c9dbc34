"""Whether the supply is failing."""

from contextlib import suppress
from pathlib import Path

from edge.box.host.board import model_name

_HWMON = Path("/sys/class/hwmon")
_LOOK_EVERY_S = 1.0
_POWER_SHOWN_S = 30.0
"""A sagging supply dips and recovers; this makes one alarm of it."""


CELLS_LOW = "the front end's AA cells are spent or switched off"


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
        return bool(self._flags) and b"Zero" not in model_name()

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
