"""A series as the box's warnings see it, minute by minute, kept so that any threshold can be tried on it."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.events.minutes import Minute
from edge.events.warnings import FEATURES, SCORED
from edge.risk.acute import AcuteChange
from edge.risk.persistence import Persistence
from edge.risk.standing import standing_features
from edge.trends._core import DAY_MIN
from edge.trends.blocks import BlockTrends
from edge.trends.series import Floats

Scorer = Callable[[np.ndarray], Floats]
COMPARISONS = np.array([name.endswith(("_diff", "_new")) for name in FEATURES])
"""The features that a provisional score lacks."""


class Seen(NamedTuple):
    """Each array has a row for each minute."""

    features: NDArray[np.float32]
    standing: NDArray[np.float32]
    """The features without past and habitual changes."""
    scorable: NDArray[np.bool_]
    full: NDArray[np.bool_]
    """Where the score would not be provisional."""
    strength: Floats
    """Of `acute_change`."""

    @property
    def days(self) -> float:
        return len(self.features) / DAY_MIN

    def scores(self, scorer: Scorer, provisional: bool = False) -> Floats:
        """What the alert goes by, or NaN. With `provisional`, as it would be with no earlier block."""
        found = np.full(len(self.features), np.nan)
        if len(rows := np.concatenate([self.features[self.scorable], self.standing[self.scorable]])):
            scores = scorer(np.where(COMPARISONS, np.nan, rows) if provisional else rows)
            found[self.scorable] = scores.reshape(2, -1).min(axis=0)
        return found


def see(
    minutes: Sequence[Minute], last_min: int | None = None, acute: bool = True, every_min: int = 1
) -> Seen:
    """The minutes must follow one another. With `last_min`, only so many at the end are looked at.

    The features take the time. With `every_min` they are held for so long, which errs toward more alerts.
    """
    tracker, change = BlockTrends(), AcuteChange()
    count = min(last_min or len(minutes), len(minutes))
    features = np.full((count, len(FEATURES)), np.nan, np.float32)
    seen = Seen(features, features.copy(), np.zeros(count, bool), np.zeros(count, bool), np.zeros(count))
    for row, minute in enumerate(minutes, count - len(minutes)):
        tracker.push(minute)
        if acute:
            change.feed(minute)
        if row >= 0:
            seen.strength[row] = change.strength
        if row >= 0 and row % every_min == 0:
            found, held = tracker.assess(), slice(row, row + every_min)
            seen.features[held] = found.features
            seen.standing[held] = standing_features(found, tracker.filtered)
            seen.scorable[held], seen.full[held] = found.scorable, found.state == SCORED
    return seen


def alerted(margins: Floats, rule: Callable[[], Persistence]) -> NDArray[np.bool_]:
    """For each minute, whether the alert is on. A margin is a score less its threshold, or NaN."""
    on, alert = np.zeros(len(margins), bool), rule()
    if len(over := np.flatnonzero(margins >= 0)):
        for minute, margin in enumerate(margins[over[0] :].tolist(), int(over[0])):
            on[minute] = alert.update(minute, margin if margin == margin else None)
    return on


def starts(on: NDArray[np.bool_]) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(on.astype(int), prepend=0) > 0)


def alerts_per_day(alerts: Iterable[NDArray[np.bool_]], days: float) -> float:
    return sum(len(starts(on)) for on in alerts) / days
