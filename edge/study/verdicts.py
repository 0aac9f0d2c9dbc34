"""How the staff judged the alarms of a cohort's stays."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from edge.errors import InputError
from edge.results.reading import AlarmRow, read_marks, read_table
from edge.results.source import has_source, read_source


def count_verdicts(records: Iterable[Path]) -> dict[str, tuple[int, int, int]]:
    """For each alarm: how many there were, were judged, and were judged true. Each stay counts once."""
    raised, judged, true = Counter[str](), Counter[str](), Counter[str]()
    seen = set()
    for folder in filter(has_source, records):
        with suppress(InputError, OSError):  # excluded.csv tells of a stay that cannot be read
            if (stay := read_source(folder).stay or str(folder)) not in seen:
                seen.add(stay)
                verdicts = read_marks(folder, "verdict")
                raised.update([row.alarm for row in read_table(folder, "alarms", AlarmRow)])
                judged.update(mark.alarm or "" for mark in verdicts)
                true.update(mark.alarm or "" for mark in verdicts if mark.true_alarm)
    return {alarm: (raised[alarm], judged[alarm], true[alarm]) for alarm in sorted(raised | judged)}
