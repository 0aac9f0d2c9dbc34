"""The rhythms of tones and lamps, in the manner of IEC 60601-1-8."""

import math
from bisect import bisect_right
from itertools import accumulate

from edge.events.alarms import Priority


class Pattern:
    """Milliseconds on, off, on, off and so on, repeated."""

    def __init__(self, *lengths_ms: float) -> None:
        self.lengths_ms = lengths_ms
        self._edges_ms = list(accumulate(lengths_ms))

    def at(self, elapsed_s: float) -> tuple[bool, float]:
        """Whether it is on, and the seconds until that changes."""
        # The microsecond keeps a caller who wakes exactly at an edge from landing just before it.
        into_ms = (max(elapsed_s, 0) * 1000 + 1e-3) % self._edges_ms[-1]
        step = bisect_right(self._edges_ms, into_ms)
        return step % 2 == 0, (self._edges_ms[step] - into_ms + 1e-3) / 1000


_FIVE = (150, 100, 150, 100, 150, 350, 150, 100, 150)
STEADY = Pattern(math.inf)
OFF = Pattern(0, math.inf)
TONES: dict[Priority, Pattern] = {
    "high": Pattern(*_FIVE, 600, *_FIVE, 5000),
    "medium": Pattern(200, 200, 200, 200, 200, 10_000),
    "low": Pattern(200, 20_000),
}
LAMPS: dict[Priority, Pattern] = {"high": Pattern(250, 250), "medium": Pattern(1000, 1000), "low": STEADY}
ASKING = Pattern(100, 2900)
"""The advisory lamp, while the box waits to be told that the patient is the same."""
SELF_TEST_S = 1.0
SELF_TEST_TONE = Pattern(100, 100, 100, math.inf)
BEAT = Pattern(150, math.inf)
"""As long as a calm alarm loop sleeps, so that it need not wake to put the lamp out."""
