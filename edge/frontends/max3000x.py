"""The ways in which ProtoCentral's libraries pack a MAX3000x's 18-bit code into a frame's 32 bits."""

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int64]

_SPLIT = 14
"""The first libraries put the code's upper 16 bits at the top, and leave its last two at the bottom."""
_FIFO_WORD = 6
"""The chip's own word: the code, three bits of ETAG and three of PTAG."""
_VALID_TAGS = (0, 2)
_EMPTY_TAG = 6
_FEWEST_LEVELS = 4


def shift_of(words: Words, code_bits: int) -> int | None:
    """By how many bits the firmware has shifted its codes. None while the signal is too flat to tell."""
    if len(np.unique(words)) < _FEWEST_LEVELS:
        return None

    def is_fixed(mask: int) -> bool:
        return bool(np.unique(words & mask, return_counts=True)[1].max() > 0.9 * len(words))

    # A quiet signal stays at one level for most of the time, so only the levels that differ count.
    words = np.unique(words)
    if is_fixed(0x3FFC) and np.ptp(words) >= 2**_SPLIT:
        return _SPLIT
    if is_fixed(0xFF):
        return 8
    if is_fixed(0x07) and np.isin(words >> 3 & 7, (*_VALID_TAGS, _EMPTY_TAG)).mean() > 0.9:
        return _FIFO_WORD
    return 8 if np.abs(words).max() > 2 ** (code_bits - 1) else 0


def unpack(words: Words, shift: int) -> tuple[Words, NDArray[np.bool_]]:
    """The codes, and which of them the chip marks as no true voltage. A read of an empty FIFO is dropped."""
    if shift == _FIFO_WORD:
        words = words[words >> 3 & 7 != _EMPTY_TAG][:, None]
        return words >> shift, ~np.isin(words >> 3 & 7, _VALID_TAGS)
    return words >> shift | words & (3 if shift == _SPLIT else 0), np.zeros(words.shape, bool)
