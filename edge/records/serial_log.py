"""What a terminal or a script saved of a stream: labelled readings, or a packet of samples on each line."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from edge.records import cells

Titles = list[tuple[str, str]]
"""Each column's name and unit. Empty for a file of another kind."""

_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d+)?"
_LEAST_LOGGED = 0.05
"""The share of the first lines that must be readings."""
_STAMP = re.compile(r"\s*(?:\[([-\d:. T]{8,30})\]|(\d\d:\d\d:\d\d[.:]\d{3}) ?->)\s*")
_PYTHON_BYTES = re.compile(r"b'(.*?)(?:\\r)?(?:\\n)?'\s*")
"""How a script prints a line that it has read from the port and not decoded."""
_READING = re.compile(
    rf"(?:>?([^\W\d][\w+-]*(?: [^\W\d]\w*){{0,2}}) ?[:=] *)?({_NUMBER})(?: ?([muµμ]?V)\b)?(?:[,;|\s]+|$)"
)


def _readings(line: str) -> tuple[str, tuple[tuple[str, str], ...], list[str]]:
    """A line's time stamp, its readings' labels and units, and their numbers; none if it is words."""
    line = printed[1] if (printed := _PYTHON_BYTES.fullmatch(line[:300])) else line[:300]
    stamp = _STAMP.match(line)
    text, at, found = line[stamp.end() if stamp else 0 :].strip(" \t\n\0"), 0, []
    while reading := _READING.match(text, at):
        found.append(reading.groups(""))
        at = reading.end()
    found = found if at == len(text) else []
    kind = tuple((label, unit) for label, _, unit in found)
    return (stamp[1] or stamp[2] if stamp else ""), kind, [number for _, number, _ in found]


def labelled(head: Sequence[str]) -> tuple[Titles, Callable[[str], str]]:
    """For a log with labels (`ECG:368`) or the terminal's time stamps: its columns, and each line's row."""
    lines = list(map(_readings, head))
    kinds = Counter(kind for _, kind, _ in lines if kind)
    common = [kind for kind, count in kinds.most_common() if count > max(kinds.total() / 10, 8)]
    usual = max(common, key=lambda kind: bool(re.search("e[ck]g", str(kind), re.I)), default=())
    is_stamped = 2 * sum(bool(stamp) for stamp, _, _ in lines) > len(lines)
    is_marked = is_stamped or any(map(any, usual)) or _PYTHON_BYTES.fullmatch(head[-1])

    def row_of(line: str) -> str:
        stamp, kind, numbers = _readings(line)
        if kind == usual:
            return "\t".join([stamp] * is_stamped + numbers) + "\n"
        if any(label for label, _ in kind):
            return "\n"  # another reading, such as the heart rate
        return "?\n" if kind else re.sub(r"[\d\t]", "", _STAMP.sub("", line))

    is_log = is_marked and usual and kinds.total() >= _LEAST_LOGGED * len(lines)
    return [*[("time", "")] * is_stamped, *usual] if is_log else [], row_of


def _packet(line: str) -> list[str]:
    row = re.split(r'[\s,;"\[\]]+', unicodedata.normalize("NFKC", line).strip(' \n,;"[]'))
    return row if all(re.fullmatch(_NUMBER, cell) for cell in row[1:]) and cells.is_value(row[0]) else []


def packets(head: Sequence[str]) -> tuple[Titles, Callable[[str], list[str]]]:
    """For a packet of one lead's samples on each line, perhaps after its stamp: columns, and its rows."""
    rows = [row for line in head[:200] if len(row := _packet(line)) > 5]
    if len(rows) < max(0.8 * len(head[:200]), 10):
        return [], _packet
    firsts = [row[0] for row in rows]
    are_numbers = all(re.fullmatch(_NUMBER, first) for first in firsts)
    is_stamped = not are_numbers or bool((np.diff(np.array(firsts, float)) > 0).all())
    width = min(map(len, rows))
    values, ends = (
        np.array([row[is_stamped:width] for row in rows], float),
        np.array([row[-1] for row in rows], float),
    )
    along, down = np.abs(np.diff(values, axis=1)).mean(), np.abs(np.diff(values, axis=0)).mean()
    # Leads differ more from each other than from their own next sample. A packet's samples do the opposite.
    if not (down > 1.5 * along and np.abs(values[1:, 0] - ends[:-1]).mean() < 3 * along):
        return [], _packet

    def rows_of(line: str) -> list[str]:
        stamp = f"{row.pop(0)}\t" if (row := _packet(line)) and is_stamped else ""
        return [f"{stamp}{number}\n" for number in row]

    unit = re.search(r"[(\[_ ]([muµμ]V)\b", head[0])
    return [*[("time", "")] * is_stamped, ("ECG", unit[1] if unit else "")], rows_of
