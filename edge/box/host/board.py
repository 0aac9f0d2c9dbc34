"""Which computer this is, and whether it has a clock chip."""

from pathlib import Path

_MODEL = Path("/proc/device-tree/model")
_CLOCK = Path("/sys/class/rtc/rtc0")


def model_name() -> bytes:
    try:
        return _MODEL.read_bytes()
    except OSError:
        return b""


def is_raspberry_pi() -> bool:
    return model_name().startswith(b"Raspberry Pi")


def clock_chip() -> tuple[str, bool] | None:
    """The real-time clock's name, and whether it had kept the time when the system last started."""
    try:
        return (_CLOCK / "name").read_text().strip(), (_CLOCK / "hctosys").read_text().strip() == "1"
    except OSError:
        return None
