"""Counts a run of beats that are not the patient's ordinary ones, and says when it is a ventricular
tachycardia."""

from collections import deque
from itertools import pairwise

from edge.rhythm.evidence import BeatEvidence
from edge.settings.limits import Limits

EVIDENCE = 0.7
"""What a run's mean probability of being ventricular and the waveform's own must add up to."""
LONG_EVIDENCE = 0.55
"""Less will do for a long run."""
LONG_BEATS = 5
"""A run is long once it is this many beats past the limit."""
ABRUPT = 1.2
"""A run that is not this much faster than the beats before it may be the same rhythm, seen after a turn."""
MIN_WAVEFORM_PROBABILITY = 0.15
"""With this much support from the waveform, a run need not be abrupt."""
PLAIN_PROBABILITY = 0.8
"""A long run of beats this likely to be ventricular needs no abrupt start."""
USUAL_PULL = 0.2
DOUBTFUL_BEAT_WEIGHT = 0.6
BREAK = 1.5
"""An interval this many times the limit's ends a run."""
SLOWED = 0.9
"""A tachycardia is over at this share of the limit's rate."""
WAVEFORM_LAG_S = 1.0
"""The waveform may bear a short run out this long after it."""


class Run:
    def __init__(self) -> None:
        self._beats: deque[BeatEvidence] = deque(maxlen=20 + LONG_BEATS)
        self._closed = False
        """An ordinary beat has ended it, but the waveform may yet bear it out."""
        self._waveform = 0.0
        self.start_s: float | None = None
        """When it began, while it is a tachycardia."""
        self.last_s = 0.0
        self._usual_s: float | None = None
        """The interval of the beats before it."""
        self.rate_bpm: float | None = None

    def __bool__(self) -> bool:
        return bool(self._beats)

    def beat(self, beat: BeatEvidence, limits: Limits) -> None:
        if not beat.odd:
            if beat.rr_s:
                self._usual_s = beat.rr_s + (1 - USUAL_PULL) * ((self._usual_s or beat.rr_s) - beat.rr_s)
            if self.start_s is not None:
                self.clear()
            elif self._beats:
                self._closed = True
            return
        if self._closed or (beat.rr_s or 0) > _break_s(limits) * (1 + (self._waveform > 0.5)):
            self.clear()
        self._beats.append(beat)
        self.last_s = beat.time_s
        self._judge(beat.waveform, limits)

    def state(self, now_s: float, silent_s: float, waveform: float, limits: Limits) -> None:
        """`silent_s` is the observed time since the last believed beat."""
        waited_s = now_s - self.last_s if self._closed else min(silent_s, now_s - self.last_s)
        if waited_s > _break_s(limits) + WAVEFORM_LAG_S * (self.start_s is None):
            self.clear()
        elif self.start_s is None:
            self._judge(waveform, limits)

    def clear(self) -> None:
        self._beats.clear()
        self.start_s, self._closed, self._waveform = None, False, 0.0

    def _judge(self, waveform: float | None, limits: Limits) -> None:
        """A beat that someone marked has no waveform, and is taken at its word."""
        self._waveform = 1.0 if waveform is None else max(waveform, 0.7 * self._waveform)
        run = list(self._beats)[-limits.vt_beats :]
        if len(run) < limits.vt_beats:
            return
        # The longest interval is left out: it may be the run's slow start, or hide a beat.
        intervals_s = sorted(later.time_s - earlier.time_s for earlier, later in pairwise(run))[:-1]
        self.rate_bpm = 60 * len(intervals_s) / max(sum(intervals_s), 1e-3)
        if self.start_s is not None:
            if self.rate_bpm < SLOWED * limits.vt_bpm:
                self.clear()
            return
        chance = sum(beat.ventricular * (DOUBTFUL_BEAT_WEIGHT if beat.doubted else 1) for beat in run) / len(
            run
        )
        long = len(self._beats) >= limits.vt_beats + LONG_BEATS
        faster = not self._usual_s or self.rate_bpm > ABRUPT * 60 / self._usual_s
        abrupt = faster or self._waveform > MIN_WAVEFORM_PROBABILITY
        plain = len(self._beats) >= limits.vt_beats + 2 * LONG_BEATS and chance > PLAIN_PROBABILITY
        if (
            (abrupt or plain)
            and self.rate_bpm > limits.vt_bpm
            and chance + self._waveform > (LONG_EVIDENCE if long else EVIDENCE)
        ):
            self.start_s = self._beats[0].time_s if long else run[0].time_s


def _break_s(limits: Limits) -> float:
    return BREAK * 60 / limits.vt_bpm
