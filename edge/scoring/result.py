"""score.json, and what got better or worse between two of them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import msgspec

from edge.errors import InputError
from edge.files import check_version, version_of, write_atomically
from edge.scoring.score import TITLES, Figures, RecordScore, figures, total

FILE_NAME = "score.json"
VERSION = 1
GROSS = "gross"
_SAME_PCT = 1e-6
"""Sums of seconds may differ in their last bits."""


class Result(msgspec.Struct, frozen=True, kw_only=True):
    version: int = VERSION
    identity: dict[str, str]
    """What was scored, by what and when."""
    from_s: float
    gross: Figures
    average: Figures
    total: RecordScore
    records: dict[str, RecordScore]
    references: dict[str, str]
    """The SHA-256 of each record's reference annotations."""


class Change(NamedTuple):
    record: str
    figure: str
    before: float
    after: float

    @property
    def is_worse(self) -> bool:
        return self.after < self.before

    @property
    def title(self) -> str:
        key, _, kind = self.figure.rpartition("_")
        return f"{TITLES[key]} {'Se' if kind == 'se' else '+P'}"


def write_result(folder: Path, result: Result) -> None:
    write_atomically(folder / FILE_NAME, msgspec.json.format(msgspec.json.encode(result)) + b"\n")


def read_result(place: Path) -> Result:
    """`place` is the folder, or the file in it."""
    if not (path := place / FILE_NAME if place.is_dir() else place).is_file():
        raise InputError(f"{path} does not exist; give --against the --out folder of an earlier score")
    try:
        check_version(path, version_of(text := path.read_bytes()), VERSION)
        return msgspec.json.decode(text, type=Result)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not as `forebeat score` wrote it ({error}); score again") from error


def check_comparable(earlier: Result, references: Mapping[str, str], from_s: float) -> None:
    if not (shared := earlier.references.keys() & references.keys()):
        raise InputError("the earlier result has none of these records; give --against another")
    if earlier.from_s != from_s:
        raise InputError(f"the earlier result was scored with --from {earlier.from_s:g}; give the same")
    if other := [name for name in shared if earlier.references[name] != references[name]]:
        raise InputError(
            f"the earlier result had other reference annotations for {min(other)}; score both with one --ref"
        )


def changes(earlier: Result, result: Result) -> Iterator[Change]:
    """The gross figures of the records that both have, and then each of those records."""
    names = [name for name in result.records if name in earlier.records]
    pairs = [(name, earlier.records[name], result.records[name]) for name in names]
    gross = (GROSS, total([old for _, old, _ in pairs]), total([new for _, _, new in pairs]))
    for name, old, new in (gross, *pairs):
        both = old.tallies.keys() & new.tallies.keys()
        before, after = (figures({key: score.tallies[key] for key in both}) for score in (old, new))
        for key in before:
            # A predictivity with nothing to count had nothing false, so a first false run is a regression.
            was, now = (100.0 if value is None else value for value in (before[key], after[key]))
            silenced = after[key] is None and before[key] != 0
            if abs(now - was) > _SAME_PCT and not silenced:
                yield Change(name, key, was, now)
