"""Which patients each set of weights has never seen."""

import zlib
from pathlib import Path

from edge.ecg.detector import Weights, load_weights

FOLDS = 4
HELD_OUT = Path(__file__).with_name("held_out")


def patient_of(record: str) -> str:
    """The noise stress records and some of the QT Database are made from MIT-BIH records."""
    name = record.removeprefix("sel")
    if name[:3].isdigit() and name[3:4] == "e":
        name = name[:3]
    return "201" if name == "202" else name  # two tapes of one man


def fold_of(record: str) -> int:
    return zlib.crc32(patient_of(record).encode()) % FOLDS


def held_out_weights(record: str) -> Weights:
    """Weights trained as the shipped ones were, but without this record's patient."""
    return load_weights(HELD_OUT / f"fold-{fold_of(record)}.npy")
