"""Keeps the name of an arrest steady while compressions, shocks and noise come and go."""

import math

UNCLEAR = "unclear"
ESTABLISHED_S = 8.0
"""An asystole that has lasted this long is ended by a rhythm, and no longer by one beat."""
HELD_S = 15.0
"""A name stands this long after the waveform last bore it out. Then the rhythm is called unclear."""
RENAMED_AFTER_S = 8.0
"""Another name must hold this long to take over."""
FIRST_VF_AFTER_S = 2.0
"""The arrest's first VF takes over sooner, since it can be shocked."""


class Arrest:
    def __init__(self) -> None:
        self.name: str | None = None
        """`asystole`, `vf`, UNCLEAR, or None outside an arrest."""
        self._start_s = self._borne_out_s = self._claimed_s = -math.inf
        self._claim: str | None = None
        self._had_vf = False

    def step(self, now_s: float, claim: str | None, beat_s: float, has_rate: bool) -> None:
        """`claim` is what the detectors find now, and `beat_s` the time of the last believed beat."""
        if claim != self._claim:
            self._claim, self._claimed_s = claim, now_s
        if claim is None:
            brief = self.name == "asystole" and self._start_s - 1 < beat_s < self._start_s + ESTABLISHED_S
            if has_rate or brief:
                self.name = None
        elif self.name is None:
            self.name, self._start_s, self._had_vf = claim, now_s, False
        elif now_s - self._claimed_s >= (
            FIRST_VF_AFTER_S if claim == "vf" and not self._had_vf else RENAMED_AFTER_S
        ):
            self.name = claim
        self._had_vf |= self.name == "vf"
        if self.name == claim:
            self._borne_out_s = now_s
        elif self.name and now_s - self._borne_out_s >= HELD_S:
            self.name = UNCLEAR
