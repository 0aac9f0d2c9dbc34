"""The simulated cohort against the thesis's Table 2, and the shipped models on a fresh one."""

import numpy as np

from edge.risk.model import DEFAULTS, LOGISTIC, shipped
from edge.study import table2
from edge.study.cohort import Table
from edge.study.inclusion import Rules, from_simulation
from edge.study.statistics import auc_interval
from tools.datasets.job import Job

RULES = Rules(seed=3, lead_min=5)
"""No shipped model was trained or chosen on this seed."""
CASES = 1000
CONTROLS = 2000


def _first_block(patient: tuple[int, bool]) -> np.ndarray | None:
    verdict = from_simulation(*patient, RULES)
    return verdict.blocks[1].features if verdict.member else None


def simulated(job: Job, cases: int, controls: int) -> Table:
    """Block 1 of the first so many cases and controls that meet the inclusion rules."""
    kept = []
    for case, count in ((True, cases), (False, controls)):
        found = job.map(_first_block, [(index, case) for index in range(round(1.1 * count))], "simulating")
        kept += [(row, case) for row in found if row is not None][:count]
    return Table(
        np.array([row for row, _ in kept]), np.array([case for _, case in kept]), np.arange(len(kept))
    )


def run(job: Job) -> None:
    table = simulated(job, CASES, CONTROLS)
    found = table2.compare(table.rows, table.is_case)
    job.show(
        f"{CASES:,} simulated cases and {CONTROLS:,} controls: median changes, and flags in %",
        ("feature", "cases", "in the thesis", "controls", "in the thesis", "within tolerance"),
        (
            (
                a.feature,
                a.here,
                float(a.thesis),
                b.here,
                float(b.thesis),
                "yes" if a.within and b.within else "NO",
            )
            for a, b in zip(found[::2], found[1::2], strict=True)
        ),
    )
    job.show(
        "The shipped models on them: a calibration, not evidence",
        ("model", "AUC"),
        (
            (name, auc_interval(shipped(name).score(table.rows), *table[1:]).text())
            for name in (DEFAULTS["arrest"], LOGISTIC)
        ),
    )
