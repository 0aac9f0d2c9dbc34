"""The text that particular programs and devices write, turned into a plain table line by line."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from edge.errors import InputError
from edge.records import cells
from edge.records.layout import Layout
from edge.records.notes import Notes
from edge.records.timeline import seconds_per

HEAD_LINES = 1000
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


@dataclass
class Dialect:
    """What is known of a file beyond what its table shows."""

    columns: list[tuple[str, str]] = field(default_factory=list)
    """Each column's name and unit."""
    rate_hz: float | None = None
    rewrite: Callable[[Iterable[str]], Iterator[str]] | None = None
    """Turns the file's lines into the table's. A dropped line stays as an empty one."""
    layout: Layout | None = None
    is_log: bool = False
    """Its lines came over a serial port, so a damaged one is a lost sample and no reason to refuse it."""


def _openbci(head: Sequence[str]) -> Dialect | None:
    if not head[0].startswith("%OpenBCI"):
        return None
    stated = re.search(r"Number of channels = (\d+)", "".join(head[:10]))
    n_channels = min(int(stated[1]), 64) if stated else 8
    return Dialect([("index", ""), *((f"EXG Channel {i}", "uV") for i in range(n_channels))])


def _opensignals(head: Sequence[str]) -> Dialect | None:
    if not head[0].startswith("# OpenSignals"):
        return None
    try:
        device = next(iter(json.loads(head[1].lstrip("# ")).values()))
        sensors = dict(zip(device["label"], device["sensor"], strict=True))
        return Dialect([(str(sensors.get(name, name)), "counts") for name in device["column"]])
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration):
        return None


def _bare(line: str) -> str:
    """A line that holds one cell, as it was before a spreadsheet padded or quoted it."""
    return line.strip(' \t\n,;"')


def _biopac(head: Sequence[str]) -> Dialect | None:
    """AcqKnowledge: the interval, the number of channels, two lines for each, and perhaps a time column."""
    intervals = (re.match(r"(\d*[.,]?\d+(?:e-?\d\d?)?) ?(\w+)/sample", _bare(line)) for line in head[:10])
    at, interval = next(((i, found) for i, found in enumerate(intervals) if found), (0, None))
    count = re.match(r"(\d{1,3}) channel", _bare("".join(head[at + 1 : at + 2])))
    if not (interval and count and (unit_s := seconds_per(interval[2]))):
        return None
    n_channels, step = int(count[1]), float(interval[1].replace(",", "."))
    first = at + 2 + 2 * n_channels
    described = [_bare(line) for line in head[at + 2 : first]]
    if not step or len(head) <= first + 2:
        return None
    delimiter = next((mark for mark in "\t;," if mark in head[first + 2]), "\t")
    is_timed = len(head[first + 2].rstrip(f"{delimiter}\n ").split(delimiter)) > n_channels
    if not head[first].strip() or not cells.is_number(head[first].split(delimiter)[0]):
        first += 1
        # Under the titles stands the number of samples in each column.
        first += head[first].startswith(delimiter) or "samples" in head[first]

    def rewrite(lines: Iterable[str]) -> Iterator[str]:
        # Its times have six digits, which in minutes cannot tell one sample from the next.
        for number, line in enumerate(lines):
            yield "\n" if number < first else (line.partition(delimiter)[2] or "\n") if is_timed else line

    columns = list(zip(described[::2], described[1::2], strict=True))
    return Dialect(columns, 1 / (step * unit_s), rewrite, Layout(delimiter, '"', first + 1))


