"""A model as the box uses it: scored every minute, through the alert's own rule."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.risk.bundle import Description
from edge.risk.features import NAMES
from edge.risk.persistence import ONSET_MIN, risk_alert
from edge.study.blocks import ScorableMinutes, watch
from edge.study.cohort import Member, SeriesReader
from edge.study.statistics import Estimate, ratio_interval, share_interval
from edge.study.workers import in_parallel
from edge.trends._core import BLOCK_MIN, DAY_MIN
from edge.trends.series import Floats

Scorer = Callable[[np.ndarray], Floats]
COMPARISONS = np.array([name.endswith(("_diff", "_new")) for name in NAMES])
"""The features that a provisional score lacks."""


class Trace(NamedTuple):
    minutes: np.ndarray
    scores: Floats


class Thresholds(NamedTuple):
    scored: float
    provisional: float


def thresholds_of(about: Description) -> Thresholds:
    return Thresholds(about.threshold, about.provisional_threshold)


class Followed(NamedTuple):
    """One patient under one model."""

    member: Member
    trace: Trace
    spans: list[tuple[int, int]]
    """Every alert of a control; of a case, those that were on in block 1."""

    @property
    def days(self) -> float:
        return len(self.trace.minutes) / DAY_MIN

    @property
    def tally(self) -> int:
        """A control's alerts, or 1 for a case that was caught."""
        return min(len(self.spans), 1) if self.member.case else len(self.spans)


class Outcome(NamedTuple):
    """What the thresholds did for patients that had no part in setting them."""

    controls: int
    alerts_per_day: Estimate
    sensitivity: Estimate
    """The share of cases with the alert on at some time in block 1."""
    leads_h: list[float]
    """For each case that was caught, the hours from the start of its alert to the arrest."""
    alerted_share: float = np.nan
    """The share of the controls' scored minutes in which the alert was on."""
    followed: Sequence[Followed] = ()


def _watch(source: SeriesReader, member: Member) -> ScorableMinutes:
    minutes = source.series(member).minutes
    return watch(
        minutes, member.end_minute if member.case else minutes[0].minute + DAY_MIN - 1, member.person
    )


def watch_all(
    source: SeriesReader, members: Sequence[Member], jobs: int
) -> Iterator[tuple[Member, ScorableMinutes]]:
    """Cases up to the end of block 1, and controls for their first day."""
    watches = in_parallel(_watch, [(source, member) for member in members], jobs, "Scoring every minute")
    return zip(members, watches, strict=True)


def alerts(minutes: np.ndarray, margins: Floats) -> list[tuple[int, int]]:
    """The first and last minute of each alert."""
    spans: list[tuple[int, int]] = []
    if not np.any(margins >= 0):
        return spans
    rule, before = risk_alert(), None
    for minute, margin in zip(minutes.tolist(), margins.tolist(), strict=True):
        if rule.update(minute, margin):
            continued = spans and before == spans[-1][1]
            spans.append((spans.pop()[0] if continued else minute, minute))
        before = minute
    return spans


def lowest_threshold(traces: Sequence[Trace], alerts_per_day: float) -> float:
    """The lowest at which these controls stay within the rate, per day of being scored."""
    traces = [trace for trace in traces if len(trace.scores) >= ONSET_MIN]
    if not traces:
        return 1.0
    allowed = int(alerts_per_day * sum(len(trace.scores) for trace in traces) / DAY_MIN)
    peaks = sorted((sliding_window_view(t.scores, ONSET_MIN).min(axis=1).max() for t in traces), reverse=True)
    # Far down, an alert that never ends counts only once, so the search must stay above that.
    low, high = float(peaks[min(allowed, len(peaks) - 1)]), 1.0
    while high - low > 1e-4:
        middle = (low + high) / 2
        count = sum(len(alerts(trace.minutes, trace.scores - middle)) for trace in traces)
        low, high = (middle, high) if count > allowed else (low, middle)
    return high


def set_thresholds(
    source: SeriesReader,
    controls: Sequence[Member],
    scorer_of: Callable[[Member], Scorer],
    rate: float,
    jobs: int,
) -> tuple[Thresholds, float]:
    """Also gives the days that they rest on. `scorer_of` must give a model that never saw that patient.

    Any stretch could have been a stay's first, so every minute also serves, without its comparisons,
    for the provisional threshold.
    """
    full, provisional = [], []
    for member, seen in watch_all(source, controls, jobs):
        if len(seen.minutes):
            rows = np.concatenate([seen.features, seen.standing])
            rows = np.concatenate([rows, np.where(COMPARISONS, np.nan, rows)])
            with_comparisons, without = scorer_of(member)(rows).reshape(2, 2, -1).min(axis=1)
            full.append(Trace(seen.minutes[seen.scored], with_comparisons[seen.scored]))
            provisional.append(Trace(seen.minutes, without))
    days = sum(len(trace.minutes) for trace in full) / DAY_MIN
    return Thresholds(lowest_threshold(full, rate), lowest_threshold(provisional, rate)), days


def _follow(member: Member, seen: ScorableMinutes, scorer: Scorer, thresholds: Thresholds) -> Followed:
    rows = np.concatenate([seen.features, seen.standing])
    scores, standing = scorer(rows).reshape(2, -1) if len(rows) else np.zeros((2, 0))
    spans = alerts(seen.minutes, np.minimum(scores, standing) - np.where(seen.scored, *thresholds))
    if member.case:
        spans = [(start, end) for start, end in spans if end > member.end_minute - BLOCK_MIN]
    return Followed(member, Trace(seen.minutes, scores), spans)


def _outcome(followed: list[Followed]) -> Outcome:
    cases, controls = ([one for one in followed if one.member.case == case] for case in (True, False))
    counts, days = np.array([one.tally for one in controls]), np.array([one.days for one in controls])
    alerted = sum(
        np.count_nonzero((one.trace.minutes >= start) & (one.trace.minutes <= end))
        for one in controls
        for start, end in one.spans
    )
    return Outcome(
        len(controls),
        ratio_interval(counts, days, np.array([one.member.patient for one in controls])),
        share_interval(np.array([one.tally for one in cases], bool)),
        [(one.member.event_s or 0) / 3600 - one.spans[0][0] / 60 for one in cases if one.spans],
        float(alerted / DAY_MIN / days.sum()) if days.sum() else np.nan,
        followed,
    )


def try_each(
    source: SeriesReader, members: Sequence[Member], models: Sequence[tuple[Scorer, Thresholds]], jobs: int
) -> list[Outcome]:
    """The features, which take the time, are computed once for all the models."""
    found = [[_follow(*watched, *model) for model in models] for watched in watch_all(source, members, jobs)]
    return [_outcome([patient[number] for patient in found]) for number in range(len(models))]


def try_out(
    source: SeriesReader, members: Sequence[Member], scorer: Scorer, thresholds: Thresholds, jobs: int
) -> Outcome:
    return try_each(source, members, [(scorer, thresholds)], jobs)[0]


def sample(members: Sequence[Member], most_controls: int, seed: int) -> list[Member]:
    """Every case, and a random choice of controls if there are too many to score every minute."""
    controls = [member for member in members if not member.case]
    chosen = np.sort(np.random.default_rng(seed).permutation(len(controls))[:most_controls])
    return [member for member in members if member.case] + [controls[i] for i in chosen]
