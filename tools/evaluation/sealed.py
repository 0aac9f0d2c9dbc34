"""The records that no weight, rule or threshold was fitted to, with the shipped weights.

Run it when the detector is finished. Mending what it shows would spend the only figures of this kind.
"""

from functools import partial

from tools.datasets.folds import is_sealed
from tools.datasets.job import Job
from tools.evaluation import beats, resting, strips


def run(job: Job) -> None:
    records = [path for path in job.records("svdb") if is_sealed(path)]
    rows = [
        [detector, *beats.summary(job.map(partial(beats.score, detector), records, detector))]
        for detector in (beats.SHIPPED, *(beats.PEERS if job.peers else ()))
    ]
    job.show(f"Sealed: {len(records)} records of svdb", ["Detector", *beats.HEADER], rows)
    job.show(
        "Sealed: hand-held strips", ["Strips", "Count", *strips.ALARMS], strips.hand_held(job, sealed=True)[0]
    )
    job.show("Sealed: resting ECGs", resting.HEADER, resting.rows(job, sealed=True))
