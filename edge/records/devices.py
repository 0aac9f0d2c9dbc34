"""The text that particular programs and devices write: a table of their signatures, and how to read each."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain, islice, repeat

from edge.errors import InputError
from edge.records import serial_log
from edge.records.notes import Notes
from edge.records.timeline import seconds_per

HEAD_LINES = 1000
UNUSED = ("other", "?")
"""The name and unit of a column that is known to hold no samples."""
_UNKNOWN_GAP_S = 0.1
"""Between LabChart's blocks with no dates: enough that no interval between beats is measured across it."""
_WATCH_SAMPLE = re.compile(r"(-?[\d.]+)(?:[,;\t]([\d.]+))?[,;\t]*")

Refusal = Callable[[int, str], InputError]
"""Makes the error for a line's number and a message."""
Rewrite = Callable[[Iterable[str], Refusal], Iterable[str]]


@dataclass
class Dialect:
    """What is known of a file beyond what its table shows."""

    columns: list[tuple[str, str]] = field(default_factory=list)
    """Each column's name and unit."""
    rate_hz: float | None = None
    rewrite: Rewrite = lambda lines, _: lines
    """Turns the file's lines into the table's. A dropped line stays as an empty one."""
    started: datetime | None = None
    is_log: bool = False
    """Its lines came over a serial port, so a damaged one is a lost sample and no reason to refuse it."""


def _skip(n_lines: int) -> Rewrite:
    return lambda lines, _: chain(repeat("\n", n_lines), islice(lines, n_lines, None))


def _openbci(found: re.Match[str], head: Sequence[str]) -> Dialect:
    return Dialect([("index", ""), *((f"EXG Channel {i}", "uV") for i in range(int(found[1] or 8)))])


def _opensignals(found: re.Match[str], head: Sequence[str]) -> Dialect:
    device = next(iter(json.loads(found[1]).values()))
    sensors = dict(zip(device["label"], device["sensor"], strict=True))
    return Dialect([(str(sensors.get(name, name)), "counts") for name in device["column"]])


def _biopac(found: re.Match[str], head: Sequence[str]) -> Dialect:
    """The interval, the number of channels, two lines for each, and perhaps titles and counts of samples."""
    n_channels, at = int(found[3]), found.string.count("\n", 0, found.end())
    first = at + 2 * n_channels
    described = [line.strip(' \t\n,;"') for line in head[at:first]]
    if not re.match(r'"?[-+.\d]', head[first]):
        first += 1 + (head[first + 1][0] in "\t;," or "samples" in head[first + 1])
    row = head[first + 1].strip(" \t;,\n")
    # Its times have six digits, which in minutes cannot tell one sample from the next.
    times = [UNUSED] * (len(re.split("[\t;]" if re.search("[\t;]", row) else ",", row)) > n_channels)
    step_s = float(found[1].replace(",", ".")) * (seconds_per(found[2]) or 0)
    return Dialect([*times, *zip(described[::2], described[1::2], strict=True)], 1 / step_s, _skip(first))


def _labchart(found: re.Match[str], head: Sequence[str]) -> Dialect:
    """Blocks of samples, each under its own `Key=` lines and with its own times. A comment ends a row."""
    mark = found[1]

    def describe(header: Iterable[str]) -> tuple[float, list[tuple[str, str]], float]:
        """A block's interval, its channels' names and units, and its start in seconds."""
        rows = ([cell.strip() for cell in line.rstrip().split(mark)] for line in header)
        keys = {row[0]: row[1:] for row in reversed(list(rows))}
        amount, _, unit = keys["Interval="][0].replace(",", ".").partition(" ")
        ranges = [text.rpartition(" ")[2] for text in keys.get("Range=", [])]
        titles = keys.get("ChannelTitle=") or [""] * len(ranges)
        units = zip(chain(keys.get("UnitName=", []), repeat("")), chain(ranges, repeat("")), strict=False)
        channels = [
            (title, own.strip("*") or of_range) for title, (own, of_range) in zip(titles, units, strict=False)
        ]
        days = float([*keys.get("ExcelDateTime=", []), "0"][0].replace(",", "."))
        return float(amount) * (seconds_per(unit or "s") or 0), channels, 86_400 * days

    step_s, channels, first_s = describe(head[:20])

    def rewrite(lines: Iterable[str], refusal: Refusal) -> Iterator[str]:
        index, header = 0, []
        for number, line in enumerate(lines, 1):
            if re.match("[A-Za-z]+=", line) or not line.strip():
                header += [line] if line.strip() else []
                yield "\n"
                continue
            if header:
                try:
                    *own, start_s = describe(header)
                except (LookupError, ValueError):
                    own = []
                if own != [step_s, channels]:
                    raise refusal(number, "this block has other channels, units or rate; export it by itself")
                dated, header = round((start_s - first_s) / step_s), []
                index = dated if dated >= index else index + round(_UNKNOWN_GAP_S / step_s)
            row = line.partition("#")[0].rstrip(" \n").split(mark)
            row = row[:-1] if not row[-1] and ("#" in line or len(row) > len(channels) + 1) else row
            yield f"{index}{mark}{mark.join(row[-len(channels) :])}\n"
            index += 1

    return Dialect([("index", ""), *channels], 1 / step_s, rewrite)


