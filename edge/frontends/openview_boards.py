"""The boards that send ProtoCentral's OpenView frames, and how each is told from those that look like it.

A frame does not name its board. Pulse, muscle and skin sensors send frames of the same type and length.
"""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError

Kind = tuple[int, int]
"""A frame's type, and the length of its payload."""


class Board(NamedTuple):
    rate_hz: int
    leads: tuple[str, ...]
    uv_per_count: float
    """Nominal: none of the sketches states its scale."""
    highpass_hz: float
    ecg: struct.Struct
    status_at: int | None = None
    """The byte that is not zero while an electrode is off."""
    code_bits: int | None = None
    """The width of a MAX3000x's code, which some firmware sends shifted to the left."""


ADS1293 = Board(200, ("I", "II", "V"), 0.163487, 0, struct.Struct("<3i"))
ADS1292R = Board(125, ("ECG",), 25, 0.16, struct.Struct("<h"))
MAX30001 = Board(128, ("ECG",), 1e6 / 2**17 / 80, 0.5, struct.Struct("<i"), code_bits=18)
"""A reference of 1 V at a gain of 80. Some releases of its library set 160, and a frame does not tell."""
MAX30003 = MAX30001._replace(uv_per_count=1e6 / 2**17 / 20)
"""Its library sets a gain of 20."""
HEALTHYPI5 = MAX30001
EASYECG = Board(125, ("I",), 1.87, 0.5, struct.Struct("<h"), status_at=6)

NAMED: dict[str, dict[Kind, Board]] = {
    "ads1293": {(2, 12): ADS1293, (2, 14): ADS1293._replace(rate_hz=128)},
    "max30003": {(2, 12): MAX30003},
    "max30001": {(2, 12): MAX30001},
    "ads1292r": {(2, 8): ADS1292R, (2, 9): ADS1292R},
    "easyecg": {(2, 8): EASYECG},
    "healthypi4": {(2, 20): ADS1292R._replace(status_at=19)},
    "healthypi5": {(2, 22): HEALTHYPI5, (3, 50): HEALTHYPI5._replace(ecg=struct.Struct("<8i"))},
}
BOARDS = {kind: board for kinds in reversed(NAMED.values()) for kind, board in kinds.items()}
"""The commonest board for each kind of frame."""
_LARGEST_RATE = 300
"""The highest heart rate or breathing rate that a board can plausibly report, per minute."""
_NO_BREATH_SAMPLE = 255
_LARGEST_OFFSET = 400
"""Counts of an ADS1292R, whose sketch blocks direct current. A pulse sensor's light level is far higher."""


def identify(kind: Kind, payloads: list[bytes], name: str | None) -> Board:
    """The board that sent these frames, or the one that the user names. Raises InputError when unsure."""
    fitting = [known for known, kinds in NAMED.items() if kind in kinds]
    name = name or _recognise(kind, np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1))
    if name not in fitting:
        raise InputError(
            "these OpenView frames do not show which board sends them, or that they hold an ECG; if they do, "
            f"name the board with --front-end protocentral:board={' or '.join(fitting)}"
        )
    board = NAMED[name][kind]
    if name == "ads1293" and all(c == b - a for a, b, c in map(board.ecg.unpack_from, payloads)):
        return board._replace(leads=("I", "II", "III"))
    return board


def _recognise(kind: Kind, payloads: NDArray[np.uint8]) -> str | None:
    if kind in NAMED["healthypi5"]:
        return "healthypi5"
    if kind in NAMED["healthypi4"]:  # it sends a blood pressure of 120 over 80 that never changes
        return "healthypi4" if sorted(payloads[-1, 17:19]) == [80, 120] else None
    if kind in NAMED["ads1293"]:
        first, second, third = payloads[:, :12].copy().view("<i4").astype(np.int64).T
        # Breathing comes at half the ECG's rate, and a flag marks the frames that have none.
        if kind[1] == 12 and np.mean(np.abs(np.diff(third)) == _NO_BREATH_SAMPLE) > 0.8:
            return "max30001"
        is_lead_iii = (third == second - first).all() and np.ptp(first) + np.ptp(second) > 0
        if is_lead_iii or kind[1] == 14 or not (_is_reading(second) or _is_reading(third)):
            return "ads1293"
        is_heart_rate = third.min() >= 0 and third.max() <= _LARGEST_RATE
        return "max30003" if _is_reading(second) and is_heart_rate and not _is_reading(first) else None
    first, second, *rates = payloads[:, :8].copy().view("<i2").astype(float).T
    if (
        not all(map(_is_reading, rates))
        or abs(first.mean()) > _LARGEST_OFFSET
        or _move_together(first, second)
    ):
        return None
    # Of the boards that send 8 bytes, the others end with a zero or a status of 1 or 2.
    return "ads1292r" if kind[1] == 9 or all(2 < rate.max() <= _LARGEST_RATE for rate in rates) else None


def _is_reading(values: NDArray[np.number]) -> bool:
    """A figure such as a heart rate changes once a beat at most; a waveform changes all the time."""
    return bool(np.count_nonzero(np.diff(values)) <= 3)


def _move_together(first: NDArray[np.float64], second: NDArray[np.float64]) -> bool:
    """Whether two channels rise and fall together, as a pulse sensor's do and an ECG and breathing do not."""
    a, b = np.diff(first), np.diff(second)
    return bool(a @ b > 0.8 * np.sqrt((a @ a) * (b @ b)))
