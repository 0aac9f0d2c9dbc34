"""Someone's word that a wide tachycardia is this patient's normal rhythm, and how long it holds."""

from edge.ecg._detector import Detection
from edge.rhythm.detectors.runs import SLOWED

FASTER_BY = 1.15
"""It holds up to this many times the rate at which it was given."""
OTHER_BEATS = 4
"""And until this many beats in a row are slow, or of another shape. One or two may be fusion or capture."""
SAME_SHAPE = 0.9


class Vouching:
    def __init__(self) -> None:
        self.rate_bpm = 0.0
        """Of the rhythm that was vouched for; 0 if none is."""
        self.holds = False
        """Of the latest beat."""
        self._n_other = 0

    def give(self, rate_bpm: float) -> None:
        self.rate_bpm, self._n_other = rate_bpm, 0

    def covers(
        self, found: Detection, believed: bool, rr_s: float | None, hr_bpm: float | None, vt_bpm: float
    ) -> bool:
        if self.rate_bpm and believed:
            is_other = not found.vouched or (rr_s or 0) * SLOWED * vt_bpm > 60
            self._n_other = self._n_other + 1 if is_other else 0
            if self._n_other >= OTHER_BEATS:
                self.rate_bpm = 0.0
        self.holds = (hr_bpm or 0) < FASTER_BY * self.rate_bpm and (
            found.vouched or found.dominant or found.dominant_correlation > SAME_SHAPE
        )
        return self.holds
