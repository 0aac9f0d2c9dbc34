"""How the staff judged the alarms of a cohort's stays."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from edge.errors import InputError
from edge.records.stay_folder import is_stay_folder, read_marks, read_source
from edge.records.table import read_rows


def count_verdicts(records: Iterable[Path]) -> dict[str, tuple[int, int, int]]:
    """For each alarm: how many there were, were judged, and were judged true. Each stay counts once."""
    raised, judged, true = Counter[str](), Counter[str](), Counter[str]()
    seen = set()
    for folder in filter(is_stay_folder, records):
        with suppress(InputError, OSError):  # excluded.csv tells of a stay that cannot be read
            if (stay := read_source(folder).stay or str(folder)) not in seen:
                seen.add(stay)
                verdicts = read_marks(folder, "verdict")
                raised.update([row.text("alarm") for row in read_rows(folder / "alarms.csv", ["alarm"])])
                judged.update(mark.alarm or "" for mark in verdicts)
                true.update(mark.alarm or "" for mark in verdicts if mark.true_alarm)
    return {alarm: (raised[alarm], judged[alarm], true[alarm]) for alarm in sorted(raised | judged)}
