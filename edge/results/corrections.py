"""Lays a clinician's corrections over what the box recorded. The screen, reports and exports all use it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.events.labels import ARTEFACT, REJECTED, Label

CORRECTED_BEATS = "corrected_beats"
CORRECTED_EPISODES = "corrected_episodes"
"""With the above, the tables that an export gains when a stay has corrections."""
SAME_TIME_S = 0.01
"""Tables round their times by less than this."""
_ALARM_SLACK_S = 2.0
"""An alarm may begin just after the episode that raised it has ended."""
_BEAT_OF = {
    **dict.fromkeys(("vf", "vt", "v_run", "idioventricular", "couplet", "bigeminy", "trigeminy"), "V"),
    "svt": "S",
}
"""The label of the beats that make up each kind of episode."""
_BEAT_IN = dict.fromkeys(("af", "atrial_flutter", "block"), "N") | _BEAT_OF
"""What those beats become when their episode is renamed. Under any other name they are unclassified."""
_LABEL_TYPE = f"U{len(ARTEFACT)}"


class Span(NamedTuple):
    """An alarm or an episode."""

    name: str
    start_s: float
    end_s: float
    priority: str = ""
    text: str = ""
    running_since_s: float | None = None
    """When an alarm was announced, if that was before the first sample."""
    dismissed: bool = False
    """A clinician has said that it was not so."""
    recorded_as: str = ""
    """The box's own name for an episode that was renamed."""
    label_id: int | None = None
    """The verdict or the correction that names this very alarm or episode."""

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


class Beats(NamedTuple):
    times_s: NDArray[np.float64]
    labels: NDArray[np.str_]
    rr_ms: NDArray[np.float64]
    """NaN for the first beat, and across unreadable time."""
    noisy: NDArray[np.bool_]
    paced: NDArray[np.bool_] | None
    """None if the table does not say."""

    @classmethod
    def of_table(cls, table: NDArray[np.float64]) -> "Beats":
        """From the store's `beat_table`."""
        times_s, codes, rr_ms, noisy, paced = table.T
        return cls(times_s, codes.astype(np.uint32).view("U1"), rr_ms, noisy > 0, paced > 0)

    def during(self, span: Span) -> slice:
        return slice(*np.searchsorted(self.times_s, [span.start_s - SAME_TIME_S, span.end_s + SAME_TIME_S]))


class Corrected(NamedTuple):
    beats: Beats
    episodes: list[Span]
    """Those that were dismissed too, marked so. The same goes for the alarms."""
    alarms: list[Span]


Relabelled = tuple[NDArray[np.float64], str]
"""The times of some beats, and the label that they get."""


def correct(
    beats: Beats,
    episodes: Sequence[Span],
    alarms: Sequence[Span],
    labels: Sequence[Label],
    relabelled: Iterable[Relabelled] = (),
) -> Corrected:
    """`labels` are those that stand. What was said of an alarm holds for its episode, and the other way."""
    alarms, episodes = _judged(alarms, labels), _renamed(episodes, labels)
    false = [alarm for alarm in alarms if alarm.dismissed]
    for place, episode in enumerate(episodes):
        if episode.label_id is None and any(_raised(episode, alarm) for alarm in false):
            episodes[place] = episode._replace(dismissed=True)
    wrong = [episode for episode in episodes if episode.dismissed or episode.recorded_as]
    for place, alarm in enumerate(alarms):
        if alarm.label_id is None and any(_raised(episode, alarm) for episode in wrong):
            borne_out = any(e.name == alarm.name and not e.dismissed and _raised(e, alarm) for e in episodes)
            alarms[place] = alarm._replace(dismissed=not borne_out)
    relabelled = list(relabelled)
    if not (wrong or relabelled):
        return Corrected(beats, episodes, alarms)
    now = beats._replace(labels=_relabel(beats, relabelled, wrong))
    return Corrected(now, [_by_its_beats(episode, beats, now) for episode in episodes], alarms)


def _judged(alarms: Sequence[Span], labels: Sequence[Label]) -> list[Span]:
    judged = list(alarms)
    for verdict in (label for label in labels if label.kind == "verdict"):
        for place, alarm in enumerate(judged):
            if alarm.name == verdict.alarm and abs(alarm.start_s - (verdict.time_s or 0)) < SAME_TIME_S:
                judged[place] = alarm._replace(dismissed=not verdict.true_alarm, label_id=verdict.id)
    return judged


def _renamed(episodes: Sequence[Span], labels: Sequence[Label]) -> list[Span]:
    """A label finds its episode by overlap, since one that was still running has grown since."""
    renamed = list(episodes)
    for label in (label for label in labels if label.kind == "episode"):
        start_s, end_s = label.time_s or 0.0, label.end_s or 0.0
        near = [
            (abs(episode.start_s - start_s) + abs(episode.end_s - end_s), place)
            for place, episode in enumerate(episodes)
            if episode.name == label.episode and episode.start_s < end_s and start_s < episode.end_s
        ]
        if near:
            episode = episodes[place := min(near)[1]]._replace(label_id=label.id)
            if label.becomes == REJECTED:
                episode = episode._replace(dismissed=True)
            elif label.becomes != episode.name:
                episode = episode._replace(name=label.becomes or "", recorded_as=episode.name)
            renamed[place] = episode
    return renamed


def _raised(episode: Span, alarm: Span) -> bool:
    """Whether the alarm is about this episode. The pause with which an asystole begins is part of it."""
    kind = episode.recorded_as or episode.name
    same = kind == alarm.name or (kind, alarm.name) == ("asystole", "pause")
    return same and episode.start_s <= alarm.end_s and alarm.start_s <= episode.end_s + _ALARM_SLACK_S


def _relabel(beats: Beats, relabelled: list[Relabelled], wrong: list[Span]) -> NDArray[np.str_]:
    labels = beats.labels.astype(_LABEL_TYPE)
    for times_s, label in relabelled if len(labels) else ():
        places = np.minimum(np.searchsorted(beats.times_s, times_s - SAME_TIME_S), len(labels) - 1)
        labels[places[np.abs(beats.times_s[places] - times_s) < SAME_TIME_S]] = label
    for episode in wrong:
        inside, becomes = labels[beats.during(episode)], _BEAT_IN.get(episode.name, "Q")
        inside[inside == _BEAT_OF.get(episode.recorded_as or episode.name, "")] = (
            "Q" if episode.dismissed else becomes
        )
    return labels


def _by_its_beats(episode: Span, recorded: Beats, now: Beats) -> Span:
    """A couplet whose beats were relabelled as normal was no couplet. VF does not rest on beats."""
    if episode.label_id is not None or episode.name == "vf" or episode.name not in _BEAT_OF:
        return episode
    inside = recorded.during(episode)
    before, after = (int((beats.labels[inside] == _BEAT_OF[episode.name]).sum()) for beats in (recorded, now))
    return episode._replace(dismissed=True) if 0 < before >= 2 * after else episode
