"""Which patients each set of weights has never seen."""

import csv
import hashlib
import zlib
from functools import cache
from pathlib import Path

from edge.ecg.detector import load_weights
from edge.ecg.network_file import Weights

FOLDS = 4
CONTEXT_FOLDS = 2
"""The context network is slow to train, so two folds share one that has seen neither."""
HELD_OUT = Path(__file__).with_name("held_out")
SEALED = {
    "svdb": ("801", "809", "825", "843", "851", "863", "873", "881", "891"),
    "af-hours": ("104",),
    "bidmc": ("bidmc01", "bidmc05", "bidmc11", "bidmc16", "bidmc18", "bidmc42", "bidmc48"),
    "perform": ("af_014", "af_018", "non_af_005", "non_af_011", "non_af_016"),
}
"""Drawn by a hash of each person's number, before anyone had looked at the records."""
SEALED_LTST_PEOPLE = ("007", "011", "012", "018", "034", "040", "046", "056", "075")
"""Characters 3 to 5 of a record's name. None of them is in `ltst`."""


def patient_of(record: str) -> str:
    """The noise stress records and some of the QT Database are made from MIT-BIH records."""
    name = record.removeprefix("sel")
    if name[:3].isdigit() and name[3:4] == "e":
        name = name[:3]
    return "201" if name == "202" else name  # two tapes of one man


def fold_of(record: str) -> int:
    return zlib.crc32(patient_of(record).encode()) % FOLDS


def is_sealed(record: Path) -> bool:
    """No weight, rule or threshold may be fitted to these: about a quarter of each named set's people."""
    database, name = record.parent.name, record.name
    if database == "cinc2017":
        return zlib.crc32(name.encode()) // FOLDS % 4 == 0
    if database in ("cinc2011", "cinc2021", "ptbxl"):
        person = _ptbxl_patients(record.parent)[name] if database == "ptbxl" else name
        return hashlib.sha256(f"{database} {person}".encode()).digest()[0] % 4 == 0
    return name[2:5] in SEALED_LTST_PEOPLE if database == "ltst-st" else name in SEALED.get(database, ())


@cache
def _ptbxl_patients(folder: Path) -> dict[str, str]:
    rows = csv.DictReader((folder / "LABELS.csv").read_text("utf-8").splitlines())
    return {row["record"]: row["patient_id"] for row in rows}


def held_out_file(fold: int) -> Path:
    return HELD_OUT / f"fold-{fold}.npz"


def held_out_weights(record: str) -> Weights:
    """Weights trained as the shipped ones were, but without this record's patient."""
    return load_weights(held_out_file(fold_of(record)))
