"""Of a patient's arrests the cohort keeps the earliest, wherever the manifest shows which that is."""

import numpy as np
import pytest

from edge.study.inclusion import beside_first_arrest, ruled_out
from edge.study.manifest import read_manifest
from tests.study.support import read, tool


def kept(folder, rows):
    path = folder / "manifest.csv"
    lines = ["patient,record,event_s,event_time,date,date_key", *(f"p,{row}" for row in rows)]
    path.write_text("\n".join(line + "," * (5 - line.count(",")) for line in lines) + "\n")
    entries = read_manifest(path)
    reasons = beside_first_arrest(entries) | ruled_out(entries, True)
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


def test_a_later_arrest_with_a_return_of_circulation_serves_only_the_rearrest_study(tmp_path):
    for seed, name in enumerate(("a.csv", "b.csv"), 1):
        rr_ms = np.random.default_rng(seed).normal(800, 15, 28_000) + 60 * np.sin(np.arange(28_000) / 300)
        np.savetxt(tmp_path / name, rr_ms, "%.0f", header="rr_ms", comments="")
    (manifest := tmp_path / "m.csv").write_text(
        "patient,record,event_s,rosc_s,rearrest\np,a.csv,22000,22100,0\np,b.csv,22000,22100,1\n"
    )
    tool("cohort", manifest, "--out", tmp_path / "out", "--jobs", 1)
    assert {row["record"] for row in read(tmp_path / "out/features.csv")} == {"a.csv"}
    assert {row["record"] for row in read(tmp_path / "out/rearrest.csv")} == {"a.csv", "b.csv"}
