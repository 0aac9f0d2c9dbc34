"""The page for the morning round. The screen draws it, and so does the first page of a report."""

import math
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from edge.alarms.table import ALARMS
from edge.alarms.wording import rhythm_title, title_of, words_of
from edge.events.labels import CORRECTIONS, Statement
from edge.events.minutes import Minute
from edge.events.wall_time import duration_text
from edge.report.findings import Findings
from edge.report.label_words import in_a_sentence, kind_title, label_words, maker_words
from edge.report.recording import Recording
from edge.report.words import count, number, share
from edge.results.corrections import Span

ROUND_HOURS = 12
COMPARED = ("pr_ms", "qrs_ms", "qtc_ms", "st_ii_uv", "st_v_uv")
FRESH_S = 180.0
"""An older minute does not speak of the present."""
_AT_THE_END_S = 5.0
_NO_BEAT_S = 10.0
_NO_RATE = ("asystole", "vf", "unreadable")
_LETHAL = ("asystole", "vf", "vt")
_EVERYDAY = ("couplet", "bigeminy", "trigeminy", "paced", "unreadable")
"""Every other kind of episode matters at a round."""
_MARKS = ("arrest", "shock", "adrenaline", "rosc", "note")
_PRIORITIES = ("high", "medium", "low", "")
_ALARM_LEAD_S = 5.0
"""What raised an alarm began about this long before it."""


class Finding(msgspec.Struct, frozen=True):
    """All the events of one kind."""

    kind: str
    title: str
    priority: str
    """Empty if it raised no alarm."""
    count: int
    words: str
    start_s: float
    """With `end_s`, the one of them that gets the strip: the longest."""
    end_s: float


class Comparison(msgspec.Struct, frozen=True):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


class Round(msgspec.Struct, frozen=True):
    from_s: float
    to_s: float
    facts: list[tuple[str, str]]
    """Each line's title and its words."""
    measurements: Comparison
    events: list[Finding]
    """The gravest first."""
    mean_bpm: float | None
    lowest_bpm: float | None
    highest_bpm: float | None
    not_monitored_s: float
    signed: str
    """Who signed, and when. Empty if no one has."""


def round_of(recording: Recording, found: Findings) -> Round:
    start_s, end_s = recording.start_s, recording.end_s
    rhythm, rates = _rhythm_now(recording), found.extremes(start_s, math.inf)
    unseen_s = found.seconds_of("unreadable", start_s, end_s)
    last = found.minutes[-1] if found.minutes else None
    now = last if last and _is_present(recording, last) else None
    facts = [
        ("Patient", _patient(recording)),
        ("Rhythm now", _rhythm_words(recording, rhythm)),
        ("Heart rate", _rate(found, now)),
        ("Breathing", _breathing(recording, now)),
        ("Marked", _marks(recording)),
        ("Risk", _risk(recording)),
        ("Not monitored", _unseen(recording, unseen_s)),
        ("Corrected", _corrections(recording)),
    ]
    return Round(
        *(start_s, end_s, [(title, words) for title, words in facts if words]),
        *(compare(recording), list(_events(recording))),
        *(found.mean_bpm(start_s, math.inf), rates and rates[0].bpm, rates and rates[1].bpm),
        *(unseen_s, signature_words(recording)),
    )


def _is_present(recording: Recording, minute: Minute) -> bool:
    return recording.end_s - 60 * minute.minute < FRESH_S and _rhythm_now(recording) not in _NO_RATE


def _patient(recording: Recording) -> str:
    known = msgspec.convert({"kind": "patient", **recording.patient}, Statement)
    unknown = [name for name, value in (("age", known.age_years), ("sex", known.sex)) if value is None]
    outcomes = [label.words for label in recording.labels if label.kind == "outcome"]
    return "; ".join(
        filter(None, [known.words, (unknown and f"{' and '.join(unknown)} not stated") or "", *outcomes])
    )


