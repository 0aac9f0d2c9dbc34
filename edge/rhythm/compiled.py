"""The rhythm's classes for the fast stage: compiled, if that was done from the source as it stands now.

csrc/rhythm/translate.py compiles this package into one module. Once a file of it has been edited, the source
runs instead, with the same results, until the next build.
"""

import hashlib
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

__all__ = ["IS_COMPILED", "Arbiter", "BeatEvidence", "Rhythm", "SignalEvidence", "SignalState"]


def _is_up_to_date() -> bool:
    edge = Path(__file__).parents[1]
    try:
        digests = import_module("edge.rhythm._compiled").SOURCES.items()
        return all(
            hashlib.sha256((edge / name).read_bytes()).hexdigest() == digest for name, digest in digests
        )
    except Exception:  # an outdated module may fail in any way as it loads
        return False


IS_COMPILED = _is_up_to_date()

if IS_COMPILED and not TYPE_CHECKING:
    from edge.rhythm._compiled import Arbiter, BeatEvidence, Rhythm, SignalEvidence, SignalState
else:
    from edge.rhythm.arbiter import Arbiter
    from edge.rhythm.evidence import BeatEvidence, SignalState
    from edge.rhythm.rhythm import Rhythm
    from edge.rhythm.signal import SignalEvidence
