"""forebeat measure"""

import json

import click
import msgspec

from edge.cli.reading import one_line, reading_options
from edge.errors import InputError
from edge.offline.measurement import measure_span
from edge.records import open_record
from edge.records.source import log

_NOT_OF_A_SPAN = ("minute", "epoch", "af", "block", "pause")


@click.command("measure")
@click.argument("records", metavar="RECORD...", nargs=-1, required=True)
@reading_options
@click.option("--from", "start_s", type=float, default=0.0, metavar="S", help="Where the span begins.")
@click.option("--to", "stop_s", type=float, metavar="S", help="Where it ends. Default: 5 minutes later.")
def command(
    records: tuple[str, ...],
    leads: str | None,
    fs: float | None,
    units: str | None,
    decimal: str | None,
    start_s: float,
    stop_s: float | None,
) -> int:
    """Measure each record's averaged beat, as one JSON object a line."""
    status = 0
    for path in records:
        try:
            record = open_record(path, leads, fs, units, decimal)
            values = msgspec.structs.asdict(measure_span(record, start_s, stop_s)[0])
        except (InputError, OSError) as error:
            click.echo(f"forebeat: {one_line(path, error)}", err=True)
            status = 2
            continue
        if values["hr_bpm"] is None:
            log.warning(
                f"{path}: no readable heartbeat in this span; if it should hold an ECG, check --leads"
            )
        shown = {
            column: round(value, 3) if isinstance(value, float) else value
            for column, value in values.items()
            if column not in _NOT_OF_A_SPAN
        }
        click.echo(json.dumps({"record": record.name} | shown))
    return status
