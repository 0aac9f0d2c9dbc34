"""Says whether a supraventricular beat is premature, from the class network's word and the rhythm around it.

The network compares each beat with the last minute. That fails in a pattern, where no beat stands out, and
while the sinus node speeds up, when every beat does.
"""

from edge.events.beats import Label

SVT_LONGEST_S = 0.66
ALTERNATES = 0.9
"""In atrial bigeminy, an interval is at most this share of the one before."""
REPEATS = 0.05
"""And both are within this share of what they were two beats ago."""
ABRUPT = 0.93
"""The sinus node speeds up gradually, so a premature beat comes within this share of its last intervals."""
UNHURRIED_S = 0.6
STEADY = 0.9
"""A beat at under 100 a minute that is this share as late as the two before it is not premature."""


class Prematurity:
    def __init__(self) -> None:
        self._before_s = (0.0, 0.0, 0.0)
        """The last three intervals, the latest first; 0 where a beat was not conducted."""
        self._sinus_s = (0.0, 0.0)
        """The last two intervals between normal beats."""
        self._label: Label = "N"

    def label(self, label: Label, rr_s: float | None, in_svt: bool) -> Label:
        rr_s, (last_s, second_s, third_s) = rr_s or 0.0, self._before_s
        if in_svt and 0 < rr_s < SVT_LONGEST_S:
            label = "S" if label == "N" else label
        elif label == "S":
            steady = last_s and rr_s > max(UNHURRIED_S, STEADY * last_s, STEADY * second_s)
            label = "N" if steady or rr_s > ABRUPT * max(self._sinus_s) else "S"
        elif label == "N" and 0 < rr_s < ALTERNATES * last_s:
            repeats = abs(rr_s - second_s) < REPEATS * rr_s and abs(last_s - third_s) < REPEATS * last_s
            label = "S" if repeats else "N"
        if rr_s and label == self._label == "N":
            self._sinus_s = (rr_s, self._sinus_s[0])
        self._before_s, self._label = (rr_s if label in "NS" else 0.0, last_s, second_s), label
        return label
