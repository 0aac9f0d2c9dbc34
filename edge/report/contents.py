"""What a report says, in order."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

from edge.alarms.actions import action_words
from edge.alarms.table import ADVISORIES
from edge.alarms.wording import words_of
from edge.events import clock_text
from edge.events.labels import CORRECTIONS, Label
from edge.events.minutes import Minute
from edge.events.wall_time import duration_text
from edge.metrics import HEADLINE, METRICS, with_lead_names
from edge.report import charts
from edge.report.findings import Findings
from edge.report.folder import Folder
from edge.report.label_words import kind_title, label_words, maker_words
from edge.report.parts import INK, PRIORITY_COLOURS, Heading, Note, Part, Report, Table
from edge.report.round import signature_words
from edge.report.round_page import round_page
from edge.report.st_episodes import st_episodes
from edge.report.strips import strips
from edge.report.summary import summary
from edge.report.words import MORPHOLOGY, NOTHING, number
from edge.results.corrections import Span
from edge.risk.periods import compare_periods
from edge.trends.marks import body_marks
from edge.trends.view import block_view

MOST_STRIPS = 24
"""Of alarms, when all strips are asked for. Otherwise each kind of high alarm gets one."""
MOST_LISTED = 200
BEFORE_ALARM_S = 7.5
_UNLISTED_ACTIONS = (
    "acknowledge",
    "pause_audio",
    "resume_audio",
    "export",
    "model",
    "front_end",
    *("label", "label_corrected", "label_withdrawn"),
)
"""They are many, and change nothing that a reader must allow for."""


def report_of(folder: Folder, extras: Collection[str] = (), round_only: bool = False) -> Report:
    source, found = folder.source, Findings(folder)
    who = " · ".join(filter(None, (source.name, source.patient_id and f"id {source.patient_id}")))
    name = Path(source.record).stem if source.record and not source.started else folder.path.resolve().name
    who = who or (f"unnamed patient, stay {source.stay}".removesuffix(", stay ") if source.started else name)
    parts = list(round_page(folder, found))
    if not round_only:
        parts += [
            *summary(folder, found, "strips" in extras),
            *_said(folder),
            *_trends(folder, found),
            *st_episodes(folder),
            *_risk(folder),
            *_alarms(folder, "strips" in extras),
            *(_matrix(folder) if "matrix" in extras else ()),
            *_comparison(folder, found, "shapes" in extras),
        ]
    return Report(who + " (REPLAY)" * source.replay, folder.times.period, parts, signature_words(folder))


def _label_row(folder: Folder, label: Label) -> tuple[str, ...]:
    when = NOTHING if label.time_s is None or label.kind == "shape" else folder.times.cell(label.time_s)
    until = f"until {folder.times.cell(label.end_s)}" if label.end_s and label.kind != "shape" else ""
    title = kind_title(label) + ", corrected" * (label.replaces is not None)
    detail = "; ".join(filter(None, (label_words(label), until)))
    return when, title, detail, maker_words(label) or NOTHING, folder.times.made(label.wall_s)


def _said(folder: Folder) -> Iterator[Part]:
    """Every label that stands, with who made it and when."""
    in_order = sorted(folder.labels, key=lambda label: label.time_s or 0)
    for heading, corrects in (("Marked by staff", False), ("Corrections and verdicts", True)):
        if rows := [_label_row(folder, x) for x in in_order if (x.kind in CORRECTIONS) == corrects]:
            yield Heading(heading)
            if corrects:
                yield Note("Every figure in this report follows them. What the box recorded is unchanged.")
            yield Table((folder.times.heading, "What", "Detail", "By", "Made"), rows, (32, 45, 95, 52, 43))


def _values(minutes: Sequence[Minute], column: str) -> list[float]:
    return [value for minute in minutes if (value := getattr(minute, column)) is not None]


def _trends(folder: Folder, found: Findings) -> Iterator[Part]:
    yield Heading("Trends")
    if not folder.minutes:
        yield Note("No whole minute was measured.")
        return
    unreliable, marks = any(not minute.st_reliable for minute in folder.minutes), body_marks(folder.minutes)
    yield Note(
        "The two blocks behind the last score are shaded, with their dominant rises (orange) "
        "and falls (green). Grey points were dropped by the trend filters."
        + " ST is unreliable: the signal is uncalibrated or was high-pass filtered." * unreliable
        + "".join(
            f" {charts.MARK_KEYS[text]}: {text}." for text in dict.fromkeys(mark.text for mark in marks)
        )
    )
    yield charts.trends(folder, found, block_view(folder.minutes), marks)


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
        (
            name,
            folder.times.cell(60 * at.minute, False),
            f"{number(at.score, 2)}, {at.state}",
            with_lead_names(at.reasons, folder.leads) or NOTHING,
        )
        for name, at in moments.items()
        if at
    ]
    yield Table(("", folder.times.heading, "Score", "Reasons"), rows, (25, 35, 35, 172))


def _by_turn(alarms: list[Span]) -> list[Span]:
    """Where there are too many to show, the urgent ones come first, and each kind gets its turn."""
    turns: Counter[str] = Counter()
    ranked = []
    for alarm in alarms:
        turns[alarm.name] += 1
        ranked.append((turns[alarm.name] > 1, alarm.priority != "high", turns[alarm.name], alarm.start_s))
    return [alarms[place] for place in sorted(range(len(alarms)), key=ranked.__getitem__)]


def _alarm_row(folder: Folder, alarm: Span) -> tuple[str, ...]:
    times, (title, detail) = folder.times, words_of(alarm.name, alarm.text)
    lasted = duration_text(folder.lasted_s(alarm) - (alarm.running_since_s or 0))
    lasted += " or more" * (alarm.end_s >= folder.duration_s - 0.01)
    when, elapsed = times.cell(alarm.start_s), clock_text(alarm.start_s)
    if (since_s := alarm.running_since_s) is not None:
        since = f"since {times.at(since_s)}" if times.known else f"for {duration_text(-since_s)}"
        when, elapsed, detail = "already running", NOTHING, "; ".join(filter(None, (since, detail)))
    elif alarm.end_s == 0:
        when, elapsed, lasted = "before the ECG", NOTHING, NOTHING
    if alarm.dismissed or alarm.label_id is not None:
        detail = "; ".join(filter(None, ("judged false" if alarm.dismissed else "judged true", detail)))
    return (when, *[elapsed] * times.known, lasted, alarm.priority, title, detail)


def _alarms(folder: Folder, all_strips: bool) -> Iterator[Part]:
    yield Heading("Alarms")
    chosen, known = _by_turn(folder.announced), folder.times.known
    listed = sorted(chosen[:MOST_LISTED], key=lambda alarm: alarm.start_s)
    if len(listed) < len(chosen):
        yield Note(f"{len(listed)} of {len(chosen):,} alarms are listed; alarms.csv has them all.")
    if listed:
        header = (*["Announced"] * known, "Elapsed", "Lasted", "Priority", "Alarm", "Detail")
        widths_mm = (*[39] * known, 20 if known else 30, 34, 18, 48, 108 if known else 137)
        yield Table(header, [_alarm_row(folder, alarm) for alarm in listed], widths_mm)
    else:
        yield Note("No alarm is recorded.")
    yield from _actions(folder)
    if listed:
        yield from _alarm_strips(folder, _by_turn(folder.alarms), all_strips)


def _actions(folder: Folder) -> Iterator[Part]:
    actions = [
        (action, moment)
        for action, moment in folder.actions
        if action.action not in _UNLISTED_ACTIONS and action.detail != "renewed"
    ]
    if actions:
        yield Heading("What was done at the box", minor=True)
        if len(actions) > MOST_LISTED:
            yield Note(f"The last {MOST_LISTED} of {len(actions):,} are listed; actions.csv has them all.")
        rows = [
            (folder.times.cell_of(action.time_s, moment), *action_words(action))
            for action, moment in actions[-MOST_LISTED:]
        ]
        yield Table((folder.times.heading, "What", "Detail", "By"), rows, (39, 72, 111, 45))


def _alarm_strips(folder: Folder, chosen: list[Span], all_strips: bool) -> Iterator[Part]:
    if not folder.record:
        yield Note(folder.no_waveform)
        return
    drawable = [alarm for alarm in chosen if alarm.name not in ADVISORIES and alarm.end_s > 0]
    high = [alarm for alarm in reversed(drawable) if alarm.priority == "high"]
    drawn = drawable[:MOST_STRIPS] if all_strips else list({alarm.name: alarm for alarm in high}.values())
    if drawn:
        yield Heading("Alarm strips")
        yield Note(
            f"{len(drawn)} of {len(drawable):,} rhythm and technical alarms. "
            "The dashed line is the moment of the alarm. Print at 100 % for true scale."
        )
    for alarm in sorted(drawn, key=lambda alarm: alarm.start_s):
        running = alarm.running_since_s is not None
        words = ": ".join(filter(None, words_of(alarm.name, alarm.text)))
        when = "Already running" if running else folder.times.at(alarm.start_s)
        caption = f"{when} · {words} · {alarm.priority} priority"
        colour, mark_s = PRIORITY_COLOURS.get(alarm.priority, INK), None if running else alarm.start_s
        yield from strips(folder, folder.record, alarm.start_s - BEFORE_ALARM_S, caption, colour, mark_s)


def _matrix(folder: Folder) -> Iterator[Part]:
    yield Heading("Electrocardiomatrix")
    if not folder.record or len(folder.beats.times_s) < 2:
        yield Note(folder.no_waveform or "There are too few beats.")
        return
    yield Note(
        "Each column is one beat, red above its baseline and blue below; grey is time without beats. "
        "The upper band is the next beat, so its height is the RR interval."
    )
    yield charts.matrix(folder, folder.record)


def _comparison(folder: Folder, found: Findings, with_shapes: bool) -> Iterator[Part]:
    length = min(60, len(folder.minutes) // 2)
    yield Heading("First hour against last hour" if length == 60 else "First half against second half")
    if not length:
        yield Note("The record is too short to compare.")
        return
    early, late = found.minutes[:length], found.minutes[-length:]
    # The periods are those of the medians, so shapes that were last measured hours ago count for nothing.
    first_s, last_s = ((60.0 * part[0].minute - 60, 60.0 * part[-1].minute) for part in (early, late))
    shapes = compare_periods(folder.morphology, first_s, last_s)
    if len({minute.epoch for minute in (*early, *late)}) > 1 or not shapes.same_baseline:
        yield Note("Leads or electrodes changed in between, so a difference may not be the heart's.")
    rows = []
    for metric in (METRICS[name] for name in HEADLINE if name != "quality"):
        first, last = (
            float(np.median(v)) if (v := _values(part, metric.name)) else None for part in (early, late)
        )
        change = (
            None
            if first is None or last is None
            else round(last, metric.digits) - round(first, metric.digits)
        )
        rows.append(
            (
                folder.title_of(metric.name),
                *(number(v, metric.digits) for v in (first, last)),
                number(change, metric.digits, "+"),
            )
        )
    yield Table(("Median", "First", "Last", "Change"), rows, (80, 25, 25, 45), numbers_from=1)
    if folder.morphology and with_shapes:
        effects = [
            (
                MORPHOLOGY.get(d.feature, d.feature),
                number(d.first_mean, 2),
                number(d.second_mean, 2),
                f"{d.size} {number(d.cohens_d, 1, '+')}",
            )
            for d in shapes.differences
        ]
        header = ("Beat shape against the baseline, mean", "First", "Last", "Effect size (Cohen's d)")
        yield Table(header, effects, (80, 25, 25, 45), numbers_from=1)
