"""Turns records, or simulated patients, into the feature table that `forebeat study train` reads."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click

from edge.errors import InputError
from edge.study import chart, inclusion
from edge.study.cohort import REARREST_ONLY, Provenance, write_cohort
from edge.study.inclusion import Rules, Verdict
from edge.study.manifest import Entry, read_manifests
from edge.study.verdicts import count_verdicts
from edge.study.workers import in_parallel, on_cluster

MAX_SIMULATED = 100_000
MOST_DRAWS = 10


class _Row(NamedTuple):
    row: int | str
    record: str
    group: str
    verdict: Verdict

    def as_excluded(self) -> tuple[int | str, str, str, str]:
        """A member is listed only for what the rearrest forests lack of it."""
        return (
            self.row,
            self.record,
            self.verdict.reason,
            REARREST_ONLY if self.verdict.member else self.group,
        )


def _counts(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, ...] | None:
    parts = [] if text is None else [part.strip() for part in text.split(",")]
    if parts and not (len(parts) == 2 and all(part.isdecimal() and len(part) < 9 for part in parts)):
        raise click.BadParameter("give the numbers of cases and controls, like 77,1783.")
    if parts and not 0 < sum(map(int, parts)) <= MAX_SIMULATED:
        raise click.BadParameter(f"simulate 1 to {MAX_SIMULATED:,} patients.")
    return tuple(map(int, parts)) or None


def _run(
    work: Callable[..., Verdict], calls: list[tuple[Any, ...]], jobs: int, scheduler: str | None
) -> list[Verdict]:
    if not scheduler:
        return list(in_parallel(work, calls, jobs, "Analysing"))
    done = dict(on_cluster(work, calls, scheduler, "Analysing"))
    killed = Verdict(reason="unreadable: every worker that tried it died")
    return [killed if isinstance(result := done[n], Exception) else result for n in range(len(calls))]


def _simulated(
    counts: tuple[int, ...], rearrest: bool, rules: Rules, jobs: int, scheduler: str | None
) -> list[_Row]:
    """A patient who fails the inclusion rules is listed as excluded, and the next takes the place."""
    work = inclusion.from_rosc_simulation if rearrest else inclusion.from_simulation
    found: dict[bool, list[Verdict]] = {True: [], False: []}
    for _ in range(MOST_DRAWS):
        calls = [
            (len(found[case]) + more, case, rules)
            for case, count in zip(found, counts, strict=True)
            for more in range(count - sum(not verdict.reason for verdict in found[case]))
        ]
        if not calls:
            break
        for (_, case, _), verdict in zip(calls, _run(work, calls, jobs, scheduler), strict=True):
            found[case].append(verdict)
    named = [
        (inclusion.simulated_name(n, case), "case" if case else "control", verdict)
        for case in found
        for n, verdict in enumerate(found[case])
    ]
    return [_Row(line, *patient) for line, patient in enumerate(named, 1)]


def _recorded(
    entries: list[Entry], rules: Rules, cache: Path, jobs: int, scheduler: str | None
) -> list[_Row]:
    later = inclusion.beside_first_arrest(entries) if rules.strict else {}
    ruled_out = {e.row: later[e.row] for e in entries if e.row in later and e.rosc_s is None}
    ruled_out |= inclusion.ruled_out(entries, rules.strict)
    calls = [(entry, rules, cache) for entry in entries if entry.row not in ruled_out]
    verdicts = iter(_run(inclusion.from_record, calls, jobs, scheduler))
    rows = []
    first: dict[str, int | str] = {}
    for entry in entries:
        verdict = Verdict(reason=ruled_out[entry.row]) if entry.row in ruled_out else next(verdicts)
        if verdict.member and entry.row in later:
            verdict.reason, verdict.member = later[entry.row], None
        # A copy of a record under another name would put one patient on both sides of a split.
        if verdict.member and first.setdefault(verdict.member.content, entry.row) != entry.row:
            verdict.reason, verdict.member = f"the same content as row {first[verdict.member.content]}", None
        rows.append(_Row(entry.row, entry.record, "case" if entry.case else "control", verdict))
    return rows


@click.command("cohort", context_settings={"show_default": True})
@click.argument("manifests", metavar="[MANIFEST.csv]...", type=Path, nargs=-1)
@click.option(
    "--simulate", metavar="CASES,CONTROLS", callback=_counts, help="Simulated patients, not records."
)
@click.option("--rearrest", is_flag=True, help="With --simulate: ECGs after the return of circulation.")
@click.option("--out", type=Path, required=True, metavar="DIR")
@click.option("--jobs", type=click.IntRange(1), help="How many local cores to use. [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler whose workers see the same files.")
@click.option(
    "--lead-min", type=click.FloatRange(0, 1000), default=5.0, help="Block 1 ends this long before the event."
)
@click.option("--seed", type=click.IntRange(0, 2**24), default=1)
@click.option("--beats", metavar="ANNOTATOR", help="Take the beats from these WFDB annotation files.")
@click.option("--inclusion/--no-inclusion", "strict", default=True, help="The thesis's inclusion rules.")
@click.option("--remeasure", is_flag=True, help="Analyse exported stays' waveforms anew.")
@click.option("--event", default="", metavar="TEXT", help="What befell the cases, for the model's card.")
def command(
    manifests: tuple[Path, ...],
    simulate: tuple[int, ...] | None,
    rearrest: bool,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    lead_min: float,
    seed: int,
    beats: str | None,
    strict: bool,
    remeasure: bool,
    event: str,
) -> None:
    """Run records through the box's pipeline, to blocks 1, 2 and 3. Run it again to resume.

    A MANIFEST is a table or workbook with the columns record and event_s or event_time (empty for a
    control), or a folder from `forebeat export --all`. docs/models.md lists the other columns.
    """
    if bool(manifests) == bool(simulate):
        raise click.UsageError("Give either a manifest or --simulate.")
    if jobs and scheduler:
        raise click.UsageError("Give either --jobs or --scheduler.")
    if rearrest and manifests:
        raise click.UsageError("--rearrest goes with --simulate; a manifest has rosc_s and rearrest columns.")
    rules, jobs = Rules(seed, lead_min, strict, beats, remeasure), jobs or os.cpu_count() or 1
    entries = read_manifests(manifests) if manifests else []
    if simulate:
        out.mkdir(parents=True, exist_ok=True)
        rows = _simulated(simulate, rearrest, rules, jobs, scheduler)
    else:
        (out / "cache").mkdir(0o700, parents=True, exist_ok=True)
        rows = _recorded(entries, rules, out.resolve() / "cache", jobs, scheduler)

    members = [row.verdict.member for row in rows if row.verdict.member]
    roscs = [rosc for row in rows for rosc in row.verdict.roscs]
    excluded = [row.as_excluded() for row in rows if row.verdict.reason]
    made_up = sum(row.verdict.simulated for row in rows if row.verdict.member or row.verdict.roscs)
    provenance = Provenance(
        "simulated" if simulate or made_up else "patients",
        *(seed, lead_min, members),
        event=" ".join(event.split()),
        verdicts=count_verdicts(entry.path for entry in entries),
    )
    write_cohort(out, provenance, [row.verdict.blocks for row in rows if row.verdict.member], roscs, excluded)
    if not members and not roscs:
        raise InputError(
            f"no record could be included (row {excluded[0][0]}: {excluded[0][2]}); see "
            f"{out / 'excluded.csv'}"
        )
    cases = sum(member.case for member in members)
    counts = {
        "cases": cases,
        "controls": len(members) - cases,
        "returns of circulation": len({rosc.record for rosc in roscs}),
        "flagged for a lethal rhythm before block 1 ends": sum(bool(member.flag) for member in members),
        "simulated or replayed, so the cohort counts as simulated": made_up,
        "excluded (see excluded.csv)": len(excluded),
        "of them for having no outcome": sum(reason == chart.NO_OUTCOME for _, _, reason, _ in excluded),
        "taken from the cache": sum(row.verdict.cached for row in rows),
    }
    click.echo(f"{out}: {', '.join(f'{count} {what}' for what, count in counts.items() if count)}")
