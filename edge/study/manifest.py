"""A researcher's list of records and arrest times."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from edge.errors import InputError
from edge.records.csv import Row, read_rows
from edge.results.manifest import MANIFEST_FILE
from edge.results.source import SOURCE_FILE, has_source, read_source
from edge.study import chart
from edge.study.moments import read_moment

REQUIRED = ("record",)
OPTIONAL = (
    *("event_s", "event_time", "patient", "leads", "fs", "units", "beats", "rosc_s", "rearrest"),
    *chart.COLUMNS,
)
MAX_ROWS = 200_000
MAX_TIME_S = 366 * 86_400
_EMPTY = ("", "-", "na", "n/a", "nan", "null", "none")
"""How people and programs write "no event". A spreadsheet's #REF! must not turn a case into a control."""
_UNITS = {"v": "V", "mv": "mV", "uv": "uV", "µv": "uV", "μv": "uV"}


class Entry(NamedTuple):
    line: int
    record: str
    """The record as the manifest names it, with forward slashes."""
    path: Path
    patient: str
    event_s: float | None
    leads: tuple[str, ...] | None
    fs: float | None
    units: str | None
    rosc_s: float | None
    rearrest: bool | None
    event_time: tuple[datetime | time, ...] = ()
    """In place of `event_s`: each way to read the cell. The record's own start decides among them."""
    beats: str | None = None
    traits: chart.Traits = ()
    manifest: str = ""
    """The name of the row's manifest, if the cohort has several."""

    @property
    def case(self) -> bool:
        return self.event_s is not None or bool(self.event_time)

    @property
    def row(self) -> int | str:
        return f"{self.line} of {self.manifest}" if self.manifest else self.line


def _exists(path: Path) -> bool:
    return os.path.isfile(path) or os.path.isfile(f"{path}.hea") or os.path.isfile(path / SOURCE_FILE)


def _in_any_case(folder: Path, parts: tuple[str, ...]) -> Path:
    """Windows takes a name in any letter case."""
    for part in parts:
        if not (os.path.exists(folder / part) or _exists(folder / part)) and os.path.isdir(folder):
            names = {name.removesuffix(".hea") for name in os.listdir(folder)}
            alike = [name for name in names if name.lower() == part.lower().removesuffix(".hea")]
            part = alike[0] if len(alike) == 1 else part
        folder /= part
    return folder


def _locate(row: Row) -> Path:
    """Finds a record from the manifest's folder. A Windows drive or share is sought there by its tail."""
    if _exists(path := row.path("record")):
        return path
    folder, windows = row.table.path.parent, PureWindowsPath(row.text("record"))
    if not windows.drive:
        return path if windows.root else _in_any_case(folder, windows.parts)
    tails = (_in_any_case(folder, windows.parts[first:]) for first in range(1, len(windows.parts)))
    if (found := next(filter(_exists, tails), None)) is None and os.name != "nt":
        raise row.error(f"{windows} is not on this computer; name the record from the manifest's folder")
    return found or path


def _seconds(row: Row, column: str) -> float | None:
    value = row.number(column)
    if value is None and row.text(column).lower() not in _EMPTY:
        raise row.error(f"{column} is {row.text(column)[:40]!r}; give seconds, or leave it empty")
    if value is not None and not 0 <= value <= MAX_TIME_S:
        raise row.error(f"{column} is {value:g}; give seconds from the record's first sample")
    return value


def _event_time(row: Row) -> tuple[datetime | time, ...]:
    if (text := row.text("event_time")).lower() in _EMPTY:
        return ()
    if not (readings := read_moment(text)):
        raise row.error(f"event_time is {text[:40]!r}; write it like 2025-03-14 15:09:00, or leave it empty")
    if row.text("event_s").lower() not in _EMPTY:
        raise row.error("it has both event_s and event_time; give one")
    return readings


def _with_consent(traits: chart.Traits, path: Path) -> chart.Traits:
    """A stay without consent is ruled out, whatever the manifest says and however it names the stay."""
    for folder in filter(has_source, (path, path.parent)):
        with suppress(InputError):  # reading the record reports a damaged folder, and leaves it out too
            if withheld := read_source(folder).chart.withheld:
                return tuple((dict(traits) | {"ruled_out": withheld}).items())
    return traits


def _entry(row: Row) -> Entry:
    if not (row.has("event_s") or row.has("event_time")):
        raise InputError(f"{row.table.path}: no column named event_s or event_time; add one to the header")
    if not (record := row.text("record").replace("\\", "/")):
        raise row.error("the record is empty; name one, or remove the row")
    event_s, rosc_s, rearrest = _seconds(row, "event_s"), _seconds(row, "rosc_s"), row.flag("rearrest")
    if event_s == 0:
        raise row.error("event_s is 0; leave it empty for a control")
    if rosc_s is not None and rearrest is None:
        raise row.error("it has rosc_s and no rearrest; write 1 or 0 there")
    if rearrest and rosc_s is None:
        raise row.error("it has a rearrest and no rosc_s; give the second at which circulation returned")
    if (fs := row.number("fs")) is not None and fs <= 0:
        raise row.error(f"fs is {fs:g}; give the sample rate in Hz, or leave it empty")
    if (units := row.text("units").lower()) and units not in _UNITS:
        raise row.error(f"{row.text('units')!r} is no unit of an ECG; write mV or uV")
    leads = tuple(filter(None, map(str.strip, re.split("[,;|+]", row.text("leads"))))) or None
    path = Path(os.path.abspath(_locate(row)))
    path = path.with_suffix("") if path.suffix in (".hea", ".dat") else path
    patient = " ".join(row.text("patient").replace("’", "'").casefold().split())
    patient = record if patient in _EMPTY else patient
    beats = None if row.text("beats").lower() in _EMPTY else row.text("beats").lstrip(".")
    return Entry(
        *(row.line, record, path, patient, event_s, leads, fs, _UNITS.get(units), rosc_s, rearrest),
        *(_event_time(row), beats, _with_consent(chart.traits_of(row, has_source(path)), path)),
    )


def read_manifest(path: Path) -> list[Entry]:
    entries = []
    for row in read_rows(path, OPTIONAL, REQUIRED):
        entries.append(_entry(row))
        if len(entries) > MAX_ROWS:
            raise InputError(f"{path}: over the limit of {MAX_ROWS:,} records; split it")
    if not entries:
        raise InputError(f"{path}: it names no record; add a row for each")
    chart.warn_of_unread(path, [entry.traits for entry in entries])
    return entries


def _manifests_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if not (found := list(path.glob(MANIFEST_FILE)) or sorted(path.glob(f"*/{MANIFEST_FILE}"))):
        raise InputError(f"{path} holds no {MANIFEST_FILE}; give a manifest, or a folder from `export --all`")
    return found


def read_manifests(paths: Sequence[Path]) -> list[Entry]:
    """Files, or folders that hold them, as one list. A `patient` is the same person in all of them."""
    files = list({file.resolve(): file for path in paths for file in _manifests_in(path)}.values())
    if len(files) == 1:
        return read_manifest(files[0])
    return [
        entry._replace(
            manifest=str(file),
            patient=f"{n}:{entry.record}" if entry.patient == entry.record else entry.patient,
        )
        for n, file in enumerate(files, 1)
        for entry in read_manifest(file)
    ]
