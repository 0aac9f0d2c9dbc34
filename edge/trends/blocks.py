"""The 62 features of Do 2018, for the two 3-hour blocks that end now."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.events.minutes import Minute
from edge.events.warnings import FLAGS, PARAMETERS, PROVISIONAL, SCORED
from edge.trends._core import BLOCK_MIN, BLOCK_POINTS, Blocks
from edge.trends.series import Floats, Timeline, values_of

FEATURE_VERSION = 1
"""Rises whenever a feature's definition changes. A model runs only on the version it was trained on."""
PACED = "paced rhythm"
COLUMNS = tuple(PARAMETERS.values())
GOOD_QUALITY = 0.5
STALE_MIN = 15
"""After this long with nothing measured, a score would describe the past."""
_RECENT_MASK = 2**STALE_MIN - 1
_BLOCK_MASK = 2**BLOCK_MIN - 1


class Assessment(NamedTuple):
    state: str
    """`scored`, `provisional`, or why these features may not be scored."""
    features: Floats
    """In the order of FEATURES."""
    trends: Floats
    """(Current, earlier block) × parameter × (up, down) × (change, slope, start, end in minutes ago)."""

    @property
    def scorable(self) -> bool:
        return self.state in (SCORED, PROVISIONAL)


class _Recent:
    """Yes or no for each minute of two blocks, as the bits of a number. Bit 0 is now."""

    def __init__(self) -> None:
        self.bits = 0

    def push(self, yes: bool) -> None:
        self.bits = (self.bits << 1 | yes) & (_BLOCK_MASK << BLOCK_MIN | _BLOCK_MASK)

    def count(self, block: int) -> int:
        return (self.bits >> block * BLOCK_MIN & _BLOCK_MASK).bit_count()


class BlockTrends:
    """Takes each minute in turn, and keeps one day of them."""

    def __init__(self) -> None:
        self._core = Blocks()
        self._timeline = Timeline()
        self._seen = {flag: _Recent() for flag in FLAGS}
        self._watched = {flag: _Recent() for flag in FLAGS}
        self._measured, self._paced = _Recent(), _Recent()
        self._age_min = 0

    def push(self, minute: Minute) -> None:
        for step, after_break in self._timeline.steps_to(minute):
            values = values_of(step, COLUMNS)
            if step.paced:
                values[:] = np.nan
            self._core.push(values, step.quality is None or step.quality >= GOOD_QUALITY, after_break)
            self._measured.push(any(value == value for value in values.tolist()))
            self._paced.push(step.paced)
            for flag in FLAGS:
                seen = getattr(step, flag)
                self._seen[flag].push(bool(seen))
                self._watched[flag].push(seen is not None)
            self._age_min += 1

    def assess(self) -> Assessment:
        trends, points = self._core.update()
        current, earlier = trends[..., :2].reshape(2, -1)
        features = np.concatenate([current, current - earlier, self._flags()])
        return Assessment(self._state(points), features, trends)

    @property
    def filtered(self) -> Floats:
        """Parameters by the last day's minutes, as the last assessment saw them."""
        return self._core.filtered

    def _flags(self) -> list[float]:
        features = []
        for flag in FLAGS:
            now, before = (self._flag_in(flag, block) for block in (0, 1))
            features += [now, now * (1 - before)]
        return features

    def _flag_in(self, flag: str, block: int) -> float:
        if self._seen[flag].count(block):
            return 1.0
        return 0.0 if self._watched[flag].count(block) >= BLOCK_POINTS else np.nan

    def _state(self, points: NDArray[np.int32]) -> str:
        paced_min = (self._paced.bits & _RECENT_MASK).bit_count()
        own_min = (self._measured.bits & _RECENT_MASK).bit_count()
        if self._core.paced or paced_min > own_min:
            return PACED
        current, earlier = points.tolist()
        if not own_min and self._age_min >= STALE_MIN:
            return f"no measurements for {STALE_MIN} min or more"
        if max(current) >= BLOCK_POINTS:
            both = any(min(pair) >= BLOCK_POINTS for pair in zip(current, earlier, strict=True))
            return SCORED if both else PROVISIONAL
        left = BLOCK_POINTS - max(current)
        if self._age_min + left <= BLOCK_MIN:
            return f"warming up: {left} min left"
        return f"too little data: {max(current)} usable minutes in 3 h of the {BLOCK_POINTS} needed"
