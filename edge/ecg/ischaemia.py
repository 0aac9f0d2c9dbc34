"""Episodes of ST change, against a reference that follows drift and turns."""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import msgspec
import numpy as np

from edge.ecg.average import Floats
from edge.ecg.st_readings import READING_S, StReading
from edge.events.beats import Episode

REFERENCE_READINGS = 120
"""Half an hour, outside episodes."""
LEAST_REFERENCE = 8
EDGE_SHARE = 0.35
"""An episode runs while ST is this share of the alarm's limit from the reference."""
EPISODE_SHARE = 0.65
"""It counts once ST has held this share for HELD_READINGS."""
HELD_READINGS = 2
BACK_READINGS = 3
LONGEST_S = 5400
"""A level that has stood this long is the new reference."""
RECOVERED_S = 180
"""So is one that came back toward the isoelectric line this long ago."""
TURN_S = 150
"""A change that began this shortly before the end of a turn's minute is the turn's."""
OUT_OF_SIGHT_S = 600
MOST_NOISE_UV = 30.0
_ST_OF = attrgetter("st_uv")


class Level(msgspec.Struct, frozen=True, gc=False):
    time_s: float
    st_uv: float
    beat_uv: Floats


@dataclass
class Excursion:
    lead: str
    start_s: float
    end_s: float
    reference: Level
    peak: Level
    large: bool = False
    """It has been large enough for long enough to be an episode."""
    counts: bool = False
    """And it is no recovery."""

    @property
    def peak_uv(self) -> float:
        return self.peak.st_uv - self.reference.st_uv


class StTracker:
    """Follows one lead."""

    def __init__(self, lead: str) -> None:
        self.lead = lead
        self._past: deque[Level] = deque()
        self._ranked: list[Level] = []
        """The same by their ST, and the oldest first among equals."""
        self._lately: deque[Level] = deque(maxlen=max(HELD_READINGS, BACK_READINGS))
        self.excursion: Excursion | None = None
        self.held_uv = 0.0
        """The change from the reference that the last readings of an excursion all show."""

    def feed(self, level: Level, limit_uv: float) -> Excursion | None:
        """Returns an episode that has just ended."""
        out_of_sight = bool(self._lately) and level.time_s - self._lately[-1].time_s > OUT_OF_SIGHT_S
        self._lately.append(level)
        if not (going := self.excursion):
            self._watch(level, EDGE_SHARE * limit_uv)
            return None
        if out_of_sight:
            return self.end()
        way = 1 if going.peak_uv > 0 else -1
        changes_uv = [way * (each.st_uv - going.reference.st_uv) for each in self._lately]
        self.held_uv = way * min(changes_uv[-HELD_READINGS:])
        # A return toward the isoelectric line is a recovery, as when the stay began in an episode,
        # unless ST soon goes back to where it was.
        past_line_uv = way * level.st_uv
        recovers = way * going.reference.st_uv < 0 and past_line_uv < EDGE_SHARE * limit_uv
        going.large |= way * self.held_uv >= EPISODE_SHARE * limit_uv
        returned = max(changes_uv[-BACK_READINGS:]) <= EDGE_SHARE * limit_uv
        going.counts |= going.large and (returned or not recovers)
        self.held_uv *= going.counts
        if changes_uv[-1] > EDGE_SHARE * limit_uv:
            going.end_s = level.time_s + READING_S / 2
            going.peak = level if changes_uv[-1] > abs(going.peak_uv) else going.peak
        if level.time_s - going.start_s > (RECOVERED_S if recovers and not going.counts else LONGEST_S):
            return self.begin_anew()
        return self.end() if returned else None

    def _watch(self, level: Level, edge_uv: float) -> None:
        if len(self._past) >= LEAST_REFERENCE:
            reference = self._ranked[len(self._past) // 2]
            if abs(level.st_uv - reference.st_uv) > edge_uv:
                start_s = level.time_s - READING_S / 2
                self.excursion = Excursion(self.lead, start_s, level.time_s, reference, level)
                return
        self._past.append(level)
        insort(self._ranked, level, key=_ST_OF)
        if len(self._past) > REFERENCE_READINGS:
            del self._ranked[bisect_left(self._ranked, self._past.popleft().st_uv, key=_ST_OF)]

    def turn(self, now_s: float) -> None:
        """The patient has turned, and the QRS with it. An episode that was already under way goes on."""
        if self.excursion and now_s - self.excursion.start_s < TURN_S:
            self.excursion.counts = False
            self.begin_anew()

    def begin_anew(self) -> Excursion | None:
        self._past.clear()
        self._ranked.clear()
        return self.end()

    def end(self) -> Excursion | None:
        ended, self.excursion, self.held_uv = self.excursion, None, 0.0
        return ended if ended and ended.counts else None


class Ischaemia:
    """Follows every lead. What several show at once is one episode, named for the lead that shows most."""

    def __init__(self) -> None:
        self._trackers: list[StTracker] = []
        self._ended: list[Excursion] = []
        self.held_uv: dict[str, float] = {}
        """For each lead that was in an episode during the last minute, its greatest change."""

    def feed(
        self, readings: Sequence[StReading], leads: Sequence[str], turned_s: float | None, limit_uv: float
    ) -> list[Episode]:
        """Takes one minute's readings. `turned_s` is its end, if the patient turned in it."""
        self._trackers = self._trackers or [StTracker(lead) for lead in leads]
        self.held_uv = {}
        for place, tracker in enumerate(self._trackers):
            most_uv = 0.0
            for time_s, st_uv, noise_uv, beat_uv in readings:
                if not noise_uv[place] < MOST_NOISE_UV:
                    continue
                if ended := tracker.feed(Level(time_s, float(st_uv[place]), beat_uv[:, place]), limit_uv):
                    self._ended.append(ended)
                most_uv = max(most_uv, tracker.held_uv, key=abs)
            if turned_s is not None:
                tracker.turn(turned_s)
            if most_uv and (turned_s is None or tracker.excursion):
                self.held_uv[tracker.lead] = most_uv
        going = any(tracker.excursion and tracker.excursion.counts for tracker in self._trackers)
        return [] if going else self._written()

    def begin_anew(self) -> list[Episode]:
        """The record is over, or the leads or the QRS are new, so the reference says nothing more."""
        self._ended += filter(None, (tracker.end() for tracker in self._trackers))
        self._trackers, self.held_uv = [], {}
        return self._written()

    def _written(self) -> list[Episode]:
        ended, self._ended = self._ended, []
        if not ended:
            return []
        most = max(ended, key=lambda each: abs(each.peak_uv))
        return [
            Episode(
                "st",
                min(each.start_s for each in ended),
                max(each.end_s for each in ended),
                most.lead,
                most.peak.time_s,
                round(most.peak_uv),
                _drawing(most.peak),
                _drawing(most.reference),
            )
        ]


def _drawing(level: Level) -> tuple[int, ...]:
    return tuple(np.rint(np.nan_to_num(level.beat_uv)).astype(int).tolist())
