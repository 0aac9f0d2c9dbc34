"""What the block method made of a stay's last day, for drawing."""

from collections.abc import Sequence

import msgspec
import numpy as np

from edge.events.minutes import Minute
from edge.trends._core import BLOCK_MIN, DAY_MIN
from edge.trends.blocks import COLUMNS, BlockTrends
from edge.trends.series import optional


class DominantTrend(msgspec.Struct, frozen=True):
    block: int
    """1 ends now; 2 lies before it."""
    direction: str
    """`up` or `down`."""
    start_minute: float
    end_minute: float
    start_value: float
    end_value: float
    change: float
    slope_per_h: float


class ParameterView(msgspec.Struct, frozen=True):
    filtered: list[float | None]
    """One value a minute, from `BlockView.first_minute` on."""
    dropped: list[int]
    """The minutes that were measured, and that a filter removed."""
    trends: list[DominantTrend]


class BlockView(msgspec.Struct, frozen=True):
    first_minute: int
    blocks: list[tuple[int, int]]
    """The first and last minute of blocks 1 and 2."""
    parameters: dict[str, ParameterView]
    """By column of minutes.csv."""


def block_view(minutes: Sequence[Minute]) -> BlockView:
    """The filters' and trends' state at the last of these minutes, which are in order."""
    if not minutes:
        return BlockView(1, [], {})
    now = minutes[-1].minute
    day = [minute for minute in minutes if minute.minute > now - DAY_MIN]
    tracker = BlockTrends()
    for minute in day:
        tracker.push(minute)
    trends = tracker.assess().trends
    first = day[0].minute
    parameters = {}
    for index, (column, series) in enumerate(
        zip(COLUMNS, tracker.filtered[:, first - now - 1 :], strict=True)
    ):
        kept = np.flatnonzero(~np.isnan(series))
        drawn = []
        for block, down in np.argwhere(~np.isnan(trends[:, index, :, 2])).tolist():
            change, slope, *ago = trends[block, index, down].tolist()
            start, end = now - ago[0], now - ago[1]
            levels = np.interp([start, end], kept + first, series[kept]).tolist()
            direction = "down" if down else "up"
            drawn.append(DominantTrend(block + 1, direction, start, end, levels[0], levels[1], change, slope))
        filtered = [optional(value) for value in series.tolist()]
        dropped = [
            m.minute for m in day if getattr(m, column) is not None and filtered[m.minute - first] is None
        ]
        parameters[column] = ParameterView(filtered, dropped, drawn)
    ends = [end for end in (now, now - BLOCK_MIN) if end >= first]
    return BlockView(first, [(max(first, end - BLOCK_MIN + 1), end) for end in ends], parameters)
