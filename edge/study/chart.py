"""What a manifest says of a patient, and the thesis's rules that need the chart."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edge.events.labels import MAX_AGE_YEARS
from edge.records import cells
from edge.records.csv import Row
from edge.records.source import log
from edge.results import manifest as stay_folder
from edge.settings import Person
from edge.study.moments import read_date

Traits = tuple[tuple[str, str], ...]
"""Names and values. Those of `COLUMNS` are spelled in one way; the manifest's others are as it has them."""

COLUMNS = (
    *("age", "age_years", "sex", "gender", "dnr", "outcome", "rhythm", "site", "date", "date_key"),
    *("simulated", "exclude", "ruled_out"),
)
SIGNALS = "signals"
HOURS = "hours recorded"
ADULT_YEARS = 18
NO_OUTCOME = "no outcome is recorded"
_UNREAD = " as written"
_SEXES = dict.fromkeys(("f", "female", "w", "woman"), "female") | dict.fromkeys(("m", "male", "man"), "male")
_SEXES |= {"other": "other", "unknown": ""}
_NO_CONTROL = {
    **dict.fromkeys((stay_folder.NO_OUTCOME, "pending"), NO_OUTCOME),
    **dict.fromkeys(("died", "death", "dead", "deceased", "expired"), "died with no arrest marked"),
    **dict.fromkeys(("arrest", "cardiac arrest"), "an arrest with no time"),
}


def _age(text: str) -> str | None:
    """Archives write the oldest as `>89` or `90+`."""
    found = re.fullmatch(r"[>≥]?=? ?(\d{1,3}(?:[.,]\d+)?) ?(\+|y|yrs?|years?)?", text, re.I)
    years = float(found[1].replace(",", ".")) if found else None
    return None if years is None or years > MAX_AGE_YEARS else f"{years:g}"


def _date(text: str) -> str | None:
    return day.isoformat() if (day := read_date(text)) else None


def traits_of(row: Row, is_stay: bool) -> Traits:
    def text(*columns: str) -> str:
        return next((row.text(name) for name in columns if not cells.is_missing(row.text(name))), "")

    found = {name: text(name) for name in ("site", "date_key", "ruled_out")}
    found |= {name: text(name).lower() for name in ("outcome", "rhythm")}
    found |= {name: {True: "yes", False: "no", None: ""}[row.flag(name)] for name in ("dnr", "simulated")}
    if is_stay and row.has("outcome"):
        found["outcome"] = found["outcome"] or stay_folder.NO_OUTCOME
    if text("exclude").lower() not in ("0", "no", "n", "false"):
        found["exclude"] = text("exclude")
    for name, written, read in (
        ("age", text("age", "age_years"), _age),
        ("sex", text("sex", "gender"), lambda word: _SEXES.get(word.lower())),
        ("date", text("date"), _date),
    ):
        value = read(written) if written else ""
        found |= {name + _UNREAD: written} if value is None else {name: value}
    others = {title: value for title, value in row.others.items() if not cells.is_missing(value)}
    return tuple((name, value) for name, value in (others | found).items() if value)


def warn_of_unread(manifest: Path, rows: Sequence[Traits]) -> None:
    """Warns of cells that cannot be read. These columns are optional, so they never refuse a manifest."""
    for name, form in (("age", "in years"), ("sex", "as female or male"), ("date", "like 2025-03-14")):
        if unread := [value for traits in rows if (value := dict(traits).get(name + _UNREAD))]:
            log.warning(
                f"{manifest}: {len(unread)} cells under {name}, such as {unread[0][:30]!r}, count as "
                f"unknown; write them {form}"
            )


def person_of(traits: Traits) -> Person:
    known: dict[str, Any] = dict(traits)
    sex = known.get("sex")
    return Person(float(known["age"]) if "age" in known else None, None if sex == "other" else sex)


def exclusion(traits: Traits, had_arrest: bool, strict: bool) -> str:
    """Why the chart rules a record out, if it does. Without `strict`, only what leaves its group in doubt."""
    known = dict(traits)
    if "exclude" in known:
        return f"by the manifest: {known['exclude']}"
    if "ruled_out" in known:
        return known["ruled_out"]
    if not had_arrest and known.get("outcome") in _NO_CONTROL:
        return _NO_CONTROL[known["outcome"]]
    rules = {
        f"under {ADULT_YEARS} years old": float(known.get("age", ADULT_YEARS)) < ADULT_YEARS,
        "a do-not-resuscitate order": known.get("dnr") == "yes",
        "a control who was moved to intensive care": not had_arrest and known.get("outcome") == "icu",
    }
    return next((reason for reason, applies in rules.items() if applies and strict), "")
