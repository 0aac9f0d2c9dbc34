from pathlib import Path

import click

from edge.cli.reading import decimal_option
from edge.errors import InputError
from edge.events.warnings import Risk
from edge.progress import progress_bar
from edge.records.cells import DECIMAL_MARKS
from edge.records.minutes import read_minutes
from edge.results.tables import TableWriter
from edge.risk.arrest import NO_MODEL
from edge.risk.bundle import read_bundle_file
from edge.risk.model import Model
from edge.settings import Settings
from edge.slow_stage import SlowStage

TABLES = ("risk", "trends")


@click.command("trends")
@click.argument("table", metavar="MINUTES.csv", type=Path)
@click.option("--out", type=Path, required=True, metavar="DIR", help="Where risk.csv and trends.csv go.")
@click.option("--model", "bundle", type=Path, metavar="BUNDLE", help="Default: the shipped forest.")
@decimal_option
def command(table: Path, out: Path, bundle: Path | None, decimal: str | None) -> None:
    """Find trends and risk scores in a per-minute table."""
    if table.resolve() in [(out / f"{name}.csv").resolve() for name in TABLES]:
        raise InputError(f"{table} would be overwritten; give another --out")
    minutes = read_minutes(table, DECIMAL_MARKS.get(decimal or ""))
    model = Model(read_bundle_file(bundle), None) if bundle else None
    if model and model.description.kind != "arrest":
        raise InputError(f"{bundle} is a {model.description.kind} model; give an arrest model")
    stage = SlowStage(Settings(), model)
    alerts, last = 0, Risk(0, "")
    with TableWriter(out, only=TABLES) as writer, progress_bar(len(minutes), "trends") as bar:
        for minute in minutes:
            writer.write(events := stage.feed_minute(minute))
            risk = next(event for event in events if isinstance(event, Risk))
            if risk.state == NO_MODEL:
                raise InputError("the model does not run; `forebeat model info` says why")
            alerts, last = alerts + (risk.alert and not last.alert), risk
            bar.update()
        writer.write(stage.finish())
    ending = f"score {last.score:.2f}, {last.state} ({last.model.caveat})" if last.model else last.state
    click.echo(f"{out}: {len(minutes)} minutes; risk alerts: {alerts}; at the end: {ending}")
