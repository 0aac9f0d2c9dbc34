"""The ICU alarms of the PhysioNet/Computing in Cardiology Challenge 2015, with the experts' verdicts."""

import csv
from dataclasses import dataclass
from pathlib import Path

import wfdb

from tools.datasets.job import Job

NAMES = {
    "Asystole": "asystole",
    "Bradycardia": "extreme_brady",
    "Tachycardia": "extreme_tachy",
    "Ventricular_Flutter_Fib": "vf",
    "Ventricular_Tachycardia": "vt",
}


@dataclass(frozen=True)
class IcuAlarm:
    record: Path
    name: str
    true: bool
    at_s: float


def icu_alarms(job: Job) -> list[IcuAlarm]:
    folder = job.folder("challenge-2015")
    alarms = []
    for row in csv.DictReader((folder / "ALARMS.csv").read_text().splitlines()):
        header = wfdb.rdheader(str(folder / row["record"]))
        at_s = 300 if header.sig_len >= 300 * header.fs else 120  # PhysioNet's copy, or an excerpt of it
        alarms.append(IcuAlarm(folder / row["record"], NAMES[row["alarm"]], row["true"] == "1", at_s))
    return alarms
