from pathlib import Path

import click

from edge.bench.scenario import seconds
from edge.ecg.morphology import LONGEST_WINDOW_S, WINDOW_BEATS
from edge.errors import InputError
from edge.records.minutes import read_morphology
from edge.results.tables import cell
from edge.risk.periods import Difference, Period, compare_periods


def _period(text: str | None) -> Period | None:
    if text is None:
        return None
    start, dash, end = text.partition("-")
    if not dash or not (period := (seconds(start), seconds(end)))[0] < period[1]:
        raise InputError(f"{text} is not a period; write it like 0-1h or 2h30min-3h")
    return period


@click.command("compare")
@click.argument("folder", metavar="DIR", type=Path)
@click.option("--first", metavar="FROM-TO", help="Such as 0-30min. Default: the first hour.")
@click.option("--second", metavar="FROM-TO", help="Default: the last hour.")
def command(folder: Path, first: str | None, second: str | None) -> None:
    """Compare the beat's shape in two periods, from the tables of `analyze` or `export`. Prints CSV."""
    periods = _period(first), _period(second)
    path = folder if folder.is_file() else folder / "morphology.csv"
    if not (rows := read_morphology(path)):
        raise InputError(
            f"{path} holds no window to compare, since one takes {WINDOW_BEATS} beats within "
            f"{LONGEST_WINDOW_S // 60} minutes; give an ECG with more beats"
        )
    comparison = compare_periods(rows, *periods)
    if not any(
        difference.first_windows and difference.second_windows for difference in comparison.differences
    ):
        raise InputError(
            f"{path}: a period has no measured window of {WINDOW_BEATS} beats; "
            f"the table's windows end from {rows[0].time_s:.0f} to {rows[-1].time_s:.0f} s"
        )
    if not comparison.same_baseline:
        click.echo("Leads or electrodes changed in between, so this says little of the heart.", err=True)
    click.echo(",".join(columns := Difference.__struct_fields__))
    for difference in comparison.differences:
        click.echo(",".join(cell(getattr(difference, column)) for column in columns))
