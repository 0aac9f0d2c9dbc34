"""The rows of trends.csv, and the `trend` advisory."""

from edge.events.alarms import Condition
from edge.events.minutes import Minute
from edge.events.warnings import Trend
from edge.metrics import METRICS
from edge.risk.persistence import Persistence
from edge.settings.advisories import Advisories
from edge.trends.conditions import load_conditions
from edge.trends.multiscale import LongTrends

REPORT_EVERY_MIN = 10


class TrendWatch:
    def __init__(self, settings: Advisories) -> None:
        self._trends = LongTrends()
        # A trend flickers as its best window length changes; that must not be a new advisory each time.
        self._persistence = Persistence(onset_min=1, clear_min=60, hold_off_min=0)
        self._detail = ""
        self._minute = 0
        self._unreported = False
        self.configure(settings)

    def configure(self, settings: Advisories) -> None:
        self._conditions = load_conditions(settings)
        self._watched = tuple(dict.fromkeys(condition.metric for condition in self._conditions))

    def feed(self, minute: Minute) -> tuple[list[Trend], Condition]:
        self._trends.push(minute)
        now = dict(zip(self._watched, self._trends.trends(self._watched), strict=True))
        met = dict.fromkeys(c.metric for c in self._conditions if c.met_by(now[c.metric]))
        if met:
            self._detail = "; ".join(_phrase(now[metric]) for metric in met)
        active = self._persistence.update(minute.minute, 0 if met else None)
        # If a 10th minute was left out, the next one stands in for it.
        due = minute.minute // REPORT_EVERY_MIN > self._minute // REPORT_EVERY_MIN
        self._minute, self._unreported = minute.minute, True
        rows = self.report() if due else []
        return rows, Condition("trend", active, 60.0 * minute.minute, self._detail)

    def report(self) -> list[Trend]:
        """The latest minute's rows, unless they were given already."""
        rows = self._trends.trends() if self._unreported else []
        self._unreported = False
        return rows


def _phrase(trend: Trend) -> str:
    way = "falling" if (trend.slope_per_h or 0) < 0 else "rising"
    return f"{METRICS[trend.metric].in_a_sentence} {way} for {trend.duration_h:.1f} h"