def _rhythm_now(recording: Recording) -> str:
    """A kind of episode, `sinus`, or nothing."""
    at_end = [e for e in recording.episodes if e.end_s >= recording.end_s - _AT_THE_END_S]
    called = recording.rhythm
    for episode in at_end:
        if called and episode.recorded_as == called:
            return episode.name
    rejected = any(
        e.name == called and e.end_s >= recording.end_s - _AT_THE_END_S for e in recording.rejected
    )
    if called and not rejected:
        return called
    lasting = [episode.name for episode in at_end if episode.end_s >= recording.end_s - 1]
    return next((kind for kind in (*_NO_RATE, "vt", *lasting) if kind in lasting), "")


def _rhythm_words(recording: Recording, rhythm: str) -> str:
    if rhythm:
        starts_s = [
            e.start_s
            for e in recording.episodes
            if e.name == rhythm and e.end_s >= recording.end_s - _AT_THE_END_S
        ]
        return rhythm_title(rhythm) + (
            f", for {duration_text(recording.end_s - min(starts_s))}" if starts_s else ""
        )
    beats_s = recording.beats.times_s
    has_beats = len(beats_s) and beats_s[-1] > recording.end_s - _NO_BEAT_S
    return "No arrhythmia named" if has_beats else "No beats found"


def _rate(found: Findings, now: Minute | None) -> str:
    latest = f"last minute {now.minute_hr_bpm:.0f}; " if now and now.minute_hr_bpm else ""
    return latest + words if (words := found.rate_words()) else "not measurable"


def _breathing(recording: Recording, now: Minute | None) -> str:
    rates = [minute.breaths_per_min for minute in recording.minutes if minute.breaths_per_min]
    if not rates:
        return "not measurable"
    latest = f"{now.breaths_per_min:.0f}" if now and now.breaths_per_min else "not measurable"
    low, middle, high = np.percentile(rates, [0, 50, 100])
    return f"last minute {latest}; median {middle:.0f} a minute ({low:.0f} to {high:.0f}), from the ECG"


def _marks(recording: Recording) -> str:
    said: list[str] = []
    for kind in _MARKS:
        own = [m for m in recording.labels if m.kind == kind and (m.time_s or 0) >= recording.start_s]
        if own:
            first = min(own, key=lambda mark: mark.time_s or 0)
            name = in_a_sentence(kind_title(first)) if said else kind_title(first)
            detail = f" ({label_words(msgspec.structs.replace(first, text=None))})" * bool(first.rhythm)
            when = recording.times.at(first.time_s or 0)
            said.append(
                f"{name}{detail} at {when}"
                if len(own) == 1
                else f"{name} ×{len(own)}, first{detail} at {when}"
            )
    return "; ".join(said)


def _risk(recording: Recording) -> str:
    scored = [score for score in recording.scores if score.score is not None]
    if not scored:
        return f"no score: {recording.scores[-1].state}" if recording.scores else "no score"
    last, highest = scored[-1], max(scored, key=lambda score: score.score or 0)
    at = recording.times.at
    words = f"{number(last.score, 2)} at {at(60 * last.minute, False)}" + ", alerting" * last.alert
    if number(highest.score, 2) != number(last.score, 2):
        words += f"; highest {number(highest.score, 2)} at {at(60 * highest.minute, False)}"
    return f"{words} ({last.model_note or 'not clinically validated'})"


def _unseen(recording: Recording, unseen_s: float) -> str:
    if not (gaps := [episode for episode in recording.episodes if episode.name == "unreadable"]):
        return "none"
    longest, whole_s = max(gaps, key=lambda gap: gap.length_s), recording.end_s - recording.start_s
    which = f"; longest {duration_text(longest.length_s)}" * (len(gaps) > 1)
    return (
        f"{duration_text(unseen_s)} of {duration_text(whole_s)} ({share(unseen_s, whole_s)})"
        f"{which} from {recording.times.at(longest.start_s)}"
    )


