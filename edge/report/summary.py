"""The part of a report that a cardiologist reads first: findings, hours, and a strip of each finding."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from edge.alarms.table import ALARMS
from edge.alarms.wording import title_of
from edge.events.labels import BEAT_WORDS
from edge.events.wall_time import duration_text
from edge.report import charts
from edge.report.findings import PAUSE_S, RUN_BEATS, Findings, Run
from edge.report.folder import Folder
from edge.report.parts import PRIORITY_COLOURS, Heading, Note, Part, Table
from edge.report.strips import LENGTH_S, strips
from edge.report.words import EPISODES, NOTHING, count, episode_title, number, share
from edge.results.corrections import Span
from edge.trends.rate_extremes import INTERVALS

_ECTOPY = {"V": "Ventricular", "S": "Supraventricular"}
_LETHAL = ("asystole", "vf", "vt")
_BURDENS = ("af", "svt")
_LEAD_IN_S = 2.0
_SHORTEST_HOUR_S = 30.0
"""A sliver of an hour at either end joins its neighbour."""

Row = tuple[str, str]


def summary(folder: Folder, found: Findings, all_strips: bool) -> Iterator[Part]:
    yield Heading("Summary")
    rows = [*_recording(folder, found), _lethal(folder), *_rhythm(folder, found), *_alarms(folder)]
    yield Table((), rows, (50, 217))
    if folder.times.caution:
        yield Note(folder.times.caution)
    if len(found.rate[0]):
        yield charts.heart_rate(folder, found)
    if folder.alarms:
        caption = "Alarms (red: high, amber: medium, cyan: low)"
        yield charts.timeline(folder, caption, _in_order(folder.alarms, ALARMS), title_of)
    if folder.episodes:
        yield charts.timeline(folder, "Episodes", _in_order(folder.episodes), episode_title)
    if len(found.times_s):
        yield from _hours(folder, found)
    if folder.record and len(found.times_s):
        yield Heading("Strips of the findings", minor=True)
        for caption, start_s, end_s in _notable(folder, found, all_strips):
            # What is too long for one strip is shown as it begins.
            fits = end_s - start_s < LENGTH_S - 1
            from_s = (start_s + end_s - LENGTH_S) / 2 if fits else start_s - _LEAD_IN_S
            yield from strips(folder, folder.record, from_s, caption, span_s=(start_s, end_s))


def _in_order(spans: list[Span], names: Iterable[str] = EPISODES) -> list[Span]:
    places = {name: place for place, name in enumerate(names)}
    return sorted(spans, key=lambda span: places.get(span.name, len(places)))


def _recording(folder: Folder, found: Findings) -> Iterator[Row]:
    whole_s, source = folder.duration_s, folder.source
    words = [f"{duration_text(whole_s)}, {share(found.readable_s(0, whole_s), whole_s)} of it readable"]
    if folder.record:
        words.append(f"{', '.join(folder.record.info.leads)} at {folder.record.info.rate_hz:g} Hz")
    if source.from_s:
        words.append(f"part of a stay that began {duration_text(source.from_s)} earlier")
    if source.replay:
        words.append("a replayed record, so times count on from when it was played")
    yield "Recording", "; ".join(words)
    labels = Counter(found.labels.tolist())
    kinds = ", ".join(f"{n:,} {BEAT_WORDS.get(label, label)}" for label, n in labels.most_common())
    yield "Beats", f"{labels.total():,}: {kinds}" if len(labels) > 1 else kinds or "none found"


def _lethal(folder: Folder) -> Row:
    lines = []
    for kind in _LETHAL:
        if own := [episode for episode in folder.episodes if episode.name == kind]:
            total = duration_text(sum(episode.length_s for episode in own))
            several = f" in {len(own):,} episodes, the first" * (len(own) > 1)
            lines.append(
                f"{episode_title(kind)}: {total}{several} at {folder.times.at(min(e.start_s for e in own))}"
            )
        elif unconfirmed := _alarm_alone(folder, kind):
            lines.append(f"{episode_title(kind)}: {unconfirmed}")
    return "Asystole, VF and VT", "\n".join(lines) or "none found"


def _alarm_alone(folder: Folder, kind: str) -> str:
    """The tables of an earlier release lack an episode that was still running."""
    starts_s = [alarm.start_s for alarm in folder.alarms if alarm.name == kind]
    return f"an alarm at {folder.times.at(starts_s[0])}, with no episode in the tables" if starts_s else ""


def _rhythm(folder: Folder, found: Findings) -> Iterator[Row]:
    at = folder.times.at
    if words := found.rate_words():
        yield "Heart rate", f"{words} (over {INTERVALS} clean beats, or as an alarm stated it)"
    if pause := found.longest_pause():
        longest = f"{_pause_length(pause)} at {at(pause.start_s)}" + " (asystole)" * (
            pause.name == "asystole"
        )
        many = (
            f"{count(len(found.pauses), 'pause')} of {PAUSE_S:g} s or more; longest"
            if found.pauses
            else f"none of {PAUSE_S:g} s or more; longest interval"
        )
        yield "Pauses", f"{many} {longest}"
    if not len(found.times_s):
        return
    for label, name in _ECTOPY.items():
        yield f"{name} ectopy", _ectopy(folder, found, label)
    yield episode_title("af"), _burden(folder, found, "af")
    if any(episode.name == "svt" for episode in folder.episodes):
        yield episode_title("svt"), _burden(folder, found, "svt")
    if found.paced is not None:
        n_paced = int(found.paced.sum())
        yield (
            "Pacing",
            f"{share(n_paced, len(found.paced))} of beats ({n_paced:,})"
            if n_paced
            else "no paced beat found",
        )
    elif folder.minutes:
        n_paced = sum(minute.paced for minute in folder.minutes)
        yield (
            "Pacing",
            f"{share(n_paced, len(folder.minutes))} of minutes" if n_paced else "no paced minute found",
        )


def _pause_length(pause: Span) -> str:
    return f"{pause.length_s:.1f} s" if pause.length_s < 60 else duration_text(pause.length_s)


def _long_runs(found: Findings, label: str) -> list[Run]:
    return [run for run in found.runs[label] if run.n_beats >= RUN_BEATS]


def _notable_runs(found: Findings, label: str) -> dict[str, Run]:
    if not (runs := _long_runs(found, label)):
        return {}
    longest, fastest = max(runs, key=lambda run: (run.n_beats, run.bpm)), max(runs, key=lambda run: run.bpm)
    return (
        {"longest and fastest": longest} if longest == fastest else {"longest": longest, "fastest": fastest}
    )


def _ectopy(folder: Folder, found: Findings, label: str) -> str:
    lengths = Counter(min(run.n_beats, RUN_BEATS) for run in found.runs[label])
    if not (n_beats := sum(run.n_beats for run in found.runs[label])):
        return "none found"
    pairs, longer = count(lengths[2], "couplet"), count(lengths[RUN_BEATS], "run")
    shapes = f"{lengths[1]:,} single, {pairs}, {longer} of {RUN_BEATS} or more"
    lines = [f"{count(n_beats, 'beat')} ({share(n_beats, len(found.times_s))}): {shapes}"]
    runs = [
        f"{which} run {run.n_beats} beats at {run.bpm:.0f} bpm, {folder.times.at(run.start_s)}"
        for which, run in _notable_runs(found, label).items()
    ]
    return "\n".join([*lines, *["; ".join(runs)] * bool(runs)])


def _burden(folder: Folder, found: Findings, kind: str) -> str:
    if not (episodes := [episode for episode in folder.episodes if episode.name == kind]):
        return _alarm_alone(folder, kind) or "none found"
    total_s, longest = found.seconds_of(kind, 0, folder.duration_s), max(episodes, key=lambda e: e.length_s)
    return (
        f"{share(total_s, found.readable_s(0, folder.duration_s))} of the readable time: "
        f"{duration_text(total_s)} in {count(len(episodes), 'episode')}; "
        f"longest {duration_text(longest.length_s)} from {folder.times.at(longest.start_s)}"
    )


def _alarms(folder: Folder) -> Iterator[Row]:
    def tally(spans: list[Span], titles: list[str]) -> str:
        lengths_s: dict[str, list[float]] = {}
        for span, title in zip(spans, titles, strict=True):
            lengths_s.setdefault(title, []).append(folder.lasted_s(span))
        each = (f"{title} ×{len(own)} ({duration_text(sum(own))})" for title, own in lengths_s.items())
        return "; ".join(each) or "none"

    episodes = _in_order(
        [episode for episode in folder.episodes if episode.name not in (*_LETHAL, *_BURDENS, "pause")]
    )
    yield "Other episodes", tally(episodes, [episode_title(episode.name) for episode in episodes])
    for priority in PRIORITY_COLOURS:
        alarms = [alarm for alarm in folder.alarms if alarm.priority == priority]
        yield f"{priority.title()}-priority alarms", tally(alarms, [title_of(alarm.name) for alarm in alarms])
    if false := [alarm for alarm in folder.announced if alarm.dismissed]:
        yield "Alarms judged false", tally(false, [title_of(alarm.name) for alarm in false])
    if scored := [score for score in folder.scores if score.score is not None]:
        last = scored[-1]
        when = folder.times.at(60 * last.minute, seconds=False)
        said = f"{number(last.score, 2)} at {when}{', alerting' * last.alert}"
        yield "Last risk score", f"{said} ({last.model_note or 'not clinically validated'})"


def _hours(folder: Folder, found: Findings) -> Iterator[Part]:
    whole_s = folder.duration_s
    inner_s = [
        at for at in folder.times.round_times(3600) if _SHORTEST_HOUR_S < at < whole_s - _SHORTEST_HOUR_S
    ]
    rows = [
        (folder.times.cell(a, False), *_hour(folder, found, a, b))
        for a, b in pairwise([0.0, *inner_s, whole_s])
    ]
    if len(rows) > 1:
        rows.append(("All", *_hour(folder, found, 0, whole_s)))
    header = (
        *(folder.times.heading, "Readable", "Beats", "Lowest", "Mean", "Highest"),
        *("V beats", "V runs", "S beats", "S runs", "Pauses", "AF", "Paced", "Alarms"),
    )
    yield Heading("Hour by hour", minor=True)
    yield Note("Rates are in bpm. V is ventricular, and S supraventricular. Each row begins at its time.")
    yield Table(header, rows, (35, 24, 20, *[17] * 10, 18), numbers_from=1, has_total=len(rows) > 1)


def _hour(folder: Folder, found: Findings, start_s: float, end_s: float) -> Iterator[str]:
    def n_starting(spans: list[Span] | list[Run]) -> str:
        return number(sum(start_s <= span.start_s < until_s for span in spans))

    until_s = end_s + (end_s >= folder.duration_s)  # the last beat may lie on the very end
    beats, readable_s = found.between(start_s, until_s), found.readable_s(start_s, end_s)
    labels, rates = found.labels[beats], found.extremes(start_s, until_s)
    yield duration_text(readable_s if readable_s < 60 else round(readable_s / 60) * 60)
    if readable_s < 1 and not len(labels):
        yield from [NOTHING] * 11
    else:
        yield number(len(labels))
        yield from map(
            number, (rates and rates[0].bpm, found.mean_bpm(start_s, until_s), rates and rates[1].bpm)
        )
        for label in _ECTOPY:
            yield from (number(int((labels == label).sum())), n_starting(_long_runs(found, label)))
        yield from (n_starting(found.pauses), share(found.seconds_of("af", start_s, end_s), readable_s))
        yield NOTHING if found.paced is None else share(found.paced[beats].sum(), len(labels))
    yield n_starting(folder.alarms)


def _notable(folder: Folder, found: Findings, all_strips: bool) -> Iterator[tuple[str, float, float]]:
    """Captions, each with the span that it is about. The round has shown each kind of event already."""
    at = folder.times.at
    first_s = found.times_s[min(20, len(found.times_s) // 2)] + LENGTH_S / 2 - 0.4
    yield "Near the start", first_s, first_s
    for which, rate in zip(("Lowest", "Highest"), found.extremes(0, folder.duration_s) or (), strict=False):
        half_s = 30 * INTERVALS / rate.bpm if rate.bpm else 0.0
        yield (
            f"{which} rate · {rate.bpm:.0f} bpm · {at(rate.time_s)}",
            rate.time_s - half_s,
            rate.time_s + half_s,
        )
    if not all_strips:
        return
    if found.pauses and (pause := found.longest_pause()):
        yield f"Longest pause · {_pause_length(pause)} · {at(pause.start_s)}", pause.start_s, pause.end_s
    for label, name in _ECTOPY.items():
        for which, run in _notable_runs(found, label).items():
            about = f"{run.n_beats} beats at {run.bpm:.0f} bpm · {at(run.start_s)}"
            yield f"{which.capitalize()} {name.lower()} run · {about}", run.start_s, run.end_s
    for kind in _BURDENS:
        if own := [episode for episode in folder.episodes if episode.name == kind]:
            longest = max(own, key=lambda episode: episode.length_s)
            about = f"{duration_text(longest.length_s)} · {at(longest.start_s)}"
            yield f"Longest {episode_title(kind).lower()} · {about}", longest.start_s, longest.end_s
