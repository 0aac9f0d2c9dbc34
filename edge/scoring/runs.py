"""Run by run, as WFDB's `rxr` counts: couplets, short runs of 3 to 5 beats, and long runs."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from edge.records.annotations import AAMI_CLASS
from edge.scoring.annotations import Annotations, Mistake, Period
from edge.scoring.tally import Tally

LONG = 6
"""No run is counted past this. VF is a long ventricular run, and AF a long supraventricular one."""
SHORTEST = {"long_run": LONG, "short_run": 3, "couplet": 2}
"""A run is of the first kind that it is long enough for, and is matched by any as long as that."""


class _Role(Enum):
    """What a mark is to the kind of run in hand."""

    ECTOPIC = auto()
    OTHER_BEAT = auto()
    SHUTDOWN = auto()
    ONSET = auto()
    """Of fibrillation in these chambers."""
    END = auto()
    OTHER_ONSET = auto()
    """Of fibrillation in the other chambers."""


class _Run(NamedTuple):
    start: float
    end: float
    length: int


def _roles(annotations: Annotations, ventricular: bool) -> list[tuple[int, _Role]]:
    own, ectopic = ("(VF", "VF") if ventricular else ("(AF", "S")
    roles, fibrillation, shut_down = [], "", False
    for mark in annotations.marks:
        if label := AAMI_CLASS.get(mark.symbol):
            label = "S" if label == "N" and fibrillation == "(AF" else label
            roles.append((mark.sample, _Role.ECTOPIC if label in ectopic else _Role.OTHER_BEAT))
        elif mark.symbol == "~":
            if mark.shuts_down and not shut_down:
                roles.append((mark.sample, _Role.SHUTDOWN))
            shut_down = mark.shuts_down
        elif mark.names_rhythm or mark.symbol == "[" or (mark.symbol == "]" and fibrillation == "(VF"):
            named = "(VF" if mark.symbol == "[" else mark.note[:3]  # flutter counts as fibrillation
            before, fibrillation = fibrillation, named if named in ("(VF", "(AF") else ""
            if fibrillation and fibrillation != before:
                roles.append((mark.sample, _Role.ONSET if fibrillation == own else _Role.OTHER_ONSET))
            elif before == own and not fibrillation:
                roles.append((mark.sample, _Role.END))
    return roles


def _runs(roles: Sequence[tuple[int, _Role]], period: Period) -> Iterator[_Run]:
    start = end = period.start
    length = 0
    for sample, role in roles:
        if sample < period.start:
            length = {_Role.ONSET: LONG, _Role.END: 0}.get(role, length)
        elif sample > period.end:
            break
        elif role is _Role.ECTOPIC:
            start, end, length = start if length else sample, sample, min(length + 1, LONG)
        elif not length:
            if role is _Role.ONSET:
                start, length = sample, LONG
        elif role is _Role.END:
            end = sample
        elif role in (_Role.OTHER_BEAT, _Role.SHUTDOWN):
            yield _Run(start, end, length)
            length = 0
    if length:
        yield _Run(start, end, length)


class _Witness:
    """Says what the other annotator saw during each run. It only reads on, so no beat matches two runs."""

    def __init__(self, roles: Sequence[tuple[int, _Role]]) -> None:
        self._roles, self._next = roles, 0
        self._fibrillation_end = -math.inf

    def longest(self, start: float, end: float) -> int:
        longest = length = 0
        while self._fibrillation_end <= start:
            if self._next == len(self._roles) or (self._roles[self._next][0] > max(end, start - 1)):
                return min(longest, LONG)
            sample, role = self._roles[self._next]
            self._next += 1
            if role is _Role.ONSET:
                self._pass_fibrillation()
                if sample >= start:
                    break
            elif sample >= start and role is not _Role.END:
                length = length + 1 if role is _Role.ECTOPIC else 0
                longest = max(longest, length)
        return LONG

    def _pass_fibrillation(self) -> None:
        self._fibrillation_end = math.inf
        while self._next < len(self._roles):
            sample, role = self._roles[self._next]
            self._next += 1
            if role in (_Role.END, _Role.OTHER_ONSET, _Role.SHUTDOWN):
                self._fibrillation_end = sample
                return


def score_runs(
    reference: Annotations, test: Annotations, period: Period, ventricular: bool
) -> tuple[dict[str, Tally], list[Mistake]]:
    truth, found = _roles(reference, ventricular), _roles(test, ventricular)
    counts, mistakes = Counter[tuple[str, str]](), []
    for own, other, right, wrong in ((truth, found, "found", "missed"), (found, truth, "true", "false")):
        witness = _Witness(other)
        for run in _runs(own, period):
            seen = witness.longest(run.start - period.window, run.end + period.window)
            if kind := next((kind for kind, least in SHORTEST.items() if run.length >= least), None):
                counts[kind, right if seen >= SHORTEST[kind] else wrong] += 1
                if seen < SHORTEST[kind]:
                    what = f"{wrong} {'V' if ventricular else 'S'} {kind.replace('_', ' ')}"
                    span_s = (run.start / period.rate_hz, max(run.start, run.end) / period.rate_hz)
                    mistakes.append(Mistake(*span_s, what))
    tallies = {kind: Tally(*(counts[kind, field] for field in Tally.__struct_fields__)) for kind in SHORTEST}
    return dict(reversed(tallies.items())), mistakes
