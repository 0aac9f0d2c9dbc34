"""Does a model hold for each kind of patient, at other sites, and later on?"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from edge.errors import InputError
from edge.study.cohort import Member, Table
from edge.study.fitting import FOLDS, fit_models
from edge.study.options import Options
from edge.study.participants import categories, trait_names
from edge.study.report import Report
from edge.study.statistics import Mask, auc_interval, share_interval
from edge.study.workers import in_parallel
from edge.trends.series import Floats

OLD_YEARS = 65
TEST_SHARE = 0.25
_OF_CASES = ("rhythm",)
"""Only cases have these traits, so each kind of case is set against all the controls."""
_AFTERWARDS = ("outcome", "simulated")
_FIGURES = ("cases", "controls", "AUC")


def _groups(members: Sequence[Member], is_case: Mask) -> Iterator[tuple[str, Mask]]:
    ages = np.array([float(member.trait("age") or "nan") for member in members])
    yield f"age under {OLD_YEARS}", ages < OLD_YEARS
    yield f"age {OLD_YEARS} or over", ages >= OLD_YEARS
    for name in (name for name in trait_names(members) if name not in _AFTERWARDS):
        values = np.array([member.trait(name) for member in members])
        for value in categories(members, name):
            if not (chosen := (values == value) | (~is_case & (name in _OF_CASES))).all():
                yield f"{name}: {value}", chosen


def _figures(table: Table, scores: Floats) -> tuple[int, int, str]:
    return int(table.is_case.sum()), int((~table.is_case).sum()), auc_interval(scores, *table[1:]).text()


def by_subgroup(
    report: Report,
    members: Sequence[Member],
    table: Table,
    scores: Floats,
    cutoff: float,
    how: str,
    name: str,
) -> None:
    """`members` go with the table's rows. `how` says where the scores and the cut-off come from."""
    groups = [(label, chosen) for label, chosen in _groups(members, table.is_case) if chosen.any()]
    if not groups:
        report.section("Subgroups", "There are none: give the manifest columns such as age, sex and site.")
        return
    report.section("Subgroups", f"{how} Small groups have wide intervals, and some will differ by chance.")
    report.table(
        name,
        ("group", *_FIGURES, "sensitivity %", "specificity %"),
        (
            (
                *(label, *_figures(table.where(chosen), scores[chosen])),
                share_interval(scores[chosen & table.is_case] > cutoff).percent(),
                share_interval(scores[chosen & ~table.is_case] <= cutoff).percent(),
            )
            for label, chosen in [("everyone", np.ones(len(scores), bool)), *groups]
        ),
    )


def at_sites(members: Sequence[Member], sites: Sequence[str]) -> Mask:
    """The records of every patient who was ever at one of these sites."""
    known = {member.trait("site").casefold(): member.trait("site") for member in members}
    if unknown := [site for site in sites if site.casefold() not in known]:
        listed = ", ".join(sorted(filter(None, known.values()))) or "none; give the manifest a site column"
        raise InputError(f"no record is from the site {unknown[0]}; this cohort's sites: {listed}")
    wanted = {site.casefold() for site in sites}
    patients = {member.patient for member in members if member.trait("site").casefold() in wanted}
    return np.array([member.patient in patients for member in members], bool)


def latest(members: Sequence[Member]) -> Mask:
    """The last quarter of the patients. Dates shifted under different keys are ranked apart."""
    if undated := [member.record for member in members if not member.trait("date")]:
        raise InputError(f"{len(undated)} records have no date, such as {undated[0]}; add a date column")
    in_order: dict[str, list[str]] = defaultdict(list)
    seen = set()
    for member in sorted(members, key=lambda member: member.trait("date")):
        if member.patient not in seen:
            seen.add(member.patient)
            in_order[member.trait("date_key")].append(member.patient)
    if len({member.trait("date") for member in members}) < 2:
        raise InputError("every record has the same date, so none is later; add a date column")
    late = {patient for own in in_order.values() for patient in own[round((1 - TEST_SHARE) * len(own)) :]}
    return np.array([member.patient in late for member in members], bool)


def _refit(table: Table, held_out: Mask, options: Options) -> tuple[int, int, str]:
    inside, outside = table.where(~held_out), table.where(held_out)
    cases, controls = int(outside.is_case.sum()), int((~outside.is_case).sum())
    if not (cases and controls) or min(inside.is_case.sum(), (~inside.is_case).sum()) < FOLDS:
        return cases, controls, "not measurable"
    fitted = fit_models(inside.rows, inside.is_case, options.trees, options.seed, options.columns)
    return _figures(outside, fitted.score(outside.rows))


def elsewhere(report: Report, members: Sequence[Member], table: Table, options: Options) -> None:
    """The method again, each time without one site, and without the latest patients."""
    sites, lacking = categories(members, "site"), []
    held_out = {f"site: {site}": at_sites(members, [site]) for site in sites if len(sites) > 1}
    if not held_out:
        lacking.append("The records are not from two named sites.")
    try:
        held_out["the latest quarter of the patients"] = latest(members)
    except InputError:
        lacking.append("They cannot all be put in order of date.")
    text = (
        "Each row is a new forest, fitted to all but those patients and tested on them. It needs cases and "
        "controls on both sides."
    )
    report.section("Other sites and later dates", " ".join([text] * bool(held_out) + lacking))
    if held_out:
        calls = [(table, chosen, options) for chosen in held_out.values()]
        found = in_parallel(_refit, calls, options.jobs, "Leaving out sites")
        rows = [(name, *figures) for name, figures in zip(held_out, found, strict=True)]
        report.table("elsewhere", ("tested on", *_FIGURES), rows)
