"""Table 2 of Do 2018, and how a cohort compares with it."""

from typing import NamedTuple

import numpy as np

from edge.events.warnings import FEATURES
from edge.trends.series import Floats

CASES = 77
CONTROLS = 1783
CHANGES = {
    "qrs_amp_up_change": (89, 86),
    "qrs_amp_down_change": (106, 85),
    "pr_up_change": (8, 7),
    "pr_down_change": (8, 7),
    "qrs_up_change": (9.5, 4),
    "qrs_down_change": (7.5, 5),
    "qtc_up_change": (22.6, 14.6),
    "qtc_down_change": (30.1, 14.4),
    "rr_up_change": (72, 61),
    "rr_down_change": (45, 58),
    "st_ii_up_change": (34, 16),
    "st_ii_down_change": (34.5, 16),
    "st_v_up_change": (20, 11),
    "st_v_down_change": (20, 11),
}
"""The medians in block 1, of cases and of controls."""
FLAG_COUNTS = {
    "af_any": (27, 373),
    "af_new": (11, 64),
    "block_any": (29, 332),
    "block_new": (21, 162),
    "pause_any": (25, 376),
    "pause_new": (18, 229),
}
"""Counts, since the table's printed percentages do not all follow from them."""
CHANGE_TOLERANCE = 0.25
FLAG_TOLERANCE_PCT = 5.0


class Agreement(NamedTuple):
    feature: str
    group: str
    thesis: float
    here: float
    within: bool


def compare(rows: Floats, is_case: np.ndarray) -> list[Agreement]:
    """Medians of the changes, and percentages of the flags."""
    found = []
    for name, published in (CHANGES | FLAG_COUNTS).items():
        for group, chosen, size, thesis in zip(
            ("cases", "controls"), (is_case, ~is_case), (CASES, CONTROLS), published, strict=True
        ):
            values = rows[chosen, FEATURES.index(name)]
            values = values[~np.isnan(values)]
            if name in CHANGES:
                here = float(np.median(values)) if len(values) else np.nan
                found.append(Agreement(name, group, thesis, here, abs(here / thesis - 1) <= CHANGE_TOLERANCE))
            else:
                here, share = 100 * float(values.mean()) if len(values) else np.nan, 100 * thesis / size
                found.append(Agreement(name, group, share, here, abs(here - share) <= FLAG_TOLERANCE_PCT))
    return found
