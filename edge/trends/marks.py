"""Where the body or the electrodes changed, and not the heart: what the trends of screen and report mark."""

from collections.abc import Sequence
from itertools import pairwise

import msgspec

from edge.events.minutes import Minute

MOVED = "turn or moved electrode"
NEW_LEADS = "new electrodes or leads"
FADING = "signal fading"


class Mark(msgspec.Struct, frozen=True):
    text: str
    start_s: float
    end_s: float
    """Equal to `start_s` for a mark of one moment."""
    metric: str | None = None
    """The one chart that it belongs on, if not all."""


def body_marks(minutes: Sequence[Minute]) -> list[Mark]:
    marks = [Mark(MOVED, 60.0 * row.minute, 60.0 * row.minute) for row in minutes if row.moved]
    marks += [
        Mark(NEW_LEADS, 60.0 * row.minute - 60, 60.0 * row.minute - 60)
        for before, row in pairwise(minutes)
        if row.epoch != before.epoch
    ]
    fading: list[Mark] = []
    for end_s in (60.0 * row.minute for row in minutes if row.fading):
        start_s = fading.pop().start_s if fading and fading[-1].end_s == end_s - 60 else end_s - 60
        fading.append(Mark(FADING, start_s, end_s, "qrs_amp_uv"))
    return marks + fading
