"""The multi-scale dominant trend of Ding 2015, for its 17 metrics over the last 24 hours."""

from collections.abc import Iterable

import numpy as np

from edge.events.minutes import Minute
from edge.events.warnings import Trend
from edge.trends._core import Multiscale
from edge.trends.series import Timeline, optional, values_of

NOISE = {
    "pr_ms": (6, 0),
    "p_ms": (8, 0),
    "qrs_ms": (4, 0),
    "rr_ms": (25, 0),
    "qt_ms": (9, 0),
    "potassium_index": (0, 0.08),
    "t_complexity": (0.02, 0.08),
    "st_i_uv": (18, 0),
    "st_ii_uv": (18, 0),
    "st_v_uv": (18, 0),
    "sdnn_ms": (2, 0.2),
    "hrv_total_ms2": (5, 0.4),
    "hrv_vlf_ms2": (2, 0.4),
    "hrv_lf_ms2": (2, 0.4),
    "hrv_hf_ms2": (2, 0.4),
    "hrv_nlf_pct": (8, 0),
    "hrv_nhf_pct": (8, 0),
}
"""What a trend must exceed: in the metric's unit, and as a share of its level."""
METRICS = tuple(NOISE)
ONGOING_MIN = 10
_NOISE = np.array(list(NOISE.values()), np.float64)


class LongTrends:
    """Takes each minute in turn, and fits only the windows that end with it."""

    def __init__(self) -> None:
        self._core = Multiscale()
        self._timeline = Timeline()

    def push(self, minute: Minute) -> None:
        for step, after_break in self._timeline.steps_to(minute):
            self._core.push(values_of(step, METRICS), after_break)

    def trends(self, metrics: Iterable[str] = METRICS) -> list[Trend]:
        now, names = self._timeline.minute or 0, list(metrics)
        rows = []
        for name, found in zip(
            names, self._core.trends([METRICS.index(n) for n in names], _NOISE), strict=True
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
