"""An exported stay's folder as a study sees it, and the manifest of many such folders."""

import csv
from pathlib import Path

import msgspec

from edge.errors import InputError
from edge.events.labels import Statement
from edge.events.wall_time import Anchor
from edge.records.table import read_rows
from edge.records.tables import SOURCE_FILE, SOURCE_VERSION, cell

LABELS_FILE, MANIFEST_FILE = "labels.csv", "manifest.csv"
NO_OUTCOME = "unknown"
REARREST_WITHIN_S = 12 * 60
_COLUMNS = (
    *("record", "event_s", "patient", "outcome", "rhythm", "age", "sex", "dnr", "rosc_s", "rearrest"),
    *("site", "date", "date_key", "simulated", "ruled_out"),
)


class Chart(msgspec.Struct, frozen=True):
    """What is known of the patient, over all the parts that changes of leads cut a stay into."""

    patient: str = ""
    """An id that is the same in each of one person's stays."""
    age_years: float | None = None
    sex: str | None = None
    dnr: bool | None = None
    """At the time of the arrest, if there was one."""
    outcome: str | None = None
    ruled_out: str = ""
    """Why this part can be neither a case nor a control."""


class StaySource(msgspec.Struct, frozen=True):
    """The part of source.json that a study needs."""

    version: int = SOURCE_VERSION
    stay: str = ""
    record: str | None = None
    stream_leads: tuple[str, ...] = ()
    started: str = ""
    duration_s: float = 0.0
    clock: tuple[Anchor, ...] = ()
    dated: bool = True
    replay: bool = False
    beats: str | None = None
    anonymous: str = ""
    """The id of the key that hid the patient."""
    site: str = ""
    chart: Chart = Chart()


def is_stay_folder(path: Path) -> bool:
    return (path / SOURCE_FILE).is_file()


def read_source(folder: Path) -> StaySource:
    try:
        source = msgspec.json.decode((folder / SOURCE_FILE).read_bytes(), type=StaySource)
    except msgspec.DecodeError as error:
        raise InputError(f"{folder / SOURCE_FILE} is damaged ({error}); export the stay again") from error
    if source.version > SOURCE_VERSION:
        raise InputError(f"{folder}: format {source.version} is newer than {SOURCE_VERSION}; update forebeat")
    return source


def read_marks(folder: Path, kind: str) -> list[Statement]:
    """The labels of one kind, in order of time. An export from before there were labels has none."""
    if not (folder / LABELS_FILE).is_file():
        return []
    marks = [
        Statement(
            kind,
            row.number("time_s"),
            row.number("end_s"),
            row.text("rhythm") or None,
            row.text("alarm") or None,
            row.flag("true_alarm"),
        )
        for row in read_rows(folder / LABELS_FILE, Statement.__struct_fields__, ["kind"])
        if row.text("kind") == kind
    ]
    return sorted(marks, key=lambda mark: mark.time_s or 0)


def _after_rosc(source: StaySource, rosc_s: float, arrests: list[Statement]) -> bool | None:
    """Whether the patient arrested again in time. None if no one saw."""
    if any(rosc_s < (mark.time_s or 0) <= rosc_s + REARREST_WITHIN_S for mark in arrests):
        return True
    return False if source.duration_s >= rosc_s + REARREST_WITHIN_S else None


def _row(folder: Path, source: StaySource) -> dict[str, object]:
    chart, arrests, roscs = source.chart, read_marks(folder, "arrest"), read_marks(folder, "rosc")
    event_s = (arrests[0].time_s or 0.0) if arrests else None
    rosc_s = (roscs[0].time_s or 0.0) if roscs else None
    rearrest = None if rosc_s is None else _after_rosc(source, rosc_s, arrests)
    ruled_out = chart.ruled_out
    if event_s == 0:
        event_s, ruled_out = None, "in arrest from the first sample"
    elif rosc_s is not None and event_s is None and rearrest is None:
        ruled_out = "a return of circulation is marked, and no arrest"
    elif rosc_s is not None and event_s is not None and rosc_s < event_s:
        event_s, ruled_out = None, ruled_out or "an arrest before the marked one" * (rearrest is None)
    values = (
        *(folder.name, event_s, chart.patient or source.stay, chart.outcome or NO_OUTCOME),
        *(arrests[0].rhythm if arrests else None, chart.age_years, chart.sex, chart.dnr),
        *(None if rearrest is None else rosc_s, rearrest, source.site, source.started[:10]),
        *(source.anonymous, source.replay, ruled_out),
    )
    return dict(zip(_COLUMNS, values, strict=True))


def stays_in(folder: Path) -> dict[Path, StaySource]:
    found = {path.parent: read_source(path.parent) for path in sorted(folder.glob(f"[!.]*/{SOURCE_FILE}"))}
    return {path: source for path, source in found.items() if source.stay}


def check_alike(folder: Path, anonymous: bool) -> None:
    """A folder that is handed on as anonymous must hold nothing else."""
    if any(bool(source.anonymous) != anonymous for source in stays_in(folder).values()):
        held = "stays with names" if anonymous else "anonymous stays"
        raise InputError(f"{folder} already holds {held}; give another --out")


def write_manifest(folder: Path) -> str:
    """Lists every stay under this folder, whichever box it came from, and sums them up in a line.

    Columns that a researcher added, such as `exclude`, are kept.
    """
    path, added = folder / MANIFEST_FILE, {}
    if path.is_file():
        added = {row.text("record"): row.others for row in read_rows(path, _COLUMNS, ["record"])}
    stays = sorted(stays_in(folder).items(), key=lambda stay: stay[1].started)
    rows = [_row(stay, source) | added.get(stay.name, {}) for stay, source in stays]
    header = list(dict.fromkeys([*_COLUMNS, "exclude", *(title for row in rows for title in row)]))
    with (draft := path.with_suffix(".new")).open("w", encoding="utf-8", newline="") as file:
        lines = [map(cell, header), *([cell(row.get(title)) for title in header] for row in rows)]
        csv.writer(file, lineterminator="\n").writerows(lines)
    draft.replace(path)
    arrests = sum(row["event_s"] is not None for row in rows)
    unknown = sum(row["event_s"] is None and row["outcome"] == NO_OUTCOME for row in rows)
    return f"{path}: {len(rows)} stays, {arrests} with an arrest, {unknown} with no outcome yet"
