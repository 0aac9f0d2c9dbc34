"""What a stay that goes on after a restart needs of its past."""

import math
import sqlite3
from contextlib import suppress

from edge.events import Event
from edge.events.minutes import Minute
from edge.events.warnings import MorphologyBaseline, Risk
from edge.store import database
from edge.store.recorder import Recorder
from edge.store.stay import Stay

_DAY_S = 24 * 3600
_WAIT_S = 2.0


class History(Event, frozen=True):
    minutes: tuple[Minute, ...] = ()
    """Every minute of the stay, since the baselines of ST and QTc lie at its start."""
    risks: tuple[Risk, ...] = ()
    baseline: MorphologyBaseline | None = None


def read_history(recorder: Recorder, stay: Stay) -> History:
    """Empty if the tables cannot be read; the risk's state then says how long it needs."""
    recorder.wait(_WAIT_S)  # the first write sets a damaged database aside, and salvages it
    with suppress(sqlite3.Error), database.reading(recorder.folder.of(stay)) as reader:
        if minutes := reader.events(Minute):
            risks = reader.events(Risk, minutes[-1].minute * 60 - _DAY_S)
            return History(tuple(minutes), tuple(risks), reader.nearest(MorphologyBaseline, math.inf))
    return History()
