"""A patient's minutes as the box sees them: at the ends of blocks 1, 2 and 3, or at every minute."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.events.minutes import Minute
from edge.events.warnings import SCORED
from edge.risk.features import NAMES, FeatureTracker
from edge.settings import Person
from edge.trends._core import BLOCK_MIN, DAY_MIN
from edge.trends.blocks import Assessment

BLOCKS = (1, 2, 3)


def control_end(minutes: Sequence[Minute], rng: np.random.Generator) -> int:
    """A random end for block 1 in the first day, as in the thesis, with room for three blocks if it can."""
    first, last = minutes[0].minute - 1, minutes[-1].minute
    earliest = next((first + n * BLOCK_MIN for n in (3, 2) if first + n * BLOCK_MIN <= last), last)
    return int(rng.integers(earliest, min(last, first + DAY_MIN), endpoint=True))


def assess_blocks(
    minutes: Sequence[Minute], end_minute: int, person: Person | None = None
) -> dict[int, Assessment]:
    """The features of each block that ends after the first minute. No block sees past its own end."""
    tracker = FeatureTracker()
    found = {}
    fed = bisect_right(minutes, end_minute - 2 * BLOCK_MIN - DAY_MIN, key=lambda row: row.minute)
    for block in reversed(BLOCKS):
        end = end_minute - (block - 1) * BLOCK_MIN
        stop = bisect_right(minutes, end, key=lambda row: row.minute)
        if not stop:
            continue
        for minute in minutes[fed:stop]:
            tracker.push(minute)
        if minutes[stop - 1].minute < end:
            tracker.push(Minute(end, epoch=minutes[stop - 1].epoch))
        fed, found[block] = stop, tracker.assess(person or Person())
    return found


class ScorableMinutes(NamedTuple):
    """The minutes at which the box would have given a score."""

    minutes: NDArray[np.int32]
    features: NDArray[np.float32]
    scored: NDArray[np.bool_]
    """False where the score is provisional."""
    standing: NDArray[np.float32]
    """The features without past and habitual changes."""


def watch(minutes: Sequence[Minute], until_minute: int, person: Person | None = None) -> ScorableMinutes:
    tracker = FeatureTracker()
    times, rows, scored, standing = [], [], [], []
    for minute in minutes:
        if minute.minute > until_minute:
            break
        tracker.push(minute)
        if (assessment := tracker.assess(person or Person())).scorable:
            times.append(minute.minute)
            rows.append(assessment.features)
            scored.append(assessment.state == SCORED)
            standing.append(tracker.standing(assessment))
    features, left = (np.array(each, np.float32).reshape(-1, len(NAMES)) for each in (rows, standing))
    return ScorableMinutes(np.array(times, np.int32), features, np.array(scored, bool), left)
