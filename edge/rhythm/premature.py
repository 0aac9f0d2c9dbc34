"""Corrects the label of a supraventricular beat by the rhythm around it.

The class network judges each beat by how early it is. That fails in a pattern, where none stands out.
"""

from edge.events.beats import Label
from edge.rhythm.evidence import Seen

SVT_LONGEST_S = 0.66
ABERRANT_CHANCE, SAME_CYCLE = 0.75, 0.1
"""In SVT, a beat that keeps the cycle within this share is conducted, unless it is surely ventricular."""
ALTERNATES, REPEATS = 0.9, 0.05
"""Atrial bigeminy: an interval at most this share of the one before, and both as they were two beats ago."""
UNHURRIED_S, STEADY = 0.6, 0.9
"""A beat at under 100 a minute that is as late as the two before it is not premature."""


class Prematurity:
    def __init__(self) -> None:
        self._before_s = (0.0, 0.0, 0.0)
        """The last three intervals, the latest first; 0 where a beat was not conducted."""

    def label(self, beat: Seen, in_svt: bool) -> Label:
        rr_s, label, (last_s, second_s, third_s) = beat.rr_s or 0.0, beat.label, self._before_s
        if in_svt and 0 < rr_s < SVT_LONGEST_S:
            aberrant = beat.ventricular < ABERRANT_CHANCE and abs(rr_s - last_s) < SAME_CYCLE * rr_s
            label = "S" if label == "N" or (label == "V" and aberrant) else label
        elif label == "S":
            steady = last_s and rr_s > max(UNHURRIED_S, STEADY * last_s, STEADY * second_s)
            label = "N" if steady else "S"
        elif label == "N" and 0 < rr_s < ALTERNATES * last_s:
            repeats = abs(rr_s - second_s) < REPEATS * rr_s and abs(last_s - third_s) < REPEATS * last_s
            label = "S" if repeats else "N"
        self._before_s = (rr_s if label in "NS" else 0.0, last_s, second_s)
        return label