def _corrections(recording: Recording) -> str:
    n_false = sum(alarm.dismissed for alarm in recording.announced)
    n_renamed = sum(bool(episode.recorded_as) for episode in recording.episodes)
    n_shapes = sum(label.kind == "shape" for label in recording.labels)
    counts = (
        (n_false, "alarm", "judged false"),
        (len(recording.rejected), "episode", "rejected"),
        (n_renamed, "episode", "renamed"),
        (n_shapes, "beat shape", "relabelled"),
    )
    said = "; ".join(f"{count(n, what)} {how}" for n, what, how in counts if n)
    makers = dict.fromkeys(maker_words(label) for label in recording.labels if label.kind in CORRECTIONS)
    return said and said + f" (by {'; '.join(filter(None, makers))})" * any(makers)


def signature_words(recording: Recording) -> str:
    signatures = [
        label
        for label in recording.labels
        if label.kind == "sign" and (label.time_s or 0) > recording.start_s
    ]
    if not signatures:
        return ""
    last = signatures[-1]
    words = f"Read and signed{f' by {last.by}' * bool(last.by)} on {recording.times.made(last.wall_s)}"
    if (last.time_s or 0) < recording.end_s - _AT_THE_END_S:
        words += f", up to {recording.times.at(last.time_s or 0)}"
    return words + ("; labels have changed since." if recording.last_change_id > last.id else ".")


def compare(recording: Recording, metrics: Sequence[str] = COMPARED) -> Comparison:
    """The last minute that was measured, against the baseline. One that is not the present says so."""
    last = next((minute for minute in reversed(recording.minutes) if minute.qrs_ms is not None), None)
    baseline, cell = recording.baseline, recording.times.brief
    latest = "Now" if not last or _is_present(recording, last) else f"Last, {cell(60 * last.minute)}"
    rows: list[tuple[str, ...]] = []
    for name in metrics:
        before, after = (getattr(minute, name) if minute else None for minute in (baseline, last))
        change = None if before is None or after is None else round(after) - round(before)
        doubt = "?" * bool(name.startswith("st_") and last and after is not None and not last.st_reliable)
        rows.append((recording.title_of(name), number(before), number(after) + doubt, number(change, 0, "+")))
    since = f", {cell(60 * baseline.minute)}" if baseline else ""
    return Comparison(("", f"Baseline{since}", latest, "Change"), rows)


def _events(recording: Recording) -> Iterator[Finding]:
    """An episode tells an event's own length. An alarm stands in for a kind that has no episodes."""
    alarms = [a for a in recording.alarms if a.name not in ALARMS or ALARMS[a.name].kind != "technical"]
    episodes = [episode for episode in recording.episodes if episode.name not in _EVERYDAY]
    kinds = dict.fromkeys(span.name for span in (*alarms, *episodes))
    order = (*_LETHAL, *ALARMS, *kinds)
    found = []
    for kind in kinds:
        raised, own = ([span for span in spans if span.name == kind] for spans in (alarms, episodes))
        if kind == "pause" and not own and any(episode.name == "asystole" for episode in episodes):
            continue  # these were the first seconds of that asystole
        priority = min((alarm.priority for alarm in raised), key=_PRIORITIES.index, default="")
        found.append(_finding(recording, kind, "high" if kind in _LETHAL else priority, own, raised))
    yield from sorted(found, key=lambda event: (_PRIORITIES.index(event.priority), order.index(event.kind)))


def _finding(
    recording: Recording, kind: str, priority: str, episodes: list[Span], alarms: list[Span]
) -> Finding:
    spans = episodes or alarms
    longest = max(spans, key=lambda span: span.length_s)
    words = f"{duration_text(longest.length_s)} from {recording.times.cell(longest.start_s)}"
    if len(spans) > 1:
        words = (
            f"×{len(spans)}, {duration_text(sum(span.length_s for span in spans))} in all; longest {words}"
        )
    if episodes:
        return Finding(kind, rhythm_title(kind), priority, len(spans), words, longest.start_s, longest.end_s)
    words = "; ".join(filter(None, (words, words_of(kind, longest.text)[1])))
    start_s = max(longest.start_s - _ALARM_LEAD_S, recording.start_s)
    return Finding(kind, title_of(kind), priority, len(spans), words, start_s, longest.end_s)
