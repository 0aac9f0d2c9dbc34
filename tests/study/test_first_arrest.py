"""Of a patient's arrests the cohort keeps the earliest, wherever the manifest shows which that is."""

import pytest

from edge.study.inclusion import ruled_out
from edge.study.manifest import read_manifest


def kept(folder, rows):
    path = folder / "manifest.csv"
    lines = ["patient,record,event_s,event_time,date,date_key", *(f"p,{row}" for row in rows)]
    path.write_text("\n".join(line + "," * (5 - line.count(",")) for line in lines) + "\n")
    entries = read_manifest(path)
    reasons = ruled_out(entries, True)
    [(row, entry)] = [pair for pair in zip(rows, entries, strict=True) if pair[1].row not in reasons]
    assert all(reason.endswith(f"row {entry.row}") for reason in reasons.values())
    return row


@pytest.mark.parametrize(
    "rows",
    [
        ("a,,2025-03-14 09:00", "b,,2025-03-14 21:00", "c,,2025-04-01 01:00"),
        ("a,,2025-03-14 09:00+02:00", "b,,2025-03-14 08:00Z"),
        ("a,,2025-03-14 09:00Z", "b,,2025-03-20 08:00"),
        ("a,,01/06/2025 09:00", "b,,02/06/2025 08:00"),
        ("a,90000,,2025-03-14,key", "b,30000,,2025-03-20,key"),
        ("a,300000,,2025-03-15", "b,900000,,2025-03-14"),
        ("a,30000,,2025-03-14", "b,,2025-03-20 08:00"),
        ("a,,2025-03-14 09:00", "b,,08:00,2025-03-20"),
        ("a,30000", "a,60000", "a,90000"),
        ("a,,2025-03-14 09:00", "a,,2025-03-14 21:00"),
    ],
    ids=str,
)
def test_the_earliest_arrest_is_kept_in_any_order(tmp_path, rows):
    assert kept(tmp_path, rows) == kept(tmp_path, rows[::-1]) == rows[0]


@pytest.mark.parametrize(
    "rows",
    [
        ("a,30000", "b,60000"),
        ("a,,09:00", "b,,21:00"),
        ("a,30000", "b,,2025-03-14 09:00"),
        ("a,30000,,2025-03-14", "b,60000,,2025-03-14"),
        ("a,30000,,2001-03-14,one", "b,30000,,2011-03-14,other"),
        ("a,,03/04/2025 09:00", "b,,04/03/2025 09:00"),
        ("a,,2025-03-14 09:00Z", "b,,2025-03-14 11:00"),
    ],
    ids=str,
)
def test_the_order_of_rows_decides_where_times_cannot(tmp_path, rows):
    assert (kept(tmp_path, rows), kept(tmp_path, rows[::-1])) == rows
