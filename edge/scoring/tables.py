"""EC57's tables, as rows that the console, the CSV files and the page all show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from edge.scoring.beats import CLASSES, NO_BEAT, BeatScore
from edge.scoring.result import GROSS, Change, Result
from edge.scoring.score import TITLES
from edge.scoring.tally import Tally

Cell = str | float | None
_GROUPS = {
    "beats": ("Beats", ("qrs", "v", "s")),
    "runs": ("Ventricular couplets and runs", ("couplet", "short_run", "long_run")),
    "s_runs": ("Supraventricular couplets and runs", ("s_couplet", "s_short_run", "s_long_run")),
    "vf": ("Ventricular fibrillation and flutter", ("vf_episode", "vf_duration")),
    "af": ("Atrial fibrillation", ("af_episode", "af_duration")),
    "st": ("ST episodes", ("st_episode", "st_duration")),
}
STEMS = (*_GROUPS, "matrix", "shutdown")
_FIELDS = (*Tally.__struct_fields__, "se", "ppv")
_CELLS = [
    truly + called.lower()
    for truly in CLASSES + NO_BEAT
    for called in CLASSES + NO_BEAT
    if truly in CLASSES or called in CLASSES
]


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def text_of(cell: Cell) -> str:
    return "-" if cell is None else f"{cell:.2f}" if isinstance(cell, float) else str(cell)


def as_text(table: Table) -> str:
    rows = [table.header, *([text_of(cell) for cell in row] for row in table.rows)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)
    return "\n".join([table.title, *lines, ""])


def _summary(result: Result) -> Table:
    rows = [
        [
            TITLES[key],
            *(round(count) for count in (tally.found, tally.missed, tally.false)),
            *(each[f"{key}_{kind}"] for each in (result.gross, result.average) for kind in ("se", "ppv")),
        ]
        for key, tally in result.total.tallies.items()
    ]
    header = ["", "Found", "Missed", "False", "Gross Se", "Gross +P", "Average Se", "Average +P"]
    n_records = len(result.records)
    hours = result.total.scored_s / 3600
    return Table(
        f"{n_records} record{'s' * (n_records > 1)}, {hours:.2f} h scored; in per cent", header, rows
    )


def _confusion(beats: BeatScore) -> Table:
    rows: list[list[Cell]] = [
        [truly, *(beats.count(truly, c) if truly + c.lower() in _CELLS else None for c in CLASSES + NO_BEAT)]
        for truly in CLASSES + NO_BEAT
    ]
    title = f"Beats: the reference down, the test across. Shutdown: {beats.shutdown_s:.1f} s"
    return Table(title, ["", *(CLASSES + NO_BEAT).lower()], rows)


def overview(result: Result) -> list[Table]:
    return [_summary(result), *([_confusion(beats)] if (beats := result.total.beats) else [])]


def changed(changes: Sequence[Change]) -> Table:
    rows: list[list[Cell]] = [
        [change.record, change.title, change.before, change.after, "WORSE" if change.is_worse else "better"]
        for change in sorted(changes, key=lambda change: not change.is_worse)
    ]
    n_worse = sum(change.is_worse for change in changes)
    title = f"Against the earlier result: {n_worse} worse, {len(changes) - n_worse} better"
    return Table(title, ["record", "figure", "before", "after", "change"], rows)


def by_record(result: Result) -> Iterator[tuple[str, Table]]:
    """Each table with the stem of its CSV file."""
    scores = [*result.records.items(), (GROSS, result.total)]
    for stem, (title, keys) in _GROUPS.items():
        if keys[0] in result.total.tallies:
            header = [f"{key}_{field}" for key in keys for field in _FIELDS]
            rows: list[list[Cell]] = [
                [name, *(getattr(score.tallies[key], field) for key in keys for field in _FIELDS)]
                for name, score in scores
                if keys[0] in score.tallies
            ]
            rows.append(["average", *map(result.average.get, header)])
            yield stem, Table(title, ["record", *header], rows)
    if marked := [(name, score.beats) for name, score in scores if score.beats]:
        rows = [[name, *(beats.matrix.get(cell, 0) for cell in _CELLS)] for name, beats in marked]
        yield "matrix", Table("Confusion matrix", ["record", *_CELLS], rows)
        rows = [
            [name, *_missed_in_shutdown(beats), beats.shutdown_s, beats.rr_error_ms] for name, beats in marked
        ]
        header = [*(f"{label}_missed_pct" for label in ("beats", *"nsvf")), "shutdown_s", "rr_error_ms"]
        yield "shutdown", Table("Beats missed in shutdown, and the RR error", ["record", *header], rows)


def _missed_in_shutdown(beats: BeatScore) -> Iterator[float | None]:
    for labels in (CLASSES, *"NSVF"):
        n_beats = beats.count(labels, CLASSES + NO_BEAT)
        yield 100 * beats.count(labels, "X") / n_beats if n_beats else None
