"""forebeat: an open bedside ECG monitor. A research device, not an approved one.

The names here are the library's public ones; docs/library.md describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edge.errors import InputError
    from edge.events import Event
    from edge.events.alarms import AlarmChange
    from edge.events.beats import Beat, Episode, PaceSpike, Vitals
    from edge.events.minutes import AveragedBeat, Minute
    from edge.events.warnings import ModelId, Morphology, Rearrest, Risk, Trend
    from edge.monitor import Monitor
    from edge.records import Record, open_record
    from edge.samples import Block, Electrode, StreamInfo
    from edge.settings import Patient, Settings
    from edge.settings.advisories import Advisories
    from edge.settings.limits import Limits

__version__ = "0.1.0"
__all__ = [
    "Advisories", "AlarmChange", "AveragedBeat", "Beat", "Block", "Electrode", "Episode", "Event",
    "InputError", "Limits", "Minute", "ModelId", "Monitor", "Morphology", "PaceSpike", "Patient",
    "Rearrest", "Record", "Risk", "Settings", "StreamInfo", "Trend", "Vitals", "open_record",
]  # fmt: skip

_HOMES = (
    "edge.errors", "edge.events", "edge.events.alarms", "edge.events.beats", "edge.events.minutes",
    "edge.events.warnings", "edge.samples", "edge.settings", "edge.settings.advisories",
    "edge.settings.limits", "edge.monitor", "edge.records",
)  # fmt: skip
"""The modules that hold them, with the slowest to import last."""


def __getattr__(name: str) -> Any:
    """Each name loads on first use, so that the box imports only what it runs."""
    if name in __all__:
        for module in map(import_module, _HOMES):
            if hasattr(module, name):
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