class _LabChart:
    """Blocks of samples, each under its own `Key=` lines and with its own times. A comment ends a row."""

    _KEY = re.compile(r"([A-Za-z]+)=")
    _UNKNOWN_GAP_S = 0.1
    """Between blocks with no dates: enough that no interval between beats is measured across it."""

    def __init__(self, head: Sequence[str]) -> None:
        self._delimiter = next((mark for mark in "\t;," if mark in head[0][:10]), "\t")
        keys: dict[str, list[str]] = {}
        for line in head:
            if not self._take_key(line, keys) and line.strip():
                break
        self._described = self._describe(keys)

    def _take_key(self, line: str, keys: dict[str, list[str]]) -> bool:
        if key := self._KEY.match(line):
            keys[key[1]] = [cell.strip() for cell in line.rstrip().split(self._delimiter)[1:]]
        return bool(key)

    @staticmethod
    def _describe(keys: dict[str, list[str]]) -> tuple[float, list[tuple[str, str]]]:
        amount, _, unit = "".join(keys.get("Interval", [])[:1]).partition(" ")
        ranges = [text.rpartition(" ")[2] for text in keys.get("Range", [])]
        titles = keys.get("ChannelTitle") or [""] * len(ranges)
        named = keys.get("UnitName", [])
        units = [
            own if (own := "".join(named[i : i + 1])) not in ("", "*") else "".join(ranges[i : i + 1])
            for i in range(len(titles))
        ]
        step_s = float(amount.replace(",", ".")) * (seconds_per(unit or "s") or 0)
        if not (step_s > 0 and titles):
            raise ValueError("no interval or no channels")
        return step_s, list(zip(titles, units, strict=True))

    def export(self) -> Dialect:
        step_s, columns = self._described
        return Dialect([("index", ""), *columns], 1 / step_s, self._rewrite, Layout(self._delimiter, '"'))

    def _rewrite(self, lines: Iterable[str]) -> Iterator[str]:
        (step_s, columns), mark = self._described, self._delimiter
        keys: dict[str, list[str]] = {}
        index, first_s = 0, None
        for number, line in enumerate(lines, 1):
            if self._take_key(line, keys) or not line.strip():
                yield "\n"
                continue
            if keys:
                start_s = self._start_s(keys, number)
                first_s = start_s if first_s is None else first_s
                least = index + round(self._UNKNOWN_GAP_S / step_s) if index else 0
                dated = round((start_s - first_s) / step_s)
                index, keys = dated if dated >= index else least, {}
            row = line.partition("#")[0].removesuffix("\n").rstrip(" ").split(mark)
            row = row[:-1] if not row[-1] and ("#" in line or len(row) > len(columns) + 1) else row
            yield f"{index}{mark}{mark.join(row[-len(columns) :])}\n"
            index += 1

    def _start_s(self, keys: dict[str, list[str]], number: int) -> float:
        try:
            if self._describe(keys) == self._described:
                return cells.DAY_S * float(keys.get("ExcelDateTime", ["0"])[0].replace(",", "."))
        except (ValueError, IndexError):
            pass
        raise InputError(f"row {number}: this block has other channels, units or rate; export it by itself")


def _labchart(head: Sequence[str]) -> Dialect | None:
    try:
        return _LabChart(head).export() if head[0].startswith("Interval=") else None
    except ValueError:
        return None


def _watch(head: Sequence[str]) -> Dialect | None:
    """An Apple Watch, in any language: `key,value` lines, the unit last, then one number a line."""
    sample = re.compile(r"(-?[\d.]+)(?:[,;\t]([\d.]+))?[,;\t]*")
    unadorned = str.maketrans("−", "-", '" \n\u00a0\u202f')

    def number(line: str) -> str:
        """A decimal comma is not quoted, so a spreadsheet may have taken it for a separator."""
        if not (found := sample.fullmatch(line.translate(unadorned))):
            return ""
        whole, part = found.groups("")
        return whole + part if "." in part or not part else f"{whole.replace('.', '')}.{part}"

    first = next((i for i, line in enumerate(head[:40]) if number(line)), 0)
    notes = Notes(line for line in head[:first] if _bare(line))
    if len(notes.lines) < 5 or not Notes(notes.lines[-1:]).unit or not notes.lead:
        return None
    if sum(bool(number(line)) for line in head[first:]) < 0.9 * len(head[first:]):
        return None

    def rewrite(lines: Iterable[str]) -> Iterator[str]:
        return (f"{text}\n" if (text := number(line)) else line for line in lines)

    return Dialect([(notes.lead, notes.unit)], None, rewrite, Layout(None, '"', first + 1))


_LEAST_LOGGED = 0.05
"""The share of the first lines that must be readings."""
_STAMP = re.compile(r"\s*(?:\[([-\d:. T]{8,30})\]|(\d\d:\d\d:\d\d[.:]\d{3}) ?->)\s*")
_PYTHON_BYTES = re.compile(r"b'(.*?)(?:\\r)?(?:\\n)?'\s*")
"""How a script prints a line that it has read from the port and not decoded."""
_READING = re.compile(
    rf"(?:>?([^\W\d][\w+-]*(?: [^\W\d]\w*){{0,2}}) ?[:=] *)?({_NUMBER})(?: ?([muµμ]?V)\b)?(?:[,;|\s]+|$)"
)


