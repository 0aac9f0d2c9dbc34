"""One record's way into a cohort, under the thesis's inclusion rules."""

import hashlib
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.events.minutes import Minute
from edge.events.wall_time import WallClock
from edge.events.warnings import SCORED
from edge.monitor import Monitor
from edge.results.reading import read_marks
from edge.results.source import has_source
from edge.study import chart, rosc_ecg
from edge.study.arrest_order import came_before
from edge.study.blocks import assess_blocks, control_end
from edge.study.cohort import Member, Rosc, Series
from edge.study.extraction import cached_series, collect, play
from edge.study.manifest import Entry
from edge.study.moments import second_of
from edge.study.synthetic import simulate_minutes
from edge.trends._core import BLOCK_MIN, DAY_MIN
from edge.trends.blocks import Assessment

SHORTEST_MIN = 2 * BLOCK_MIN


@dataclass(frozen=True)
class Rules:
    seed: int
    lead_min: float
    strict: bool = True
    """The thesis's inclusion rules; without them, whatever the box would score is included."""
    annotator: str | None = None
    remeasure: bool = False
    """An exported stay's waveform is analysed anew, in place of what its box measured."""


@dataclass
class Verdict:
    member: Member | None = None
    blocks: dict[int, Assessment] = field(default_factory=dict)
    reason: str = ""
    """Why it is not a member, or has no window after the return of circulation."""
    roscs: list[Rosc] = field(default_factory=list)
    cached: bool = False
    simulated: bool = False


def _too_short(minutes: list[Minute], event_s: float | None, strict: bool) -> str:
    if not minutes:
        return "it is under a minute long"
    if event_s is not None and event_s > 60 * (minutes[-1].minute + 1) and strict:
        return f"the arrest, at {event_s:g} s, lies past the record's end"
    length_min = (minutes[-1].minute if event_s is None else event_s / 60) - (minutes[0].minute - 1)
    if strict and length_min < SHORTEST_MIN:
        return f"only {max(length_min, 0) / 60:.1f} h of the 6 h needed" + " before the arrest" * (
            event_s is not None
        )
    return ""


def judge(
    series: Series,
    record: str,
    patient: str,
    event_s: float | None,
    source: str | int,
    rules: Rules,
    traits: chart.Traits = (),
) -> Verdict:
    minutes = series.minutes
    if event_s is not None and any(start_s <= event_s <= end_s for start_s, end_s in series.left_out):
        return Verdict(reason="the arrest lies in a span that was left out")
    if reason := _too_short(minutes, event_s, rules.strict):
        return Verdict(reason=reason)
    flag = ""
    if event_s is None:
        # Seeded by the record's own name, so that other rows, their order and the folder change nothing.
        name = record.rpartition("/")[2].lower().partition(".")[0]
        end_minute = control_end(minutes, np.random.default_rng([rules.seed, zlib.crc32(name.encode())]))
    else:
        end_minute = int(event_s / 60 - rules.lead_min)
        first_s, last_s = 60 * (end_minute - BLOCK_MIN), 60 * end_minute
        if early := [(start_s, kind) for kind, start_s in series.lethal if first_s <= start_s < last_s]:
            flag = f"{min(early)[1]} at {min(early)[0]:.0f} s, before block 1 ends"
    blocks = assess_blocks(minutes, end_minute, chart.person_of(traits))
    if 1 not in blocks:
        return Verdict(reason="block 1 would end before the record starts")
    if not blocks[1].scorable:
        return Verdict(reason=f"block 1: {blocks[1].state}")
    if rules.strict and blocks[1].state != SCORED:
        return Verdict(reason="block 2 has under 120 usable minutes")
    content = series.content or hashlib.sha256(f"{rules.seed} {record}".encode()).hexdigest()[:12]
    return Verdict(Member(record, patient, event_s, end_minute, source, flag, traits, content), blocks)


def _traits(entry: Entry, series: Series) -> chart.Traits:
    """The manifest's, and what the record itself tells."""
    found = {chart.SIGNALS: series.signals, chart.HOURS: f"{len(series.minutes) / 60:.1f}"}
    if series.dated:
        found["date"] = WallClock(series.clock).moment(0).date().isoformat()
    return tuple((found | dict(entry.traits) | ({"simulated": "yes"} if series.simulated else {})).items())


