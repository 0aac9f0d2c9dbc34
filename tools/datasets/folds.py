"""Which patients each set of weights has never seen."""

import zlib
from pathlib import Path

from edge.ecg.detector import load_weights
from edge.ecg.network_file import Weights

FOLDS = 4
CONTEXT_FOLDS = 2
"""The context network is slow to train, so two folds share one that has seen neither."""
HELD_OUT = Path(__file__).with_name("held_out")
SEALED_SVDB = frozenset({"801", "809", "825", "843", "851", "863", "873", "881", "891"})


def patient_of(record: str) -> str:
    """The noise stress records and some of the QT Database are made from MIT-BIH records."""
    name = record.removeprefix("sel")
    if name[:3].isdigit() and name[3:4] == "e":
        name = name[:3]
    return "201" if name == "202" else name  # two tapes of one man


def fold_of(record: str) -> int:
    return zlib.crc32(patient_of(record).encode()) % FOLDS


def is_sealed(record: Path) -> bool:
    """No weight, rule or threshold may be fitted to these: a fifth of svdb and a quarter of cinc2017."""
    if record.parent.name == "cinc2017":
        return zlib.crc32(record.name.encode()) // FOLDS % 4 == 0
    return record.parent.name == "svdb" and record.name in SEALED_SVDB


def held_out_file(fold: int) -> Path:
    return HELD_OUT / f"fold-{fold}.npz"


def held_out_weights(record: str) -> Weights:
    """Weights trained as the shipped ones were, but without this record's patient."""
    return load_weights(held_out_file(fold_of(record)))
