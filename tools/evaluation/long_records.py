"""The real long records through the advisories, once, for the sections that need them."""

import csv
from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np

from edge.errors import InputError
from edge.events.alarms import AlarmChange
from edge.events.warnings import SCORED, Risk
from edge.settings import Settings
from edge.slow_stage import SlowStage
from edge.trends.series import Floats
from tools.datasets.job import Job
from tools.evaluation.warnings import advisory_starts
from tools.training.risk import records

ARRESTS = "rr/sddb"
ANNOTATORS = {**dict.fromkeys(records.WAVEFORMS), **records.ANNOTATORS, ARRESTS: "ari"}


class Watched(NamedTuple):
    """Up to the onset of VF, where there is one."""

    database: str
    name: str
    onset_s: float | None
    advisories: Counter[str]
    features: Floats
    """A row for each minute, from the first."""
    scores: Floats
    """NaN where there is none."""
    full: np.ndarray
    """Where the score is not provisional."""
    starts: list[AlarmChange]
    """Each advisory as it began."""


def _watch(task: tuple[records.Background, float | None]) -> Watched:
    record, onset_s = task
    stage = SlowStage(Settings())
    minutes = [minute for minute in record.minutes if 60 * minute.minute <= (onset_s or np.inf)]
    events = [event for minute in minutes for event in stage.feed_minute(minute)]
    risks, starts = [event for event in events if isinstance(event, Risk)], advisory_starts(events)
    return Watched(
        record.database,
        record.path.name,
        onset_s,
        Counter(change.alarm for change in starts),
        np.array([risk.features for risk in risks], float),
        np.array([risk.score for risk in risks], float),
        np.array([risk.state == SCORED for risk in risks]),
        starts,
    )


def _onsets_s(job: Job) -> dict[str, float]:
    if not (path := job.folder(ARRESTS) / "VFONSET.csv").is_file():
        raise InputError(f"{path} is missing; list PhysioNet's onsets there, under record,vf_onset_s")
    with path.open(newline="") as file:
        return {row["record"]: float(row["vf_onset_s"]) for row in csv.DictReader(file) if row["vf_onset_s"]}


@cache
def watched(job: Job) -> list[Watched]:
    onsets_s = _onsets_s(job)
    tasks = [
        (record, onsets_s.get(record.path.name) if record.database == ARRESTS else None)
        for record in records.series_of(job, ANNOTATORS)
    ]
    return job.map(_watch, tasks, "long records")