def _watch(found: re.Match[str], head: Sequence[str]) -> Dialect | None:
    """In any language: `key,value` lines, the unit last, then one number a line."""
    unadorned = str.maketrans("−", "-", '" \n\u00a0\u202f')

    def plain(line: str) -> str:
        """A decimal comma is not quoted, so a spreadsheet may have taken it for a separator."""
        if not (sample := _WATCH_SAMPLE.fullmatch(line.translate(unadorned))):
            return ""
        whole, part = sample.groups("")
        return f"{whole}{part}\n" if "." in part or not part else f"{whole.replace('.', '')}.{part}\n"

    first = next((i for i, line in enumerate(head[:40]) if plain(line)), 0)
    notes = Notes(line for line in head[:first] if line.strip(' \t\n,;"'))
    is_plain = sum(bool(plain(line)) for line in head[first:]) >= 0.9 * len(head[first:])
    if not (is_plain and len(notes.lines) >= 5 and Notes(notes.lines[-1:]).unit and notes.lead):
        return None
    return Dialect([(notes.lead, notes.unit)], None, lambda lines, _: (plain(line) or line for line in lines))


def _polar_hrm(found: re.Match[str], head: Sequence[str]) -> Dialect:
    """Settings and summaries in sections. The last holds intervals if `Interval` is 238, else heart rates."""
    keys = dict(re.findall(r"(?m)^(\w+)=(\S*)", "".join(head)))
    if keys.get("Interval") != "238":
        raise InputError("this Polar file holds heart rates and no RR intervals; record in R-R mode")
    dialect = Dialect([("RR", "ms")], rewrite=_skip([line.strip() for line in head].index("[HRData]") + 1))
    with suppress(ValueError, KeyError):
        dialect.started = datetime.strptime(
            f"{keys['Date']} {keys['StartTime'].partition('.')[0]}", "%Y%m%d %H:%M:%S"
        )
    return dialect


def _empatica(found: re.Match[str], head: Sequence[str]) -> Dialect:
    """The Unix time of the start; then each beat's time from it, and its interval."""
    return Dialect(
        [("time", "s"), ("IBI", "s")], None, _skip(1), datetime.fromtimestamp(float(found[1]), UTC)
    )


def _vscapture(found: re.Match[str], head: Sequence[str]) -> Dialect:
    """The monitor's clock, its ticks, the computer's clock and the sample. The file's name gives the lead."""
    return Dialect([("time", ""), UNUSED, UNUSED, (f"ECG {found[1]}", "")])


def _serial_log(found: re.Match[str], head: Sequence[str]) -> Dialect | None:
    columns, rewrite = serial_log.labelled(head)
    return Dialect(columns, None, lambda lines, _: map(rewrite, lines), is_log=True) if columns else None


def _packet_rows(found: re.Match[str], head: Sequence[str]) -> Dialect | None:
    columns, rewrite = serial_log.packets(head)
    rate_hz = Notes(head[:20]).rate_hz
    return (
        Dialect(columns, rate_hz, lambda lines, _: chain.from_iterable(map(rewrite, lines)))
        if columns
        else None
    )


_DEVICES: dict[str, tuple[str, Callable[[re.Match[str], Sequence[str]], Dialect | None]]] = {
    "OpenBCI GUI": (r".*\n%OpenBCI(?s:.{0,200}?channels = (\d\d?))?", _openbci),
    "OpenSignals": (r".*\n# OpenSignals.*\n[# ]*(.*)", _opensignals),
    "BIOPAC": (
        r'(?:.*\n){1,10}?"?([\d.,]{1,20}+(?:e-?\d\d?)?) ?(\w+)/sample.*\n"?(\d{1,3}) channel',
        _biopac,
    ),
    "LabChart": (r".*\nInterval=([\t;,])", _labchart),
    "Polar HRM": (r".*\n\[Params\]", _polar_hrm),
    "Empatica": (r'.*\n"?(\d{10}(?:\.\d+)?)"?[,;\t] ?"? ?IBI\W*\n', _empatica),
    "VSCapture": (r".*NOM_ECG_ELEC_POTL_?(\w*?)WaveExport.*\n(?:[^,\n]+,){3}[^,\n]*,?\n", _vscapture),
    "Apple Watch": (r".*\n(?:\D.*\n+){5}", _watch),
    "a serial log": ("", _serial_log),
    "packets on rows": ("", _packet_rows),
}
"""A signature is matched against the file's name, followed by its first lines."""


def recognise(name: str, head: Sequence[str]) -> Dialect:
    """`head` is the file's first HEAD_LINES lines. A plain table gives an empty Dialect."""
    start = "".join([f"{name}\n", *head[:40]])
    for device, (signature, read) in _DEVICES.items():
        try:
            if head and (found := re.match(signature, start)) and (dialect := read(found, head)):
                return dialect
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, StopIteration) as error:
            raise InputError(f"its header is not as {device} writes it; export it again") from error
    return Dialect()
