import getpass
import re
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import click

from edge.bench.scenario import seconds
from edge.cli.options import data_option
from edge.errors import InputError
from edge.events.labels import BEAT_WORDS, CHOICES, KINDS, PATIENT_FIELDS, Label, Statement
from edge.report.label_words import label_words
from edge.store.export import find_stay, wall_text
from edge.store.folder import DataFolder
from edge.store.labels import COMMAND_LINE, add_label, placed, reach_s, read_labels
from edge.store.stay import Stay


def _choice(field: str) -> click.Choice[str]:
    return click.Choice(list(CHOICES[field]), case_sensitive=False)


def _second_of(text: str | None, stay: Stay, length_s: float, latest_s: float) -> float | None:
    """The stay's second for a time into it, a time before its end (-5min), or a date and time at the box."""
    if text is None:
        return None
    if text.startswith("-"):
        return length_s - seconds(text[1:])
    if ":" not in text:
        return seconds(text)
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(
            f"{text} is not a time; write it like 2h30min, -5min or '2026-12-24 22:10'"
        ) from None
    anchors = stay.clock.anchors
    for anchor, end_s in zip(anchors, [*(later.time_s for later in anchors[1:]), latest_s], strict=True):
        zoned = moment if moment.tzinfo else moment.replace(tzinfo=anchor.moment(anchor.wall_s).tzinfo)
        # A time typed to the second may lie just before an anchor that is not on a whole second.
        if -1 < (after_s := zoned.timestamp() - anchor.wall_s) <= end_s - anchor.time_s:
            return anchor.time_s + max(after_s, 0)
    first, last = (f"{stay.clock.moment(time_s):%Y-%m-%d %H:%M:%S}" for time_s in (0, latest_s))
    raise InputError(f"{text} lies outside the stay; it ran from {first} to {last}")


def _line(label: Label, stands: bool) -> str:
    times = (timedelta(seconds=round(at_s)) for at_s in (label.time_s, label.end_s) if at_s is not None)
    parts = [
        f"{label.id:3} {label.kind}",
        " to ".join(map(str, times)),
        label.alarm,
        label.words if label.alarm else label_words(label),
        label.replaces and f"(replaces {label.replaces})",
        f"[{', '.join(filter(None, [label.by, label.who]))}, {wall_text(label.wall_s)}]",
        not stands and label.kind != "withdraw" and "(no longer stands)",
    ]
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", "  ".join(str(part) for part in parts if part))


def _who() -> str:
    with suppress(KeyError, OSError):
        return f"{COMMAND_LINE} ({getpass.getuser()})"
    return COMMAND_LINE


@click.command("label")
@click.argument("kind", type=click.Choice([*KINDS, "list"], case_sensitive=False), default="list")
@data_option
@click.option("--stay", metavar="ID", help="A stay's id or number. Default: the latest.")
@click.option(
    "--at", "--from", "at", metavar="TIME", help="2h30min, -5min or '2026-12-24 22:10'. Default: now."
)
@click.option("--to", "end", metavar="TIME", help="The end of a span to exclude. Default: now.")
@click.option("--rhythm", type=_choice("rhythm"), help="The first rhythm of an arrest.")
@click.option("--alarm", metavar="NAME", help="The alarm of a verdict: the one at --at, or the latest.")
@click.option("--true/--false", "true_alarm", default=None, help="The verdict on that alarm.")
@click.option("--age", "age_years", type=float, metavar="YEARS")
@click.option("--sex", type=_choice("sex"))
@click.option("--dnr/--no-dnr", default=None, help="Whether there is a do-not-resuscitate order.")
@click.option(
    "--clear",
    "clears",
    type=click.Choice(["age", *PATIENT_FIELDS[1:]], case_sensitive=False),
    multiple=True,
    help="What is no longer stated of the patient.",
)
@click.option("--given/--refused", default=None, help="The patient's consent to research.")
@click.option("--episode", metavar="KIND", help="The episode at --at that is corrected, such as vt.")
@click.option(
    "--as",
    "becomes",
    metavar="NAME",
    help="Its true kind, or rejected. For a shape: N, S, V, F, Q or artefact.",
)
@click.option("--outcome", type=_choice("outcome"))
@click.option("--text", help="A note, on any kind of label.")
@click.option("--by", metavar="NAME", help="Who says so.")
@click.option("--replaces", type=int, metavar="N", help="The label that this corrects or withdraws.")
def command(kind: str, data: Path, stay: str | None, at: str | None, end: str | None, **fields: Any) -> None:
    """Label a stay, or list its labels. The box may be running."""
    fields["clears"] = ",".join(fields["clears"]).replace("age", "age_years") or None
    for name in ("episode", "becomes"):
        word = fields[name] and fields[name].strip()
        fields[name] = word and (word.upper() if word.upper() in BEAT_WORDS else word.lower())
    folder = DataFolder(data)
    chosen = find_stay(folder, stay)
    if stay is None and not (latest := folder.stays()[-1]).discharged and (latest.name or latest.patient_id):
        chosen = latest  # A patient who was admitted is the latest, with or without an ECG yet.
    chosen = folder.with_clock(chosen)
    who = "".join(filter(str.isprintable, f"stay {chosen.id} {chosen.name} {chosen.patient_id}")).strip()
    if kind == "list":
        if any(value is not None for value in (at, end, *fields.values())):
            raise click.UsageError(f"Name the kind of label: {', '.join(KINDS)}.")
        labels = read_labels(folder, chosen)
        click.echo(f"{who}:{'' if labels.history else ' no labels'}")
        for label in labels.history:
            click.echo(_line(label, label in labels.current))
        return
    length_s = folder.checkpoint(chosen).n_samples / chosen.info.rate_hz if chosen.info else 0.0
    latest_s = reach_s(folder, chosen, length_s)
    if kind == "shape" and not at:
        raise click.UsageError("Give --at, the time of one beat of that shape.")
    time_s, end_s = (_second_of(text, chosen, length_s, latest_s) for text in (at, end))
    statement = Statement(kind, time_s, end_s, **fields)
    label = add_label(folder, chosen, placed(statement, length_s, chosen.discharged, latest_s), _who())
    click.echo(f"{who}:\n{_line(label, True)}")
