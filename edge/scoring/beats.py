"""Beat by beat, as WFDB's `bxb` counts."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence

import msgspec

from edge.scoring.annotations import Annotations, Mistake, Period, Span

CLASSES = "NSVFQ"
NO_BEAT = "OX"
"""What stands for the partner that a beat lacks: X during the other annotator's shutdown, else O."""


class BeatScore(msgspec.Struct, frozen=True):
    matrix: dict[str, int]
    """By EC57's names, the reference's class and then the test's: `Vn` counts V beats that were called N."""
    shutdown_s: float
    rr_error_ms: float | None = None
    """The RMS error of the intervals."""

    def count(self, reference: str, test: str) -> int:
        """The beats of any of these reference classes that were given any of these."""
        return sum(self.matrix.get(truly + called.lower(), 0) for truly in reference for called in test)


def _within(sample: float, spans: Sequence[Span]) -> bool:
    latest = bisect_right(spans, sample, key=lambda span: span.start) - 1
    return latest >= 0 and sample <= spans[latest].end


class _Beats:
    """One annotator's beats, followed by two at infinity so that there is always a next one."""

    def __init__(self, annotations: Annotations, window: int) -> None:
        self.samples: list[float] = [*(sample for sample, _ in annotations.beats), math.inf, math.inf]
        self.labels = [label for _, label in annotations.beats]
        self.shutdowns = annotations.shutdowns(window)
        breaks = (span.start for span in (*annotations.vf, *self.shutdowns))
        self._after_break = {0, len(self.labels), *(bisect_right(self.samples, start) for start in breaks)}

    def interval(self, index: int) -> float:
        """The samples since the beat before, or 0 if that is no RR interval."""
        return 0 if index in self._after_break else self.samples[index] - self.samples[index - 1]


def _walk(
    reference: Sequence[float], test: Sequence[float], period: Period
) -> Iterator[tuple[int, int, bool]]:
    """Each step gives the current beat of both, and whether they pair. If not, the earlier has no partner."""
    i, j = bisect_left(reference, period.start), bisect_left(test, period.start)
    # A beat on the edge of the learning period may have its two marks on either side.
    before = reference[i] - test[j - 1] if j else math.inf
    if before <= period.window and before < abs(reference[i] - test[j]):
        yield i, j - 1, True
        i += 1
    elif test[j] - period.start <= period.window and abs(reference[i] - test[j + 1]) < abs(
        reference[i] - test[j]
    ):
        j += 1
    while min(reference[i], test[j]) <= period.end:
        test_first = test[j] < reference[i]
        # The later mark may belong to the earlier annotator's next beat, unless that has a better partner.
        rival = abs(reference[i] - test[j + 1] if test_first else test[j] - reference[i + 1])
        apart, next_apart = abs(reference[i] - test[j]), abs(reference[i + 1] - test[j + 1])
        paired = apart <= period.window and (apart < rival or next_apart < rival)
        yield i, j, paired
        i += paired or not test_first
        j += paired or test_first


def _mistake(truly: str, called: str) -> str:
    """Empty for a pair that lowers none of EC57's figures."""
    if called in NO_BEAT:
        return f"missed {truly} beat" + " in a shutdown" * (called == "X")
    if truly in NO_BEAT:
        return f"false {called} beat"
    wrong = truly != called and (truly in "SV" or truly + called in ("NS", "NV", "FS"))
    return f"{truly} called {called}" * wrong


def score_beats(reference: Annotations, test: Annotations, period: Period) -> tuple[BeatScore, list[Mistake]]:
    truth, found = _Beats(reference, period.window), _Beats(test, period.window)
    matrix, mistakes, squares = Counter[str](), [], []
    for i, j, paired in _walk(truth.samples, found.samples, period):
        sample = truth.samples[i] if paired else min(truth.samples[i], found.samples[j])
        if paired:
            truly, called = truth.labels[i], found.labels[j]
        elif sample == truth.samples[i]:
            truly, called = truth.labels[i], NO_BEAT[_within(sample, found.shutdowns)]
        elif _within(sample, reference.vf):
            continue
        else:
            truly, called = NO_BEAT[_within(sample, truth.shutdowns)], found.labels[j]
        matrix[truly + called.lower()] += 1
        if (true_rr := truth.interval(i)) and (found_rr := found.interval(j)):
            squares.append((true_rr - found_rr) ** 2)
        if what := _mistake(truly, called):
            mistakes.append(Mistake(sample / period.rate_hz, sample / period.rate_hz, what))
    shutdown = sum(max(min(span.end, period.end) - span.start, 0) for span in found.shutdowns)
    rr_error_ms = 1000 * math.sqrt(sum(squares) / len(squares)) / period.rate_hz if squares else None
    return BeatScore(dict(sorted(matrix.items())), shutdown / period.rate_hz, rr_error_ms), mistakes
