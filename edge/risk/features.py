"""The registry of all that an arrest model may be given. The box and the cohort both compute it here.

A new feature goes at the end of its group. A bundle names its features, so no version needs to rise for it.
"""

from typing import NamedTuple

import numpy as np

from edge.events.minutes import Minute
from edge.events.warnings import FEATURES, FLAGS, PARAMETERS
from edge.metrics import METRICS
from edge.risk.standing import standing_features
from edge.settings import Person
from edge.trends.blocks import STALE_MIN, Assessment, BlockTrends
from edge.trends.series import Floats, values_of

LEVEL_MIN = STALE_MIN
"""A level describes this many minutes, so there is one for as long as there is a score."""
_MEASURED = (
    *("hr_bpm", "pr_ms", "qrs_ms", "qtc_ms", "qrs_amp_uv", "st_ii_uv", "st_v_uv"),
    *("sdnn_ms", "hrv_total_ms2", "hrv_vlf_ms2", "hrv_lf_ms2", "hrv_hf_ms2", "hrv_nlf_pct"),
    *("breaths_per_min", "rmssd_ms", "pnn50_pct"),
)
_COUNTED = {"v_per_min": ("v_beats", "ventricular beats"), "s_per_min": ("s_beats", "supraventricular beats")}
_COLUMNS = (*_MEASURED, *(column for column, _ in _COUNTED.values()))
_RHYTHMS = {"af": "AF", "block": "second-degree block", "pause": "pauses"}


class Feature(NamedTuple):
    group: str
    """`thesis`, `levels` or `person`."""
    signal: str
    """What it is measured from, in a sentence's words."""
    unit: str = ""


def _of_thesis(name: str) -> Feature:
    if name.startswith(FLAGS):
        return Feature("thesis", _RHYTHMS[name.partition("_")[0]])
    metric = METRICS[PARAMETERS[name.partition("_up_")[0].partition("_down_")[0]]]
    return Feature("thesis", metric.in_a_sentence, metric.unit + "/h" * ("_slope" in name))


REGISTRY: dict[str, Feature] = {
    **{name: _of_thesis(name) for name in FEATURES},
    **{name: Feature("levels", METRICS[name].in_a_sentence, METRICS[name].unit) for name in _MEASURED},
    **{name: Feature("levels", words, "a minute") for name, (_, words) in _COUNTED.items()},
    "age_years": Feature("person", "age", "years"),
    "male": Feature("person", "sex"),
}
NAMES = tuple(REGISTRY)
"""The thesis's 62 come first, so a row of only those is the start of a whole one."""
GROUPS = {
    group: tuple(name for name in NAMES if REGISTRY[name].group == group)
    for group in ("thesis", "levels", "person")
}


class FeatureTracker:
    """Takes each minute in turn, and gives every feature of the registry."""

    def __init__(self) -> None:
        self._blocks = BlockTrends()
        self._recent = np.full((LEVEL_MIN, len(_COLUMNS)), np.nan)
        self._last: Minute | None = None

    def push(self, minute: Minute) -> None:
        self._blocks.push(minute)
        if last := self._last:
            # What other leads or electrodes showed says nothing of these.
            passed = LEVEL_MIN if last.epoch != minute.epoch else min(minute.minute - last.minute, LEVEL_MIN)
            for back in range(1, passed):
                self._recent[(minute.minute - back) % LEVEL_MIN] = np.nan
        self._recent[minute.minute % LEVEL_MIN] = np.nan if minute.paced else values_of(minute, _COLUMNS)
        self._last = minute

    def assess(self, person: Person) -> Assessment:
        found = self._blocks.assess()
        age_years = np.nan if person.age_years is None else person.age_years
        male = {"male": 1.0, "female": 0.0}.get(person.sex or "", np.nan)
        return found._replace(features=np.concatenate([found.features, [*self._levels(), age_years, male]]))

    def standing(self, assessment: Assessment) -> Floats:
        """Of the latest assessment."""
        return standing_features(assessment, self._blocks.filtered)

    def _levels(self) -> list[float]:
        """Medians of the measurements. Counts get their mean, since the median of rare beats is none."""
        ranked = np.sort(self._recent, axis=0)
        columns = list(zip(ranked.T.tolist(), (ranked == ranked).sum(axis=0).tolist(), strict=True))
        medians = [(values[(n - 1) // 2] + values[n // 2]) / 2 for values, n in columns[: len(_MEASURED)]]
        return medians + [sum(values[:n]) / n if n else np.nan for values, n in columns[len(_MEASURED) :]]
