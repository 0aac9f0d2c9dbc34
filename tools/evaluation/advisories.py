"""How often each advisory fires on the real long records."""

import numpy as np

from edge.study.statistics import ratio_interval
from edge.trends._core import DAY_MIN
from tools.datasets.job import Job
from tools.evaluation.long_records import ANNOTATORS, ARRESTS, Watched, watched
from tools.evaluation.warnings import ADVISORIES


def _row(title: str, records: list[Watched]) -> tuple[object, ...]:
    days = np.array([len(record.scores) / DAY_MIN for record in records])
    scored = 100 * float(np.mean(~np.isnan(np.concatenate([record.scores for record in records]))))
    counts = [np.array([record.advisories[name] for record in records]) for name in ADVISORIES]
    rates = [
        f"{count.sum()}: {ratio_interval(count, days, np.arange(len(days))).text(2)}" for count in counts
    ]
    return title, len(records), float(days.sum()), scored, *rates


def run(job: Job) -> None:
    records = watched(job)
    job.save(
        "advisories",
        ("database", "record", "hours", *ADVISORIES),
        (
            (r.database, r.name, len(r.scores) / 60, *(r.advisories[name] for name in ADVISORIES))
            for r in records
        ),
    )
    groups = {database: [r for r in records if r.database == database] for database in ANNOTATORS}
    groups[f"all but {ARRESTS}"] = [record for record in records if record.database != ARRESTS]
    job.show(
        "Advisories on real records: how many, and how many a day",
        ("records from", "records", "days", "% of minutes scored", *ADVISORIES),
        (_row(title, group) for title, group in groups.items()),
    )
