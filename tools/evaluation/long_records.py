"""The real long records through the whole pipeline, once, for the sections that need them."""

import csv
from collections import Counter
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.errors import InputError
from edge.events.alarms import AlarmChange
from edge.events.warnings import SCORED, Risk
from edge.monitor import Monitor
from edge.records import open_record
from edge.trends.series import Floats
from tools.evaluation.common import Job
from tools.evaluation.warnings import advisory_starts
from tools.study.extraction import play, play_beats

ARRESTS = "rr/sddb"
ANNOTATORS = {
    "long": None,
    "rr/nsrdb": "atr",
    "rr/ltdb": "atr",
    "rr/ltafdb": "atr",
    "rr/afdb": "qrs",
    ARRESTS: "ari",
}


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


def _watch(task: tuple[str, Path, float | None]) -> Watched:
    database, path, onset_s = task
    if annotator := ANNOTATORS[database]:
        batches = play_beats(path, annotator)
    else:
        record = open_record(path)
        batches = play(Monitor(record.info), record.blocks())
    events = [event for batch in batches for event in batch if isinstance(event, AlarmChange | Risk)]
    until_s = onset_s or np.inf
    risks = [event for event in events if isinstance(event, Risk) and 60 * event.minute <= until_s]
    return Watched(
        database,
        path.name,
        onset_s,
        Counter(change.alarm for change in advisory_starts(list(events)) if change.time_s <= until_s),
        np.array([risk.features for risk in risks], float),
        np.array([risk.score for risk in risks], float),
        np.array([risk.state == SCORED for risk in risks]),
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
        (database, path, onsets_s.get(path.name) if database == ARRESTS else None)
        for database in ANNOTATORS
        for path in job.records(database)
    ]
    return job.map(_watch, tasks, "long records")
