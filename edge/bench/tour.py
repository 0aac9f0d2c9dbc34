"""The demo's pace: real time for what is worth watching, and fast-forward between."""

from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np

from edge.bench.scenario import Scenario, seconds
from edge.samples import Block

WATCH_S = 12.0
LEAD_IN_S = 6.0
FAST_FORWARD_S = 70.0
"""The fast-forwarded hours take about this many seconds in all."""
_SHORT_S = 150.0
_NEAR_S = 20.0
"""One write of a fast replay spans seconds, so it brakes this long before a moment."""
_NEAR_SPEED = 20.0
_HELD_S = 20
_ARRESTS = ("asystole", "vf", "vt")
_WORTH_WATCHING = frozenset({"arrest_risk", *_ARRESTS})


class Tour:
    def __init__(
        self, duration_s: float, scenario: Scenario | None, alarms: Callable[[], Collection[str]]
    ) -> None:
        """`alarms` gives those that the box shows now."""
        self._fast = 1.0 if duration_s <= _SHORT_S else duration_s / FAST_FORWARD_S
        self._alarms = alarms
        self._unseen = set(_WORTH_WATCHING)
        changes = scenario.change if scenario else ()
        arrests_s = [seconds(change.at) for change in changes if change.rhythm in _ARRESTS]
        self._spans_s = [(0.0, WATCH_S), *((at_s - LEAD_IN_S, at_s + WATCH_S) for at_s in arrests_s[:2])]
        rhythms = [change.rhythm for change in sorted(changes, key=lambda c: seconds(c.at)) if change.rhythm]
        self.ends_in_arrest = bool(rhythms) and rhythms[-1] in ("asystole", "vf")
        self._spans_s.append((duration_s, float("inf")))

    def speed_at(self, time_s: float) -> float:
        if new := self._unseen.intersection(self._alarms()):
            self._unseen -= new
            self._spans_s.append((time_s, time_s + WATCH_S))
        if any(start_s <= time_s < end_s for start_s, end_s in self._spans_s):
            return 1.0
        near = any(0 < start_s - time_s < _NEAR_S for start_s, _ in self._spans_s)
        return min(self._fast, _NEAR_SPEED) if near else self._fast


def without_end(blocks: Iterable[Block], rate_hz: float, on_end: Callable[[], object]) -> Iterator[Block]:
    """The blocks, and then their last seconds for ever: backward and forward, so that there is no step."""
    last = None
    for block in blocks:
        yield block
        last = block.counts if last is None else np.concatenate([last, block.counts])
        last = last[-round(_HELD_S * rate_hz) :]
    on_end()
    while last is not None:
        last = np.ascontiguousarray(last[::-1])
        yield Block(last)
