"""Spans against the reference's, second by second, through the package's scorer."""

from collections.abc import Sequence

from edge.scoring import annotations
from edge.scoring.episodes import score_episodes
from edge.scoring.tally import Tally
from tools.datasets.reference import Span

_TICKS_HZ = 1000


def seconds_tally(marked: Sequence[Span], found: Sequence[Span], duration_s: float) -> Tally:
    """Over the whole record, with no learning period."""
    truth, ours = (
        [annotations.Span(start_s * _TICKS_HZ, end_s * _TICKS_HZ) for start_s, end_s in spans]
        for spans in (marked, found)
    )
    return score_episodes(truth, ours, annotations.Period.of(0, duration_s, _TICKS_HZ), "rhythm").seconds
