"""The manifest of a folder of exported stays."""

import shutil
from pathlib import Path

from edge.errors import InputError
from edge.events.labels import Statement
from edge.records.csv import read_rows
from edge.results.reading import read_marks
from edge.results.source import SOURCE_FILE, Source, has_source, read_source
from edge.results.tables import cell, write_table

MANIFEST_FILE = "manifest.csv"
NO_OUTCOME = "unknown"
REARREST_WITHIN_S = 12 * 60
_COLUMNS = (
    *("record", "event_s", "patient", "outcome", "rhythm", "age", "sex", "dnr", "rosc_s", "rearrest"),
    *("site", "date", "date_key", "simulated", "ruled_out"),
)


def _after_rosc(source: Source, rosc_s: float, arrests: list[Statement]) -> bool | None:
    """Whether the patient arrested again in time. None if no one saw."""
    if any(rosc_s < (mark.time_s or 0) <= rosc_s + REARREST_WITHIN_S for mark in arrests):
        return True
    return False if source.duration_s >= rosc_s + REARREST_WITHIN_S else None


def _is_same(first: Statement, later: Statement, roscs: list[Statement]) -> bool:
    return not any((first.time_s or 0) <= (rosc.time_s or 0) <= (later.time_s or 0) for rosc in roscs)


def _row(folder: Path, source: Source) -> dict[str, object]:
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
    # A second mark before circulation returned is of the same arrest, and may be the one with its rhythm.
    rhythms = [
        mark.rhythm
        for mark in arrests
        if mark.rhythm and (mark is arrests[0] or _is_same(arrests[0], mark, roscs))
    ]
    values = (
        *(folder.name, event_s, chart.patient or source.stay, chart.outcome or NO_OUTCOME),
        *(rhythms[0] if rhythms else None, chart.age_years, chart.sex, chart.dnr),
        *(None if rearrest is None else rosc_s, rearrest, source.site, source.started[:10]),
        *(source.anonymous, source.replay, ruled_out),
    )
    return dict(zip(_COLUMNS, values, strict=True))


def stays_in(folder: Path) -> dict[Path, Source]:
    found = {path.parent: read_source(path.parent) for path in sorted(folder.glob(f"[!.]*/{SOURCE_FILE}"))}
    return {path: source for path, source in found.items() if source.stay}


def check_alike(folder: Path, anonymous: bool) -> None:
    """A folder that is handed on as anonymous must hold nothing else."""
    if any(bool(source.anonymous) != anonymous for source in stays_in(folder).values()):
        held = "stays with names" if anonymous else "anonymous stays"
        raise InputError(f"{folder} already holds {held}; give another --out")


def remove_copy(folder: Path, stay: str) -> bool:
    """Takes an exported stay out of a study's folder. Returns whether it was there."""
    if (
        is_there := (path := folder / stay).parent == folder
        and has_source(path)
        and read_source(path).stay == stay
    ):
        shutil.rmtree(path)
    return is_there


def withheld_words(n_withheld: int, n_removed: int) -> str:
    """The end of a line that sums up an export or a fetch."""
    return f"; {n_withheld} left out for lack of consent" * bool(n_withheld) + (
        f"; removed {n_removed} from the folder for lack of consent" * bool(n_removed)
    )


def write_manifest(folder: Path) -> str:
    """Lists every stay under this folder, whichever box it came from, and sums them up in a line.

    Columns that a researcher added, such as `exclude`, are kept.
    """
    path, added = folder / MANIFEST_FILE, {}
    if path.is_file():
        added = {row.text("record"): row.others for row in read_rows(path, _COLUMNS, ["record"])}
    stays = sorted(stays_in(folder).items(), key=lambda stay: stay[1].started)
    rows = [
        _row(stay, source) | added.get(stay.name, {}) for stay, source in stays if not source.chart.withheld
    ]
    header = list(dict.fromkeys([*_COLUMNS, "exclude", *(title for row in rows for title in row)]))
    write_table(path, list(map(cell, header)), ([row.get(title) for title in header] for row in rows))
    arrests = sum(row["event_s"] is not None for row in rows)
    unknown = sum(row["event_s"] is None and row["outcome"] == NO_OUTCOME for row in rows)
    return f"{path}: {len(rows)} stays, {arrests} with an arrest, {unknown} with no outcome yet"
