"""An invariant of docs/safety.md: the beats are the patient's own, or within 20 s someone is told.

A heart rate only shows that something repeats. It may be a machine, a P wave, or a dying ventricle.
"""

from collections import Counter, deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from edge.rhythm.evidence import KNOWN_BEATS, BeatEvidence, SignalState
from edge.rhythm.findings import Detector, Findings

GONE_S = 15.0
RETURN_S = 4.0
SHAPELESS_S = 17.0
"""Beats that repeat no shape at all may be noise on a turn, so they are given a little longer."""
GONE = "the usual beats are gone"
LEAST_BEATS = 5
"""Of a new shape, to describe it."""
DESCRIBED_BEATS = 16
MOST_TEMPLATES = 32
WIDER = 1.4
"""A turn changes a QRS's width by less than this factor."""
SMALLER = 0.3
HAS_P_WAVE = 0.35
IRREGULAR = 0.06
"""The median change between intervals, as their share. No machine is so uneven."""
SAME_PACE = 0.05
"""Beats that keep the pace within this share are led as before, if they have a P wave or are no wider."""
AS_WIDE = 1.1
SMALLER_AT_SAME_PACE = 0.2
SIMILAR_PACE = 0.2
"""This serves for a patient whose P wave never showed."""


class Look(NamedTuple):
    """What a stretch of beats is like."""

    width_ms: float
    size_uv: float
    rr_s: float
    irregularity: float
    p_wave: float
    ventricular: bool
    paced: bool


def look_of(beats: list[BeatEvidence]) -> Look:
    shapes = [beat.shape for beat in beats if beat.shape]
    intervals_s = [beat.rr_s for beat in beats if beat.rr_s] or [1.0]
    rr_s = median(intervals_s)
    return Look(
        median(shape.width_ms for shape in shapes),
        median(shape.size_uv for shape in shapes),
        rr_s,
        median([abs(b - a) for a, b in pairwise(intervals_s)] or [0]) / rr_s,
        median(beat.p_wave or 0 for beat in beats),
        2 * sum(beat.label == "V" for beat in beats) > len(beats),
        2 * sum(beat.paced for beat in beats) > len(beats),
    )


def is_same_heart(own: Look, new: Look) -> bool:
    """A turn, or a moved electrode, changes how the beats look and not how they are led."""
    if new.ventricular:
        return False
    wider, change = new.width_ms / own.width_ms, abs(new.rr_s / own.rr_s - 1)
    if change < SAME_PACE and (new.p_wave > HAS_P_WAVE or wider < AS_WIDE):
        return new.size_uv > SMALLER_AT_SAME_PACE * own.size_uv
    if max(wider, 1 / wider) > WIDER or new.size_uv < SMALLER * own.size_uv:
        return False
    if own.ventricular or own.paced or new.p_wave > HAS_P_WAVE or new.irregularity > IRREGULAR:
        return True
    return own.p_wave <= HAS_P_WAVE and own.irregularity <= IRREGULAR and change < SIMILAR_PACE


class OwnBeatsDetector(Detector):
    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._templates: deque[int] = deque(maxlen=MOST_TEMPLATES)
        self._own: deque[BeatEvidence] = deque(maxlen=DESCRIBED_BEATS)
        self._others: deque[BeatEvidence] = deque(maxlen=DESCRIBED_BEATS)
        self._gone_s, self._was_paced = 0.0, False

    def forget(self) -> None:
        """Someone has said that the present beats are the patient's, or the electrodes are new."""
        for kept in (self._templates, self._own, self._others):
            kept.clear()
        self._gone_s = 0.0
        self.findings.set("new_rhythm", False)

    def beat(self, beat: BeatEvidence) -> None:
        if beat.shape is None or beat.doubted:
            return
        if not self._templates and beat.shape.n_beats >= KNOWN_BEATS:
            self._templates.append(beat.shape.template)
        if beat.shape.template in self._templates:
            self._own.append(beat)
            self._was_paced |= beat.paced
            self._end()
        elif self._own:
            self._others.append(beat)

    def state(self, state: SignalState) -> None:
        self._gone_s += state.observed_s
        if state.fibrillation > 0.5 or state.still:  # the own beats get time to come back after an arrest
            self._gone_s = min(self._gone_s, GONE_S - RETURN_S)
        if len(self._others) >= LEAST_BEATS and self._gone_s >= GONE_S:
            self._judge()

    def _judge(self) -> None:
        if self.findings.now_s - self._others[-1].time_s > GONE_S / 3:
            return
        template, count = Counter(b.shape.template for b in self._others if b.shape).most_common(1)[0]
        if count < LEAST_BEATS:
            if self._gone_s >= SHAPELESS_S:
                self.findings.set("new_rhythm", True, GONE)
            return
        alike = [beat for beat in self._others if beat.shape and beat.shape.template == template]
        own, new = look_of(list(self._own)), look_of(alike)
        has_pacemaker = self._was_paced or self.findings.settings.patient.paced
        if is_same_heart(own, new) or (has_pacemaker and new.paced):
            self._templates.append(template)
            self._own.extend(alike)
            self._end()
        else:
            wide = new.ventricular or new.width_ms > WIDER * own.width_ms
            self.findings.set("new_rhythm", True, "ventricular rhythm" if wide else GONE)

    def _end(self) -> None:
        self._gone_s = 0.0
        if self._others:
            self._others.clear()
            self.findings.set("new_rhythm", False)
