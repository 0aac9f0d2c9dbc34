"""The warnings on patients that they were not fitted to: alerts in controls, and lead times in cases."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.events.minutes import Minute
from edge.risk.acute import acute_alert
from edge.risk.persistence import Persistence, risk_alert
from edge.study.bedside import Thresholds
from edge.study.statistics import Estimate, ratio_interval
from edge.trends._core import BLOCK_MIN
from edge.trends.series import Floats
from tools.datasets.job import Job
from tools.training.risk.declines import on_minutes, random_decline
from tools.training.risk.forest import LENGTH_MIN, Ground, grounds
from tools.training.risk.patients import compose, with_terminal_flags
from tools.training.risk.records import Background
from tools.training.risk.watching import Scorer, Seen, alerted, see, starts

CASES = 300
COMPOSED_CONTROLS = 80
COMPOSED_MIN = 720
LEAST_LEAD_MIN = 5
BEFORE_MIN = 40
"""A case is watched from this long before its decline, so that an alert already on does not count."""


class Warner(NamedTuple):
    name: str
    levels: Callable[[Seen], tuple[Floats, Floats | float]]
    """Each minute's score, and its threshold."""
    rule: Callable[[], Persistence]

    def on(self, seen: Seen) -> NDArray[np.bool_]:
        return alerted(np.subtract(*self.levels(seen)), self.rule)


ACUTE = Warner("acute_change", lambda seen: (seen.strength, 1.0), acute_alert)


def warner_of(name: str, scorer: Scorer, thresholds: Thresholds) -> Warner:
    return Warner(name, lambda seen: (seen.scores(scorer), np.where(seen.full, *thresholds)), risk_alert)


class Patients(NamedTuple):
    real: list[Seen]
    """Untouched waveforms."""
    names: list[str]
    """The patient of each of those."""
    composed: list[Seen]
    """Controls with every kind of measurement."""
    cases: list[Seen]


def lead_min(on: NDArray[np.bool_]) -> int:
    """From the first alert of a case's decline to its end; 0 if there is none."""
    return next((len(on) - 1 - int(start) for start in starts(on) if start >= BEFORE_MIN), 0)


def rate_of(
    alerts: Sequence[NDArray[np.bool_]], controls: Sequence[Seen], names: Sequence[object]
) -> Estimate:
    """Alerts a patient-day."""
    counts, days = [len(starts(on)) for on in alerts], [seen.days for seen in controls]
    return ratio_interval(np.array(counts), np.array(days), np.array(names))


def composed_minutes(ground: Ground, seed: int) -> list[Minute]:
    return compose(ground.shapes, ground.rates, COMPOSED_MIN, np.random.default_rng([18, seed]))


def _composed_control(ground: Ground, seed: int) -> Seen:
    return see(composed_minutes(ground, seed))


def _case(ground: Ground, seed: int) -> Seen:
    rng = np.random.default_rng([19, seed])
    well, decline = compose(ground.shapes, ground.rates, LENGTH_MIN, rng), random_decline(rng)
    ill = with_terminal_flags(on_minutes(well, decline), decline.over_min, rng)
    return see(ill, BEFORE_MIN + min(round(decline.over_min), BLOCK_MIN))


def held_out_patients(job: Job, records: Sequence[Background]) -> Patients:
    unseen = [record for record in records if record.held_out]
    (ground,) = grounds(unseen, folds=1)
    waveforms = [record for record in unseen if record.has_waveform]
    return Patients(
        job.map(see, [record.minutes for record in waveforms], "real controls"),
        [record.patient for record in waveforms],
        job.map(partial(_composed_control, ground), range(COMPOSED_CONTROLS), "composed controls"),
        job.map(partial(_case, ground), range(CASES), "cases"),
    )
