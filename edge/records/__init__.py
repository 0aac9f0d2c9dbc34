"""Reads ECG files and tables as other people and programs save them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edge.records.record import Reading, Record, open_record

__all__ = ["Reading", "Record", "open_record"]


def __getattr__(name: str) -> Any:
    """The readers load on first use, since the box needs this package only to read its config."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("edge.records.record"), name)
