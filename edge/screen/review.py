"""The routes that look back over a stay. Each is a function of the stay, its tables and the request."""

import base64
import math
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
from aiohttp import web

from edge.alarms.actions import action_words
from edge.alarms.wording import rhythm_title, words_of
from edge.events import Event
from edge.events.alarms import Action
from edge.events.beats import Beat, Episode
from edge.events.labels import ARTEFACT, CORRECTIONS
from edge.events.minutes import AveragedBeat, Minute
from edge.events.warnings import Morphology, Risk, Trend
from edge.metrics import METRICS, with_lead_names
from edge.report.findings import Findings
from edge.report.round import COMPARED, FRESH_S, compare
from edge.results.corrections import Beats
from edge.risk.matrix import BEFORE_S, electrocardiomatrix
from edge.screen.common import number
from edge.screen.past import MAX_HOURS, StayReview, looks_back
from edge.screen.recording import read_beats, recording_of, whole_recording_of
from edge.store.alarm_log import AlarmSpan, read_alarms, wall_of
from edge.store.database import Reader
from edge.store.labels import read_labels
from edge.store.recorded import read_corrected
from edge.trends.marks import body_marks
from edge.trends.view import block_view

BEATLESS_S = 3.0
MAX_STRIP_S = 60
MAX_COLUMNS = 1500
_MOST_ST_EPISODES = 6
_DAY_S = 24 * 3600
_READ_AT_ONCE_S = 300
"""The longest stretch of waveform that is held in memory."""
_READ_ACROSS_S = 15
"""Beats further apart than this are read apart."""

routes = web.RouteTableDef()
Answer = dict[str, Any]


def _columns(rows: Sequence[Event], names: Sequence[str]) -> dict[str, list[float]]:
    """Rounded, to keep the answer small. What is missing becomes NaN, which JSON gives as null."""
    table = np.array(list(map(attrgetter(*names), rows)), float).reshape(-1, len(names))
    return dict(zip(names, table.T.round(3).tolist(), strict=True))


def _window(review: StayReview, request: web.Request) -> tuple[float, float]:
    end_s = min(number(request, "to", review.end_s), review.end_s)
    return end_s - 3600 * number(request, "hours", 6, 1, MAX_HOURS), end_s


def _in_words(span: AlarmSpan, leads: dict[str, str]) -> Answer:
    title, detail = words_of(span.alarm, with_lead_names(span.text, leads))
    fields = {name: value for name, value in msgspec.structs.asdict(span).items() if name != "changes"}
    return fields | {"title": title, "detail": detail}


def _alarms_within(review: StayReview, reader: Reader, start_s: float, end_s: float) -> list[Answer]:
    spans = read_alarms(reader, review.stay.clock, review.blind)
    leads = review.info.role_names() if review.info else {}
    return [
        _in_words(s, leads) for s in spans if s.start_s <= end_s and (s.end_s is None or s.end_s >= start_s)
    ]


def _risk(review: StayReview, reader: Reader, request: web.Request) -> Answer:
    start_s, end_s = _window(review, request)
    risks = [] if review.blind else reader.events(Risk, start_s, end_s)
    model = next((risk.model for risk in reversed(risks) if risk.model), None)
    made_up = model and model.trained_on not in ("patients", "published")
    return {
        "risk": _columns(risks, ("minute", "score", "threshold", "alert")),
        "caveat": model and model.caveat,
        "trained_on": model.trained_on if model and made_up else None,
    }


