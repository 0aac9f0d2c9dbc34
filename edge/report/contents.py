"""What a report says, in order."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from edge.alarms.table import ADVISORIES
from edge.events import clock_text
from edge.events.minutes import Minute
from edge.report import charts
from edge.report.folder import Folder, Span
from edge.report.parts import INK, PRIORITY_COLOURS, Heading, Note, Part, Table
from edge.report.strips import strip
from edge.risk.periods import compare_periods
from edge.trends.view import block_view

MOST_STRIPS, MOST_LISTED = 24, 200
BEFORE_ALARM_S = 7.5
NOTHING = "–"
MORPHOLOGY_NAMES = {
    "dtw_beat": "Whole beat, distance from the baseline",
    "dtw_p": "P wave, distance",
    "dtw_qrs": "QRS, distance",
    "dtw_t": "T wave, distance",
    "pr": "PR",
    "qrs": "QRS",
    "qtc": "QTc",
    "p_amp": "P amplitude",
    "r_amp": "R amplitude",
    "t_amp": "T amplitude",
}


def title_of(folder: Folder) -> str:
    source = folder.source
    who = " · ".join(filter(None, (source.name, source.patient_id)))
    name = Path(source.record).stem if source.record and not source.started else folder.path.resolve().name
    return (
        f"ECG report: {who or ('unnamed patient' if source.started else name)}{' (REPLAY)' * source.replay}"
    )


def parts_of(folder: Folder) -> list[Part]:
    sections = (_summary, _trends, _risk, _alarms, _matrix, _comparison)
    return [part for section in sections for part in section(folder)]


def _values(minutes: Sequence[Minute], column: str) -> list[float]:
    return [value for minute in minutes if (value := getattr(minute, column)) is not None]


def _number(value: float | None, digits: int = 0, sign: str = "") -> str:
    return NOTHING if value is None else f"{round(value, digits) + 0.0:{sign}.{digits}f}"


def _tally(spans: list[Span]) -> str:
    totals = (
        (name, [s.end_s - s.start_s for s in spans if s.name == name])
        for name in dict.fromkeys(s.name for s in spans)
    )
    return "; ".join(f"{name} ×{len(each)} ({clock_text(sum(each))})" for name, each in totals) or "none"


def _summary(folder: Folder) -> Iterator[Part]:
    labels, rates = Counter(folder.labels.tolist()), _values(folder.minutes, "hr_bpm")
    rows = [
        (
            "Length",
            clock_text(folder.duration_s)
            + (f", from {folder.source.started}" if folder.source.started else ""),
        )
    ]
    if folder.record:
        rows.append(("Leads", f"{', '.join(folder.record.info.leads)} at {folder.record.info.rate_hz:g} Hz"))
    if labels:
        rows.append(
            (
                "Beats",
                f"{labels.total():,}: " + ", ".join(f"{n:,} {kind}" for kind, n in labels.most_common()),
            )
        )
    if rates:
        rows.append(
            (
                "Heart rate",
                f"median {np.median(rates):.0f} bpm; {min(rates):.0f} to {max(rates):.0f} by the minute",
            )
        )
    for priority in PRIORITY_COLOURS:
        rows.append(
            (f"{priority.title()} alarms", _tally([a for a in folder.alarms if a.priority == priority]))
        )
    rows.append(("Episodes", _tally(folder.episodes)))
    if scored := [score for score in folder.scores if score.score is not None]:
        last = scored[-1]
        said = f"{_number(last.score, 2)} at {clock_text(60 * last.minute)}{', alerting' * last.alert}"
        rows.append(("Last risk score", f"{said} ({last.model_note or 'not clinically validated'})"))
    yield Heading("Summary")
    yield Table((), rows, (40, 227))
    if folder.alarms:
        yield charts.timeline(folder, "Alarms (red: high, amber: medium, cyan: low)", folder.alarms)
    if folder.episodes:
        yield charts.timeline(folder, "Episodes", folder.episodes)
    if folder.record and len(folder.beats_s):
        start_s = folder.beats_s[min(20, len(folder.beats_s) // 2)] - 0.4
        yield strip(folder, folder.record, start_s, None, "Near the start")


def _trends(folder: Folder) -> Iterator[Part]:
    yield Heading("Trends")
    if not folder.minutes:
        yield Note("No whole minute was measured.")
        return
    unreliable = any(not minute.st_reliable for minute in folder.minutes)
    yield Note(
        "The two blocks behind the last score are shaded, with their dominant rises (orange) "
        "and falls (green). Grey points were dropped by the trend filters."
        + " ST is unreliable: the signal is uncalibrated or was high-pass filtered."
        * unreliable
    )
    yield charts.trends(folder, block_view(folder.minutes))


def _risk(folder: Folder) -> Iterator[Part]:
    yield Heading("Risk")
    scored = [score for score in folder.scores if score.score is not None]
    if not scored:
        yield Note(
            f"No score was made: {folder.scores[-1].state}." if folder.scores else "No score was made."
        )
        return
    notes = "; ".join(dict.fromkeys(score.model_note or "not clinically validated" for score in scored))
    yield Note(f"The model: {notes}. A score ranks patients; it is not a probability.")
    yield charts.risk(folder)
    moments = {
        "First alert": next((score for score in scored if score.alert), None),
        "Highest": max(scored, key=lambda score: score.score or 0),
        "Last": scored[-1],
    }
    rows = [
        (name, clock_text(60 * at.minute), f"{_number(at.score, 2)}, {at.state}", at.reasons or NOTHING)
        for name, at in moments.items()
        if at
    ]
    yield Table(("", "Time", "Score", "Reasons"), rows, (30, 25, 40, 172))


def _alarms(folder: Folder) -> Iterator[Part]:
    yield Heading("Alarms")
    if not folder.alarms:
        yield Note("No alarm is recorded.")
        return
    # Where there are too many to show, the urgent ones come first, and each kind gets its turn.
    turns: Counter[str] = Counter()
    ranked = []
    for alarm in folder.alarms:
        turns[alarm.name] += 1
        ranked.append((turns[alarm.name] > 1, alarm.priority != "high", turns[alarm.name], alarm))
    chosen = [entry[-1] for entry in sorted(ranked)]
    listed = sorted(chosen[:MOST_LISTED], key=lambda alarm: alarm.start_s)
    if len(listed) < len(chosen):
        yield Note(f"{len(listed)} of {len(chosen)} alarms are listed; alarms.csv has them all.")
    rows = [
        (clock_text(a.start_s), f"{a.end_s - a.start_s:.0f} s", a.priority, a.name, a.text) for a in listed
    ]
    yield Table(("Announced", "Lasted", "Priority", "Alarm", "Text"), rows, (28, 22, 22, 34, 161))
    if not folder.record:
        yield Note(folder.no_waveform)
        return
    drawable = [alarm for alarm in chosen if alarm.name not in ADVISORIES]
    if drawable:
        yield Heading("Alarm strips")
        yield Note(
            f"{min(len(drawable), MOST_STRIPS)} of {len(drawable)} rhythm and technical alarms. "
            "The dashed line is the moment of the alarm. Print at 100 % for true scale."
        )
    for alarm in sorted(drawable[:MOST_STRIPS], key=lambda alarm: alarm.start_s):
        caption = f"{clock_text(alarm.start_s)} · {alarm.text or alarm.name} · {alarm.priority} priority"
        colour = PRIORITY_COLOURS.get(alarm.priority, INK)
        yield strip(folder, folder.record, alarm.start_s - BEFORE_ALARM_S, alarm.start_s, caption, colour)


def _matrix(folder: Folder) -> Iterator[Part]:
    yield Heading("Electrocardiomatrix")
    if not folder.record or len(folder.beats_s) < 2:
        yield Note(folder.no_waveform or "There are too few beats.")
        return
    yield Note(
        "Each column is one beat, red above its baseline and blue below; grey is time without beats. "
        "The upper band is the next beat, so its height is the RR interval."
    )
    yield charts.matrix(folder, folder.record)


def _comparison(folder: Folder) -> Iterator[Part]:
    length = min(60, len(folder.minutes) // 2)
    yield Heading("First hour against last hour" if length == 60 else "First half against second half")
    if not length:
        yield Note("The record is too short to compare.")
        return
    early, late = folder.minutes[:length], folder.minutes[-length:]
    shapes = compare_periods(folder.morphology)
    if len({minute.epoch for minute in (*early, *late)}) > 1 or not shapes.same_baseline:
        yield Note("Leads or electrodes changed in between, so a difference may not be the heart's.")
    rows = []
    for column, name in list(charts.METRICS.items())[:-1]:
        first, last = (
            float(np.median(v)) if (v := _values(part, column)) else None for part in (early, late)
        )
        change = None if first is None or last is None else last - first
        rows.append((name, _number(first), _number(last), _number(change, 0, "+")))
    yield Table(("Median", "First", "Last", "Change"), rows, (80, 30, 30, 127))
    if folder.morphology:
        effects = [
            (
                MORPHOLOGY_NAMES[d.feature],
                _number(d.first_mean, 2),
                _number(d.second_mean, 2),
                f"{_number(d.cohens_d, 1, '+')} {d.size}",
            )
            for d in shapes.differences
        ]
        yield Table(
            ("Beat shape against the baseline, mean", "First", "Last", "Effect size (Cohen's d)"),
            effects,
            (80, 30, 30, 127),
        )