def from_record(entry: Entry, rules: Rules, cache_dir: Path) -> Verdict:
    try:
        source, series, cached = cached_series(entry, rules.annotator, cache_dir, rules.remeasure)
    except Exception as error:  # one record, however odd, must not end an afternoon's run
        reason = str(error) if isinstance(error, InputError | OSError) else repr(error)
        return Verdict(reason=f"unreadable: {' '.join(reason.split())}")
    try:
        length_s = 60.0 * series.minutes[-1].minute if series.minutes else 0.0
        event_s = entry.event_s or second_of(entry.event_time, series.clock, series.dated, length_s)
    except InputError as error:
        return Verdict(reason=f"event_time: {error}", cached=cached)
    traits = _traits(entry, series)
    if entry.rosc_s is not None and event_s is None:
        verdict = Verdict()  # it had an arrest, so it is no control
    else:
        verdict = judge(series, entry.record, entry.patient, event_s, source, rules, traits)
    verdict.cached, verdict.simulated = cached, dict(traits).get("simulated") == "yes"
    verdict.roscs = _roscs(series, entry.record, entry.patient, bool(entry.rearrest))
    if entry.rosc_s is not None and not verdict.roscs:
        verdict.reason = "; ".join(
            filter(None, (verdict.reason, "rearrest: too few readable beats after rosc_s"))
        )
    return verdict


def _roscs(series: Series, record: str, patient: str, rearrest: bool) -> list[Rosc]:
    return [Rosc(record, patient, length_s, rearrest, row) for length_s, row in series.rearrest.items()]


def simulated_name(index: int, case: bool) -> str:
    return f"{'case' if case else 'control'}-{index + 1}"


def from_simulation(index: int, case: bool, rules: Rules) -> Verdict:
    name, series = simulated_name(index, case), Series(simulate_minutes(rules.seed, index, case))
    return judge(series, name, name, 60.0 * DAY_MIN if case else None, index, rules)


def from_rosc_simulation(index: int, case: bool, rules: Rules) -> Verdict:
    block = rosc_ecg.simulate_rosc(rules.seed, index, case)
    series, name = (
        collect(play(Monitor(rosc_ecg.INFO), [block], rosc_ecg.ROSC_S)),
        simulated_name(index, case),
    )
    return Verdict(
        reason="" if series.rearrest else "too few readable beats", roscs=_roscs(series, name, name, case)
    )


def _by_the_chart(entry: Entry, strict: bool) -> str:
    had_arrest = entry.case or entry.rosc_s is not None
    if reason := chart.exclusion(entry.traits, had_arrest, strict):
        return reason
    try:
        unlisted = not had_arrest and has_source(entry.path) and read_marks(entry.path, "arrest")
    except InputError as error:
        return f"unreadable: {error}"
    return "the stay has a marked arrest, and the manifest has none" if unlisted else ""


def _one_for_each_record(entries: list[Entry]) -> dict[Path, Entry]:
    found: dict[Path, Entry] = {}
    for entry in entries:
        if entry.path not in found or came_before(entry, found[entry.path]):
            found[entry.path] = entry
    return found


def ruled_out(entries: list[Entry], strict: bool) -> dict[int | str, str]:
    """The rows that repeat a record, or that the chart excludes."""
    reasons: dict[int | str, str] = {}
    of_record = _one_for_each_record(entries)
    for entry in entries:
        if of_record[entry.path] is not entry:
            reasons[entry.row] = f"the same record as row {of_record[entry.path].row}"
        elif reason := _by_the_chart(entry, strict):
            reasons[entry.row] = reason
    return reasons


def beside_first_arrest(entries: list[Entry]) -> dict[int | str, str]:
    """A case's other rows, which are neither case nor control. They may still serve the rearrest study."""
    first: dict[str, Entry] = {}
    for entry in _one_for_each_record(entries).values():
        if entry.case and (entry.patient not in first or came_before(entry, first[entry.patient])):
            first[entry.patient] = entry
    return {
        entry.row: f"this patient is a case, by the arrest in row {first[entry.patient].row}"
        for entry in entries
        if first.get(entry.patient, entry) is not entry
    }
