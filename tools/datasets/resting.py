"""The diagnosed ten-second ECGs, which have eight leads and no beat marks."""

import csv
from pathlib import Path
from typing import NamedTuple

from tools.datasets.folds import is_sealed
from tools.datasets.job import Job

DATABASES = ("cinc2021", "ptbxl", "cinc2011")
SINUS = {"SR", "SB", "ST", "SBRAD", "STACH", "SARRH"}
ATRIAL_BEATS = {"APB", "ABI", "PAC"}
VENTRICULAR_BEATS = {"VPB", "VET", "PVC", "427172004"}
"""The number is SNOMED's for premature ventricular contractions."""
BUNDLE_BLOCK = {"LBBB", "RBBB", "IDC", "CLBBB", "CRBBB", "IVCD"}


class Resting(NamedTuple):
    path: Path
    diagnoses: frozenset[str]
    """The database's own codes. `cinc2011` says only "acceptable" or "unacceptable"."""


def resting_ecgs(job: Job, sealed: bool, databases: tuple[str, ...] = DATABASES) -> list[Resting]:
    return [
        Resting(folder / row["record"], frozenset((row.get("labels") or row.get("label", "")).split()))
        for folder in map(job.folder, databases)
        for row in csv.DictReader((folder / "LABELS.csv").read_text("utf-8").splitlines())
        if is_sealed(folder / row["record"]) == sealed
    ]
