"""What is left of the features without the changes that have come and gone, or are this patient's habit.

Such changes raise the score for hours, but are no reason to alert.
"""

import numpy as np

from edge.events.warnings import FEATURES, PARAMETERS, CandidateScore, Risk
from edge.trends._core import BLOCK_MIN, BLOCK_POINTS
from edge.trends.blocks import Assessment
from edge.trends.series import Floats

_BACK_SHARE = 0.25
"""A measurement is back when it is within this share of its larger trend from where it was."""
_USUAL_SWINGS = {"qrs_amp": 170, "pr": 13, "qrs": 9, "qtc": 30, "rr": 150, "st_ii": 33, "st_v": 22}
"""In ms or µV, from the 10th to the 90th percentile: the median control's, of those calibrated to Table 2."""
_SWING_OVER_LESSER = 3
"""A day ranges about so many times as far as the lesser of a block's two trends."""
_COLUMNS = {
    of: np.flatnonzero([name.startswith((f"{of}_up", f"{of}_down")) for name in FEATURES])
    for of in PARAMETERS
}


def _is_back(values: Floats, change: float) -> bool:
    """To where its block began, or to its usual level in the block before."""
    earlier, current = (block[block == block] for block in (values[:BLOCK_MIN], values[BLOCK_MIN:]))
    if not len(current):
        return False
    levels = [current[0], np.sort(earlier)[len(earlier) // 2]] if len(earlier) else [current[0]]
    return any(abs(current[-1] - level) < _BACK_SHARE * change for level in levels)


def _swing(values: Floats, lesser_change: float) -> float:
    """How far this measurement ranged before the block; failing that, from what came and went in it."""
    before = values[:-BLOCK_MIN]
    if len(before := np.sort(before[before == before])) < BLOCK_POINTS:
        return _SWING_OVER_LESSER * lesser_change
    return float(before[-1 - len(before) // 10] - before[len(before) // 10])


def standing_features(assessment: Assessment, filtered: Floats) -> Floats:
    """A measurement's features are missing if it is back where it was, and shrunk if it is restless.

    `filtered` is the tracker's, as of this assessment.
    """
    features = assessment.features.copy()
    changes = assessment.trends[0, :, :, 0].tolist()
    for name, values, (up, down) in zip(PARAMETERS, filtered, changes, strict=True):
        if _is_back(values[-2 * BLOCK_MIN :], max(up, down)):
            features[_COLUMNS[name]] = np.nan
        elif (restlessness := _swing(values, min(up, down)) / _USUAL_SWINGS[name]) > 1:
            features[_COLUMNS[name]] /= restlessness
    return features


def margin_of(found: Risk | CandidateScore) -> float | None:
    """What the alert's rule is given: the lower of the two scores, less the threshold."""
    if found.score is None or found.threshold is None:
        return None
    return min(score for score in (found.score, found.standing_score) if score is not None) - found.threshold
