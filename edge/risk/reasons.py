"""Why a score is as high as it is, in a clinician's words."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from edge.events.warnings import FEATURES, FLAGS, PARAMETERS
from edge.risk.features import NAMES, REGISTRY
from edge.risk.model import Model
from edge.trends.blocks import Assessment

_WORDS = {
    "qrs_amp": ("QRS amplitude rose", "QRS amplitude fell", "µV", 30),
    "pr": ("PR lengthened", "PR shortened", "ms", 4),
    "qrs": ("QRS widened", "QRS narrowed", "ms", 3),
    "qtc": ("QTc lengthened", "QTc shortened", "ms", 6),
    "rr": ("heart rate slowed: RR up", "heart rate rose: RR down", "ms", 20),
    "st_ii": ("ST in II rose", "ST in II fell", "µV", 10),
    "st_v": ("ST in V rose", "ST in V fell", "µV", 10),
}
"""For up and for down; the unit; and the smallest change that is worth a clinician's attention."""
_RHYTHMS = {"af": "AF", "block": "2° block", "pause": "pauses"}
_LEVEL = "level"
_FINDINGS = (
    *((name, way) for name in PARAMETERS for way in ("up", "down")),
    *((flag, "") for flag in FLAGS),
    *((name, _LEVEL) for name in NAMES[len(FEATURES) :]),
)
_MEMBERS = np.array(
    [
        [f == name if way == _LEVEL else f.startswith(f"{name}_{way}") for f in NAMES]
        for name, way in _FINDINGS
    ]
)
"""Findings by features: a trend's change, slope and two comparisons count as one finding."""
MOST_REASONS = 3
LEAST_EFFECT = 0.01
LEAST_SHARE = 0.2


@lru_cache(maxsize=4)
def _trials(columns: tuple[int, ...]) -> tuple[list[tuple[str, str]], NDArray[np.bool_]]:
    """A model's findings, and the features that each trial keeps: all, none, all but a finding, only it."""
    used = np.flatnonzero(_MEMBERS[:, columns].any(axis=1))
    every = np.ones((1, len(NAMES)), bool)
    return [_FINDINGS[i] for i in used], np.concatenate([every, ~every, ~_MEMBERS[used], _MEMBERS[used]])


def score_with_reasons(model: Model, assessment: Assessment) -> tuple[float, tuple[str, ...]]:
    """Each finding is taken out of this patient, and put alone into a typical one; its effect is the mean.

    Taking out alone would miss findings that back each other up, and putting in alone those that only
    count together. A feature that is taken out is imputed, as a missing one would be.
    """
    row = assessment.features
    findings, kept = _trials(tuple(model.columns.tolist()))
    scores = model.score(np.where(kept[:, : len(row)], row, np.nan))
    (score, typical), (without, alone) = scores[:2], scores[2:].reshape(2, -1)
    effects = (score - without + alone - typical) / 2
    least = max(LEAST_EFFECT, LEAST_SHARE * effects.max())
    ranked = [i for i in np.argsort(-effects, kind="stable").tolist() if effects[i] >= least]
    phrases = [phrase for i in ranked if (phrase := _phrase(findings[i], assessment))]
    return float(score), tuple(phrases[:MOST_REASONS])


def _phrase(finding: tuple[str, str], assessment: Assessment) -> str | None:
    name, way = finding
    if way == _LEVEL:
        value, feature = assessment.features[NAMES.index(name)], REGISTRY[name]
        if name == "male":
            return "male" if value else "female"
        return f"{feature.signal} {value:.{int(abs(value) < 10)}f} {feature.unit}"
    if name in _RHYTHMS:
        present, new = (assessment.features[FEATURES.index(f"{name}_{when}")] == 1 for when in ("any", "new"))
        return f"new {_RHYTHMS[name]}" if new else f"{_RHYTHMS[name]} in the last 3 h" if present else None
    down = way == "down"
    now, before = assessment.trends[:, list(PARAMETERS).index(name), int(down), :2].tolist()
    verb, (unit, least) = _WORDS[name][1] if down else _WORDS[name][0], _WORDS[name][2:]
    if now[0] >= least:
        phrase = f"{verb} {now[0]:.0f} {unit} over {_duration(60 * now[0] / now[1])}"
        # Then it is the comparison that counted, and the change alone would mislead.
        return f"{phrase}, after {before[0]:.0f} {unit} earlier" if before[0] > 2 * now[0] else phrase
    return f"{verb} {before[0]:.0f} {unit} earlier, then stopped" if before[0] >= least else None


def _duration(minutes: float) -> str:
    return f"{max(5, 5 * round(minutes / 5))} min" if minutes < 57.5 else f"{round(minutes / 30) / 2:g} h"
