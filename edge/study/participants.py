"""The parts of a report that say who was in the study, who was not, and how the staff judged the alarms."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from edge.records import cells
from edge.study import chart
from edge.study.cohort import REARREST_ONLY, Cohort, Member
from edge.study.report import Report
from edge.study.statistics import share_interval

MOST_CATEGORIES = 24
Groups = Mapping[str, Sequence[Member]]
_HEADINGS = {
    "^unreadable": "the record could not be read",
    "^the same (record|content)": "a repeat of another record",
    "^this patient is a case": "another record of a patient who is a case",
    "^only .* needed|^it is under a minute": "under 6 h of ECG, before any arrest",
    "^the arrest, at|^event_time|^block 1 would end": "the arrest's time could not be placed in the record",
    "^block 1: paced": "a paced rhythm",
    "^block [12]": "too few usable minutes in block 1 or 2",
    "^rearrest": "too few readable beats after the return of circulation",
}
"""Reasons that differ from record to record, as patterns, and what the flow calls them."""
_FIRST = ("age", "sex", "site", chart.SIGNALS, chart.HOURS, "rhythm", "outcome")
_NOT_SHOWN = re.compile(r"date(_key)?|.* as written|(.*[\W_])?(id|mrn|name|notes?|comments?)", re.I)


def _heading(reason: str) -> str:
    return next((heading for pattern, heading in _HEADINGS.items() if re.match(pattern, reason)), reason)


def flow(report: Report, cohort: Cohort, parts: Groups) -> None:
    """`parts` are what the included records were divided into."""
    excluded = [row for row in cohort.excluded() if row.get("group") != REARREST_ONLY]
    left = Counter((_heading(row["reason"]), row.get("group") == "case") for row in excluded)

    def counts(members: Sequence[Member]) -> np.ndarray:
        cases = sum(member.case for member in members)
        return np.array([len(members), cases, len(members) - cases])

    reasons = {
        f"excluded: {why}": np.array([total, left[why, True], left[why, False]])
        for why, total in Counter(_heading(row["reason"]) for row in excluded).most_common()
    }
    steps = {"listed": counts(cohort.members) + sum(reasons.values()), **reasons}
    steps |= {"included": counts(cohort.members)} | {name: counts(part) for name, part in parts.items()}
    patients = len({member.patient for member in cohort.members})
    report.section(
        "The flow of participants",
        f"The {len(cohort.members):,} included records are of {patients:,} patients. An excluded record "
        "counts under the first rule that it broke; the cohort's excluded.csv names each.",
    )
    rows = ((step, *numbers.tolist()) for step, numbers in steps.items())
    report.table("flow", ("records", "all", "with an arrest", "with none"), rows)
    if flagged := sum(bool(member.flag) for member in cohort.members):
        report.text(
            f"In {flagged} included cases the box found asystole, VF or sustained VT before block 1 ends. "
            "If that was the arrest, the model saw it: check `flag` in features.csv against the records."
        )


def trait_names(members: Sequence[Member]) -> list[str]:
    """The traits that the report describes. Names and ids are left out, since they identify patients."""
    names = dict.fromkeys(name for member in members for name, _ in member.traits)
    return [n for n in dict.fromkeys((*_FIRST, *names)) if n in names and not _NOT_SHOWN.fullmatch(n)]


def categories(members: Sequence[Member], name: str) -> list[str]:
    """A trait's values, if few enough recur for it to be a category."""
    values = Counter(filter(None, (member.trait(name) for member in members)))
    is_few = len(values) <= MOST_CATEGORIES and 2 * len(values) <= values.total()
    is_measure = name in ("age", chart.HOURS) or (len(values) > 5 and all(map(cells.is_number, values)))
    return sorted(values) if name == "site" or (not is_measure and (is_few or name in _FIRST)) else []


def _quartiles(texts: list[str]) -> str:
    if not (numbers := [cells.number(text, ".") or 0.0 for text in texts if text]):
        return ""
    low, median, high = np.percentile(numbers, (25, 50, 75))
    return f"{median:.3g} ({low:.3g} to {high:.3g})"


def _describe(everyone: Sequence[Member], groups: Groups, name: str) -> Iterator[tuple[str, ...]]:
    columns = [[member.trait(name) for member in members] for members in groups.values()]
    written = [member.trait(name) for member in everyone]

    def shares(value: str) -> Iterator[str]:
        return (f"{c.count(value)} ({100 * c.count(value) / len(c):.0f} %)" if c else "" for c in columns)

    if values := categories(everyone, name):
        yield from ((f"{name}: {value}", *shares(value)) for value in values)
    elif all(map(cells.is_number, filter(None, written))):
        yield (name, *map(_quartiles, columns))
    else:
        return
    if "" in written:
        yield (f"{name}: not given", *shares(""))


def characteristics(report: Report, cohort: Cohort, parts: Groups) -> None:
    everyone = cohort.members
    if not (names := trait_names(everyone)):
        return
    groups = {
        "cases": [m for m in everyone if m.case],
        "controls": [m for m in everyone if not m.case],
        **parts,
    }
    text = "Medians with quartiles, or counts of records."
    if dates := sorted(filter(None, (member.trait("date") for member in everyone))):
        shifted = ", by shifted dates" * any(member.trait("date_key") for member in everyone)
        text += f" The {len(dates)} that are dated began from {dates[0]} to {dates[-1]}{shifted}."
    if lacking := [name for name in ("age", "sex", "site") if name not in names]:
        text += f" The manifest gives no {' or '.join(lacking)}."
    report.section("Who they were", text)
    rows = [row for name in names for row in _describe(everyone, groups, name)]
    report.table("participants", ("trait", *groups), [("records", *map(len, groups.values())), *rows])
    if why := confounded(everyone):
        report.warn(f"Here {why}. A model can tell them apart by that alone, so no figure below is evidence.")


def confounded(members: Sequence[Member]) -> str:
    """How cases and controls were recorded differently, if most cases have no control of their kind."""
    cases = [member for member in members if member.case]
    for name, words in (("site", "come from different sites"), (chart.SIGNALS, "have different signals")):
        with_controls = {member.trait(name) for member in members if not member.case}
        if 2 * sum(member.trait(name) in with_controls for member in cases) < len(cases) and with_controls:
            return f"cases and controls {words}"
    return ""


def judged_alarms(report: Report, cohort: Cohort) -> None:
    counts = cohort.provenance.verdicts
    if not any(judged for _, judged, _ in counts.values()):
        report.section("Alarms judged true", "No alarm in this cohort was judged at the bedside.")
        return
    report.section(
        "Alarms judged true",
        "As the staff judged them, in every listed stay, excluded ones too. They chose which to judge, and "
        "the intervals take no account of one patient giving many.",
    )
    total = tuple(np.sum(list(counts.values()), axis=0).tolist())
    report.table(
        "alarms",
        ("alarm", "raised", "judged", "true", "true % of those judged"),
        (
            (alarm, raised, judged, true, share_interval(np.arange(judged) < true).percent())
            for alarm, (raised, judged, true) in {**counts, "all": total}.items()
        ),
    )
