"""A span of a stored stay in the form that reports count from, so that the screen gives their numbers."""

from collections import OrderedDict

import numpy as np
from numpy.typing import NDArray

from edge.events.beats import Vitals
from edge.events.labels import WHOLE_STAY, Label, Labels
from edge.events.minutes import Minute
from edge.events.warnings import Risk
from edge.report.recording import Recording
from edge.report.times import Times
from edge.results.baseline import baseline_of
from edge.results.corrections import Beats, Span
from edge.results.reading import ScoreRow
from edge.screen.past import StayReview
from edge.store.database import Reader
from edge.store.labels import patient_of, read_labels
from edge.store.recorded import read_corrected
from edge.store.stay import Checkpoint

_HOUR_S = 3600
_SETTLED_S = 300
"""An hour that ended this long ago gains no more beats."""
_KEPT_HOURS = 80

_hours: OrderedDict[tuple[str, int], NDArray[np.float32]] = OrderedDict()
"""Three days are a third of a million beats, too many to read anew each minute. Only one thread reads.

Times count from the hour's start, so that single precision holds them to a quarter of a millisecond.
"""


def read_beats(review: StayReview, reader: Reader, start_s: float, end_s: float) -> Beats:
    parts = [np.empty((0, 5))]
    for hour in range(int(max(start_s, 0) // _HOUR_S), int(end_s // _HOUR_S) + 1):
        key, offsets = (review.stay.id, hour), np.array([hour * _HOUR_S, 0.0, 0.0, 0.0, 0.0])
        if (beats := _hours.get(key)) is None:
            beats = (reader.beat_table(hour * _HOUR_S, (hour + 1) * _HOUR_S) - offsets).astype(np.float32)
            if len(beats) and (hour + 1) * _HOUR_S + _SETTLED_S < review.saved_s:
                _hours[key] = beats
                if len(_hours) > _KEPT_HOURS:
                    _hours.popitem(last=False)
        parts.append(beats + offsets)
    table = np.concatenate(parts)
    return Beats.of_table(table[(table[:, 0] >= start_s) & (table[:, 0] <= end_s)])


def recording_of(review: StayReview, reader: Reader, start_s: float, end_s: float) -> Recording:
    """Its beats, episodes and alarms, as corrected. Time since the last sample counts as unreadable."""
    labels, stay, start_s = read_labels(review.folder, review.stay), review.stay, max(start_s, 0.0)
    beats = read_beats(review, reader, start_s, end_s)
    corrected = read_corrected(reader, labels, beats, start_s, end_s, review.blind)
    if end_s > review.end_s:
        corrected.episodes.append(Span("unreadable", review.end_s, end_s))
    return Recording(
        start_s=start_s,
        end_s=end_s,
        corrected=corrected,
        times=Times(stay.clock.anchors, True, end_s, elapsed=stay.replay),
        minutes=reader.events(Minute, start_s + 1e-6, end_s),
        labels=_until(labels, end_s, end_s >= review.saved_s),
        last_change_id=labels.last_change_id,
        leads=review.info.role_names() if review.info else {},
    )


def whole_recording_of(review: StayReview, reader: Reader, start_s: float, end_s: float) -> Recording:
    """With the patient, the baseline, the scores and the last rhythm too."""
    recording = recording_of(review, reader, start_s, end_s)
    recording.patient = patient_of(review.folder, review.stay)
    recording.baseline = baseline_of(reader.events(Minute, 0, end_s))
    recording.scores = [] if review.blind else list(map(_score, reader.events(Risk, start_s + 1e-6, end_s)))
    if end_s > review.end_s:
        recording.rhythm = "unreadable"
    elif end_s >= review.saved_s:
        vitals = review.box and review.box.latest(Vitals)
        recording.rhythm = vitals.rhythm if vitals else (reader.state(Checkpoint) or Checkpoint()).rhythm
    return recording


def _until(labels: Labels, end_s: float, is_the_end: bool) -> list[Label]:
    return [x for x in labels.current if is_the_end or x.kind in WHOLE_STAY or (x.time_s or 0) <= end_s]


def _score(risk: Risk) -> ScoreRow:
    note = risk.model.caveat if risk.model else ""
    return ScoreRow(risk.minute, risk.state, risk.score, risk.alert, risk.threshold, model_note=note)
