"""A cohort's folder: what `forebeat study cohort` writes and `forebeat study train` reads."""

import csv
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from edge.errors import InputError
from edge.events.minutes import Minute
from edge.events.wall_time import Anchor
from edge.events.warnings import PROVISIONAL, SCORED, Morphology
from edge.files import check_version, write_atomically
from edge.results.tables import cell, write_table
from edge.risk import rearrest_features
from edge.risk.bundle import Origin
from edge.risk.features import NAMES
from edge.settings import Person
from edge.study import chart
from edge.study.synthetic import simulate_minutes
from edge.trends._core import BLOCK_MIN
from edge.trends.blocks import FEATURE_VERSION, Assessment
from edge.trends.series import Floats

VERSION = 1
REARREST_ONLY = "rearrest"
"""The group, in excluded.csv, of a member that only the rearrest forests cannot use."""


class Series(msgspec.Struct):
    """What the pipeline found in one record."""

    minutes: list[Minute] = []
    morphology: list[Morphology] = []
    lethal: list[tuple[str, float]] = []
    """Each lethal rhythm's kind and start."""
    rearrest: dict[int, list[float]] = {}
    """The features of each window after the return of circulation, by its length in seconds."""
    clock: tuple[Anchor, ...] = ()
    dated: bool = False
    """The clock has a date, and not only a time of day."""
    signals: str = ""
    """What the minutes were measured from, in words."""
    simulated: bool = False
    left_out: list[tuple[float, float]] = []
    """Spans that someone marked. Their minutes are empty."""
    content: str = ""
    """A short digest of the record's files."""

    def encode(self) -> bytes:
        return zlib.compress(msgspec.msgpack.encode(self), 1)

    @staticmethod
    def read(path: Path) -> "Series":
        try:
            return msgspec.msgpack.decode(zlib.decompress(path.read_bytes()), type=Series)
        except (OSError, zlib.error, msgspec.DecodeError) as error:
            raise InputError(f"{path} is missing or damaged; run `forebeat study cohort` again") from error


class Member(msgspec.Struct, frozen=True):
    """One included record."""

    record: str
    patient: str
    event_s: float | None
    """None for a control."""
    end_minute: int
    """The minute at which block 1 ends."""
    source: str | int
    """Its file in the cache, or its number in the simulation."""
    flag: str = ""
    traits: chart.Traits = ()
    content: str = ""
    """A short digest of its files, by which a model knows what it was fitted to."""

    @property
    def case(self) -> bool:
        return self.event_s is not None

    def trait(self, name: str) -> str:
        return dict(self.traits).get(name, "")

    @property
    def person(self) -> Person:
        return chart.person_of(self.traits)


class Provenance(msgspec.Struct, frozen=True):
    origin: Origin
    seed: int
    lead_min: float
    members: list[Member] = []
    version: int = VERSION
    feature_version: int = FEATURE_VERSION
    rearrest_feature_version: int = rearrest_features.VERSION
    event: str = ""
    """What the cases' event was, in the researcher's words."""
    verdicts: dict[str, tuple[int, int, int]] = {}
    """For each alarm in the listed stays: how many there were, were judged, and were judged true."""


class Rosc(NamedTuple):
    """One window after a return of circulation."""

    record: str
    patient: str
    length_s: int
    rearrest: bool
    features: Sequence[float]


class Table(NamedTuple):
    """Rows of features, with who they belong to."""

    rows: Floats
    is_case: np.ndarray
    patients: np.ndarray

    def where(self, chosen: np.ndarray) -> "Table":
        return Table(self.rows[chosen], self.is_case[chosen], self.patients[chosen])


def write_cohort(
    folder: Path,
    provenance: Provenance,
    blocks: Sequence[dict[int, Assessment]],
    roscs: Sequence[Rosc],
    excluded: Sequence[tuple[Any, ...]],
) -> None:
    """`blocks` go with the provenance's members; `excluded` are manifest rows, records, reasons, groups."""
    (folder / "cohort.json").unlink(missing_ok=True)
    write_table(
        folder / "features.csv",
        ("member", "record", "patient", "case", "flag", "block", "end_minute", "state", *NAMES),
        (
            (
                *(number, m.record, m.patient, m.case, m.flag),
                *(block, m.end_minute - (block - 1) * BLOCK_MIN, found.state, *found.features.tolist()),
            )
            for number, (m, assessed) in enumerate(zip(provenance.members, blocks, strict=True))
            for block, found in sorted(assessed.items())
        ),
    )
    write_table(
        folder / "rearrest.csv",
        (*Rosc._fields[:-1], *rearrest_features.NAMES),
        ((*rosc[:-1], *rosc.features) for rosc in roscs),
    )
    write_table(folder / "excluded.csv", ("row", "record", "reason", "group"), excluded)
    traits = list(dict.fromkeys(name for member in provenance.members for name, _ in member.traits))
    write_table(
        folder / "patients.csv",
        ("member", "record", "patient", "event_s", *map(cell, traits)),
        (
            (n, m.record, m.patient, m.event_s, *map(m.trait, traits))
            for n, m in enumerate(provenance.members)
        ),
    )
    write_atomically(folder / "cohort.json", msgspec.json.format(msgspec.json.encode(provenance), indent=1))


@dataclass(frozen=True)
class SeriesReader:
    """Gives any member's series. It is small, so that it can go to a worker."""

    folder: Path
    seed: int

    def series(self, member: Member) -> Series:
        if isinstance(member.source, int):
            return Series(simulate_minutes(self.seed, member.source, member.case))
        return Series.read(self.folder / "cache" / Path(member.source).name)


class Cohort:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.provenance = found = msgspec.json.decode(
                (folder / "cohort.json").read_bytes(), type=Provenance
            )
        except (OSError, msgspec.DecodeError) as error:
            raise InputError(
                f"{folder} holds no finished cohort; make one with `forebeat study cohort`"
            ) from error
        check_version(folder, found.version, VERSION)
        if (found.feature_version, found.rearrest_feature_version) != (
            FEATURE_VERSION,
            rearrest_features.VERSION,
        ):
            raise InputError(f"{folder} has features of another version; run `forebeat study cohort` again")
        self.source = SeriesReader(folder.resolve(), found.seed)
        self.members = found.members

    def block(self, block: int) -> Table:
        """The rows that the box would have scored."""
        rows = [
            r
            for r in self._read("features.csv")
            if r["block"] == str(block) and r["state"] in (SCORED, PROVISIONAL)
        ]
        patients = [self.members[int(row["member"])].patient for row in rows]
        return _table(rows, NAMES, "case", patients)

    def rearrest(self, length_s: int) -> Table:
        rows = [row for row in self._read("rearrest.csv") if row["length_s"] == str(length_s)]
        return _table(rows, rearrest_features.NAMES, "rearrest", [row["patient"] for row in rows])

    def excluded(self) -> list[dict[str, str]]:
        return self._read("excluded.csv")

    def members_of(self, table: Table) -> list[Member]:
        """The member behind each row of a table of block 1."""
        patients = set(table.patients.tolist())
        return [member for member in self.members if member.patient in patients]

    def _read(self, name: str) -> list[dict[str, str]]:
        with (self.folder / name).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))


def _table(rows: list[dict[str, str]], names: Sequence[str], outcome: str, patients: list[str]) -> Table:
    values = np.array([[float(row.get(name) or "nan") for name in names] for row in rows]).reshape(
        -1, len(names)
    )
    return Table(values, np.array([row[outcome] == "1" for row in rows], bool), np.array(patients, str))
