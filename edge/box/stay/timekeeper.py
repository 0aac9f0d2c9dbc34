"""Lays the anchors that give each second of a stay its time of day."""

import msgspec

from edge.box.host import clock
from edge.events.wall_time import Anchor

TOLERANCE_S = 2.0
_LASTING_S = 5.0
"""Samples that waited in a buffer are late only for a moment. A smaller error must last this long."""
_DRIFT_EVERY_S = 3600.0
"""A front end's own drift gets an anchor this often."""
_MOST_DRIFT_S = 10.0
"""A drift this large gets one sooner."""
_MOST_RATE_ERROR = 0.05
"""Samples that run further ahead of the wall clock are a recording played fast, and keep their own pace."""

Anchors = tuple[Anchor, ...]


class Timekeeper:
    """An anchor that a time server stood behind is never changed, so past events keep their times."""

    def __init__(self) -> None:
        self._lead_s: float | None = None
        """How far the wall clock is ahead of the monotonic one. It changes only when the clock is set."""
        self._doubted: dict[Anchor, float] = {}
        """The doubtful anchors that this run has laid, each with its monotonic time."""
        self._wrong_since_s: float | None = None

    def check(self, anchors: Anchors, time_s: float, now_s: float, joined: bool = False) -> Anchors:
        """The anchors as they should be, given that it is now second `time_s`. A stream has just `joined`."""
        now = Anchor.local(time_s, clock.wall_at(now_s), not clock.is_set())
        was_set = self._lead_s is None or abs(now.wall_s - now_s - self._lead_s) > TOLERANCE_S
        self._lead_s = now.wall_s - now_s
        if self._doubted and not now.doubtful:
            anchors = tuple(self._corrected(anchor) for anchor in anchors)
            self._doubted.clear()
        if anchors and not self._is_outdated(anchors[-1], now, now_s, joined or was_set):
            return anchors
        self._wrong_since_s = None
        if now.doubtful:
            self._doubted[now] = now_s
        return (*(anchor for anchor in anchors if anchor.time_s < time_s), now)

    def _corrected(self, anchor: Anchor) -> Anchor:
        if anchor not in self._doubted or self._lead_s is None:
            return anchor
        true = Anchor.local(anchor.time_s, self._doubted[anchor] + self._lead_s)
        return msgspec.structs.replace(true, corrected_s=true.wall_s - anchor.wall_s)

    def _is_outdated(self, last: Anchor, now: Anchor, now_s: float, at_once: bool) -> bool:
        if (last.utc_offset_s, last.zone, last.doubtful) != (now.utc_offset_s, now.zone, now.doubtful):
            return True
        age_s = now.time_s - last.time_s
        error_s = now.wall_s - last.wall_s - age_s
        if at_once:
            return abs(error_s) > TOLERANCE_S
        most_s = TOLERANCE_S if age_s >= _DRIFT_EVERY_S else _MOST_DRIFT_S
        if abs(error_s) <= most_s or -error_s > _MOST_RATE_ERROR * age_s > 0:
            self._wrong_since_s = None
            return False
        if self._wrong_since_s is None:
            self._wrong_since_s = now_s
        return now_s - self._wrong_since_s >= _LASTING_S