def _rates(found: Findings, start_s: float, end_s: float) -> dict[str, list[Any]]:
    """Each minute's lowest and highest rate, and when they came."""
    rows = []
    for minute in range(int(max(start_s, 0) // 60) + 1, math.ceil(end_s / 60) + 1):
        if rates := found.extremes(60 * minute - 60, min(60 * minute, end_s)):
            rows.append((minute, *(round(value, 2) for rate in rates for value in rate)))
    names = ("minute", "low_bpm", "low_s", "high_bpm", "high_s")
    return {name: [row[column] for row in rows] for column, name in enumerate(names)}


def _trends(review: StayReview, reader: Reader, request: web.Request) -> Answer:
    start_s, end_s = _window(review, request)
    day = reader.events(Minute, min(start_s, end_s - _DAY_S), end_s)
    found = Findings(recording_of(review, reader, start_s // 60 * 60 - 60, end_s))
    minutes = [minute for minute in found.minutes if minute.minute * 60 >= start_s]
    latest = None if review.blind else reader.nearest(Trend, end_s)
    sustained = reader.events(Trend, latest.minute * 60, end_s) if latest else []
    blocks = block_view(day)
    return _risk(review, reader, request) | {
        "to_s": end_s,
        "minutes": [minute.minute for minute in minutes],
        "metrics": _columns(minutes, list(METRICS)),
        "rates": _rates(found, start_s, end_s),
        "alarms": _alarms_within(review, reader, start_s, end_s),
        "marks": body_marks(minutes),
        "blocks": blocks.blocks,
        "dropped": {name: view.dropped for name, view in blocks.parameters.items()},
        "dominant": {name: view.trends for name, view in blocks.parameters.items()},
        "sustained": [trend for trend in sustained if trend.ongoing],
    }


def _beat(review: StayReview, reader: Reader, request: web.Request) -> Answer:
    rows = reader.events(Morphology, review.end_s - _DAY_S)
    baseline_s = max((row.baseline_s or 0 for row in rows), default=0) - 60
    beats = {
        "latest": (review.box and review.box.latest(AveragedBeat)) or reader.nearest(AveragedBeat, math.inf),
        "baseline": reader.nearest(AveragedBeat, baseline_s, after=True),
    }
    minutes = {
        f"{name}_minute": beat and _minute(review, reader, beat.minute) for name, beat in beats.items()
    }
    latest_s = 60 * beats["latest"].minute if beats["latest"] else review.end_s
    recent = whole_recording_of(review, reader, latest_s - FRESH_S, review.present_s)
    if (newest := minutes["latest_minute"]) and newest not in recent.minutes:
        recent.minutes = [*(minute for minute in recent.minutes if minute.minute < newest.minute), newest]
    st_episodes = [
        episode for episode in reader.events(Episode, review.end_s - _DAY_S) if episode.kind == "st"
    ]
    return {
        "st_episodes": st_episodes[: -_MOST_ST_EPISODES - 1 : -1],
        **beats,
        **minutes,
        "measurements": compare(recent, ("minute_hr_bpm", *COMPARED[:2], "qt_ms", *COMPARED[2:])),
        "morphology": _columns(rows, Morphology.__struct_fields__),
    }


def _minute(review: StayReview, reader: Reader, minute: int) -> Minute | None:
    """The newest may not be on the disk yet."""
    found = (review.box and review.box.latest(Minute), reader.nearest(Minute, 60 * minute))
    return next((row for row in found if row and row.minute == minute), None)


def _beat_labels(review: StayReview, reader: Reader, start_s: float, end_s: float) -> list[tuple[float, str]]:
    """As corrected. A paced beat is P, and one that was called an artefact ×."""
    labels, beats = read_labels(review.folder, review.stay), Beats.of_table(reader.beat_table(start_s, end_s))
    now = beats.labels
    if any(label.kind in CORRECTIONS for label in labels.current):
        now = read_corrected(reader, labels, beats, start_s, end_s, review.blind).beats.labels
    shown = np.where(
        now == ARTEFACT, "×", np.where((now == beats.labels) & np.asarray(beats.paced), "P", now)
    )
    return list(zip(beats.times_s.tolist(), shown.tolist(), strict=True))


def _waveform(review: StayReview, reader: Reader, request: web.Request) -> Answer:
    start_s, length_s = number(request, "from", 0), number(request, "seconds", 10, 0.1, MAX_STRIP_S)
    first_s, signal_uv = review.signal_uv(start_s, start_s + length_s)
    return {
        "start_s": first_s,
        "rate_hz": review.info and review.info.rate_hz,
        "leads": review.info.leads if review.info else (),
        "samples_uv": signal_uv.T,
        "beats": _beat_labels(review, reader, start_s, start_s + length_s),
    }


def _alarms(review: StayReview, reader: Reader, request: web.Request) -> Answer:
    start_s, end_s = number(request, "from", 0), number(request, "to", 1e9)
    actions = []
    for entry in reader.every_entry(Action):
        if isinstance(action := entry.event, Action) and start_s <= action.time_s <= end_s:
            words = dict(zip(("title", "words", "by"), action_words(action), strict=True))
            actions.append(
                msgspec.structs.asdict(action) | words | {"wall_s": wall_of(entry, review.stay.clock)}
            )
    return {"alarms": _alarms_within(review, reader, start_s, end_s)[::-1], "actions": actions[::-1]}


def _episodes(review: StayReview, reader: Reader, request: web.Request) -> Answer:
    start_s, end_s = number(request, "from", 0), number(request, "to", 1e9)
    labels, end_s = read_labels(review.folder, review.stay), min(end_s, review.end_s + 1)
    # Beats bear on an episode only once some were corrected, and a long stay has very many.
    needs_beats = any(label.kind in CORRECTIONS for label in labels.current)
    beats = read_beats(review, reader, start_s, end_s) if needs_beats else Beats.of_table(np.empty((0, 5)))
    episodes = [
        {
            "kind": episode.name,
            "title": rhythm_title(episode.name),
            "start_s": episode.start_s,
            "end_s": episode.end_s,
            "rejected": episode.dismissed,
            "recorded_as": episode.recorded_as or episode.name,
            "recorded_title": rhythm_title(episode.recorded_as or episode.name),
            "label_id": episode.label_id,
        }
        for episode in read_corrected(reader, labels, beats, start_s, end_s, review.blind).episodes
    ]
    return {"episodes": episodes[::-1]}


def _beatless(review: StayReview, reader: Reader, start_s: float, end_s: float) -> list[tuple[float, float]]:
    """The stretches of the span in which no beat came."""
    edges_s = np.r_[start_s, read_beats(review, reader, start_s, end_s).times_s, max(end_s, start_s)].tolist()
    return [(edges_s[at], edges_s[at + 1]) for at in np.flatnonzero(np.diff(edges_s) > BEATLESS_S)]


def _runs(beats: list[Beat]) -> Iterator[list[float]]:
    """Beat times that lie close enough to be read from the disk together."""
    run: list[float] = []
    for time_s in (beat.time_s for beat in beats):
        if run and (time_s - run[0] > _READ_AT_ONCE_S or time_s - run[-1] > _READ_ACROSS_S):
            yield run
            run = []
        run.append(time_s)
    if run:
        yield run


def _matrix(review: StayReview, reader: Reader, request: web.Request) -> Answer:
    end_s = min(number(request, "to", review.end_s), review.saved_s)
    start_s = number(request, "from", max(end_s - 600, 0))
    beats = reader.spread_beats(start_s, end_s, int(number(request, "columns", 800, 1, MAX_COLUMNS)))
    longest_s = np.percentile([beat.rr_ms for beat in beats if beat.rr_ms] or [1000], 97) / 1000
    after_s = round(float(np.clip(longest_s + 0.4, 0.8, 3.0)), 1)
    parts = []
    if info := review.info:
        lead = int(number(request, "lead", info.roles().get("II", 0), 0, len(info.leads) - 1))
        for times_s in _runs(beats):
            first_s, signal_uv = review.signal_uv(times_s[0] - BEFORE_S - 0.1, times_s[-1] + after_s + 0.1)
            parts.append(electrocardiomatrix(signal_uv[:, lead], info.rate_hz, times_s, first_s, after_s))
    values_uv = np.hstack([part.values_uv for part in parts]) if parts else np.empty((0, 0))
    seen_uv = np.abs(values_uv[~np.isnan(values_uv)])
    full_uv = max(float(np.percentile(seen_uv, 99)), 50.0) if len(seen_uv) else 1000.0
    levels = np.nan_to_num(np.clip(np.rint(values_uv * (127 / full_uv)), -127, 127), nan=-128).astype(np.int8)
    return {
        "from_s": start_s,
        "to_s": end_s,
        "times_s": [time_s for part in parts for time_s in part.times_s.tolist()],
        "offsets_s": parts[0].offsets_s.tolist() if parts else [],
        "full_uv": full_uv,
        "levels": base64.b64encode(levels.tobytes()).decode(),
        "beatless": _beatless(review, reader, start_s, end_s),
        "alarms": _alarms_within(review, reader, start_s, end_s),
    }


routes.get("/api/risk")(looks_back(_risk, "hours", "to"))
routes.get("/api/trends")(looks_back(_trends, "hours", "to"))
routes.get("/api/beat")(looks_back(_beat))
routes.get("/api/waveform")(looks_back(_waveform, "from", "seconds"))
routes.get("/api/alarms")(looks_back(_alarms, "from", "to"))
routes.get("/api/episodes")(looks_back(_episodes, "from", "to"))
routes.get("/api/matrix")(looks_back(_matrix, "from", "to", "lead", "columns"))
