"""Episode by episode, as WFDB's `epicmp` counts: by number, and by duration."""

from collections.abc import Sequence
from typing import NamedTuple

from edge.scoring.annotations import Annotations, Mistake, Period, Span
from edge.scoring.tally import Tally

KINDS = ("vf", "af", "st")


class EpisodeScore(NamedTuple):
    episodes: Tally
    seconds: Tally
    mistakes: list[Mistake]


def episodes_of(annotations: Annotations, kind: str) -> list[Span]:
    return annotations.rhythm("(AFIB") if kind == "af" else annotations.vf if kind == "vf" else annotations.st


def _matches(episode: Span, shared: Sequence[Span], kind: str) -> bool:
    """Any overlap will do, but for ST it must hold a peak or half of the episode."""
    overlap = sum(part.end - part.start for part in shared)
    has_peak = any(part.start <= peak <= part.end for part in shared for peak in episode.peaks)
    return overlap > 0 and (kind != "st" or has_peak or 2 * overlap >= episode.end - episode.start)


def score_episodes(truth: Sequence[Span], found: Sequence[Span], period: Period, kind: str) -> EpisodeScore:
    counts, seconds, mistakes = [], [], []
    for own, others, wrong in ((truth, found, "missed"), (found, truth, "false")):
        episodes = [
            Span(max(span.start, period.start), min(span.end, period.end), span.peaks)
            for span in own
            if span.end >= period.start and span.start < period.end
        ]
        n_matched, overlap = 0, 0.0
        for episode in episodes:
            shared = [
                Span(max(episode.start, span.start), min(episode.end, span.end))
                for span in others
                if span.start <= episode.end and episode.start <= span.end
            ]
            overlap += sum(part.end - part.start for part in shared)
            if _matches(episode, shared, kind):
                n_matched += 1
            else:
                span_s = (episode.start / period.rate_hz, episode.end / period.rate_hz)
                mistakes.append(Mistake(*span_s, f"{wrong} {kind.upper()} episode"))
        duration = sum(episode.end - episode.start for episode in episodes)
        counts += [n_matched, len(episodes) - n_matched]
        seconds += [overlap / period.rate_hz, (duration - overlap) / period.rate_hz]
    return EpisodeScore(Tally(*counts), Tally(*seconds), mistakes)
