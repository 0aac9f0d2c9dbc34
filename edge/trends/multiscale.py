"""The multi-scale dominant trend of Ding 2015, for each trended metric over the last 24 hours."""

from collections.abc import Iterable

import numpy as np

from edge.events.minutes import Minute
from edge.events.warnings import Trend
from edge.metrics import METRICS, TRENDED
from edge.trends._core import Multiscale
from edge.trends.series import Timeline, optional, values_of

ONGOING_MIN = 10
_NOISE = np.array([(METRICS[name].noise, METRICS[name].noise_share) for name in TRENDED], float)


class LongTrends:
    """Takes each minute in turn, and fits only the windows that end with it."""

    def __init__(self) -> None:
        self._core = Multiscale(len(TRENDED))
        self._timeline = Timeline()

    def push(self, minute: Minute) -> None:
        for step, after_break in self._timeline.steps_to(minute):
            self._core.push(values_of(step, TRENDED), after_break)

    def trends(self, metrics: Iterable[str] = TRENDED) -> list[Trend]:
        now, names = self._timeline.minute or 0, list(metrics)
        rows = []
        for name, found in zip(
            names, self._core.trends([TRENDED.index(n) for n in names], _NOISE), strict=True
        ):
            if found is None:
                rows.append(Trend(now, name))
                continue
            window_min, start_ago, end_ago, reach_ago, terminal, slope = found
            rows.append(
                Trend(
                    now,
                    name,
                    duration_h=(start_ago - end_ago) / 60,
                    terminal=terminal,
                    slope_per_h=optional(slope * 60),
                    window_min=window_min,
                    end_minute=round(now - end_ago),
                    ongoing=reach_ago < ONGOING_MIN,
                )
            )
        return rows
