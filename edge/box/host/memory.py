"""Keeps the box's resident memory from creeping up over a long stay."""

import ctypes
from functools import cache

_M_MMAP_THRESHOLD = -3
"""This and the next are settings of `mallopt`, from glibc's malloc.h."""
_M_ARENA_MAX = -8
_OWN_PAGES_BYTES = 1 << 19
"""A buffer this large gets pages of its own, which go back to the system when it is freed."""


def keep_memory_flat() -> None:
    """Call it before any thread starts.

    Left alone, glibc gives each thread a heap that `release_memory` cannot shrink, and moves ever larger
    buffers into those heaps, where the holes that they leave add up over a stay.
    """
    if tune := getattr(_libc(), "mallopt", None):
        tune(_M_ARENA_MAX, 1)
        tune(_M_MMAP_THRESHOLD, _OWN_PAGES_BYTES)


def release_memory() -> None:
    """glibc keeps what is freed, and loading a forest or serving a long trend frees tens of megabytes."""
    if trim := getattr(_libc(), "malloc_trim", None):
        trim(0)


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)