def _readings(line: str) -> tuple[str, list[tuple[str, str, str]]]:
    """A log line's time stamp, and the label, number and unit of each reading; none if it is words."""
    line = printed[1] if (printed := _PYTHON_BYTES.fullmatch(line)) else line
    stamp = _STAMP.match(line)
    text, at, readings = line[stamp.end() if stamp else 0 :].strip(" \t\n\0"), 0, []
    while reading := _READING.match(text, at):
        readings.append((reading[1] or "", reading[2], reading[3] or ""))
        at = reading.end()
    return (stamp[1] or stamp[2] if stamp else ""), readings if at == len(text) else []


def _serial_log(head: Sequence[str]) -> Dialect | None:
    """A saved serial log with labels (`ECG:368`), or with the terminal's own time stamps."""
    if sum(bool(re.search("[:=V]|^b'", line)) for line in head) < _LEAST_LOGGED * len(head):
        return None
    lines = [_readings(line[:300]) for line in head]
    kinds = Counter(tuple((label, unit) for label, _, unit in row) for _, row in lines if row)
    common = [kind for kind, count in kinds.most_common() if count > max(kinds.total() / 10, 8)]
    kind = next(
        (kind for kind in common if re.search("e[ck]g", str(kind), re.I)), common[0] if common else ()
    )
    is_stamped = 2 * sum(bool(stamp) for stamp, _ in lines) > len(lines)
    if not (
        kind and (is_stamped or any(map(any, kind)) or _PYTHON_BYTES.fullmatch(head[-1]))
    ) or kinds.total() < _LEAST_LOGGED * len(lines):
        return None

    def rewrite(lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            stamp, row = _readings(line[:300])
            if tuple((label, unit) for label, _, unit in row) == kind:
                yield "\t".join([stamp] * is_stamped + [number for _, number, _ in row]) + "\n"
            elif any(label for label, _, _ in row):
                yield "\n"  # another reading, such as the heart rate
            else:
                yield re.sub(r"[\d\t]", "", _STAMP.sub("", line)) if not row else "?\n"

    return Dialect([("time", "")] * is_stamped + list(kind), None, rewrite, Layout("\t", '"'), is_log=True)


def _packet_rows(head: Sequence[str]) -> Dialect | None:
    """A packet of one lead's samples on each line, perhaps after its time stamp."""

    def numbers_of(line: str) -> list[str]:
        row = re.split(r'[\s,;"\[\]]+', unicodedata.normalize("NFKC", line).strip(' \n,;"[]'))
        return row if all(re.fullmatch(_NUMBER, cell) for cell in row[1:]) and cells.is_value(row[0]) else []

    rows = [row for line in islice(head, 200) if len(row := numbers_of(line)) > 5]
    if len(rows) < max(0.8 * min(len(head), 200), 10):
        return None
    firsts = [row[0] for row in rows]
    is_stamped = not all(re.fullmatch(_NUMBER, first) for first in firsts) or bool(
        (np.diff(np.array(firsts, float)) > 0).all()
    )
    width = min(map(len, rows))
    values = np.array([row[is_stamped:width] for row in rows], float)
    ends = np.array([row[-1] for row in rows], float)
    along, down = np.abs(np.diff(values, axis=1)).mean(), np.abs(np.diff(values, axis=0)).mean()
    # Leads differ more from each other than from their own next sample. A packet's samples do the opposite.
    if not (down > 1.5 * along and np.abs(values[1:, 0] - ends[:-1]).mean() < 3 * along):
        return None

    def rewrite(lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            row = numbers_of(line)
            stamp = f"{row.pop(0)}\t" if row and is_stamped else ""
            yield from (f"{stamp}{number}\n" for number in row or [])

    unit = re.search(r"[(\[_ ]([muµμ]V)\b", head[0])
    columns = [("time", "")] * is_stamped + [("ECG", unit[1] if unit else "")]
    return Dialect(columns, Notes(head[:20]).rate_hz, rewrite, Layout("\t", '"'))


def recognise(head: Sequence[str]) -> Dialect:
    """`head` is the file's first HEAD_LINES lines. A plain table gives an empty Dialect."""
    tries = (_openbci, _opensignals, _biopac, _labchart, _watch, _serial_log, _packet_rows)
    return next(filter(None, (attempt(head) for attempt in tries if head)), Dialect())
