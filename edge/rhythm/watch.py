"""Follows the rhythm beat by beat, and hands each beat to the detectors."""

from edge.ecg.detector import Weights
from edge.events.beats import Beat
from edge.rhythm.af import AfWatch
from edge.rhythm.block import BlockWatch
from edge.rhythm.ledger import Ledger
from edge.rhythm.rate import RateWatch
from edge.rhythm.silence import SilenceWatch
from edge.rhythm.ventricular import VentricularWatch

AF_OUT_OF_SIGHT_S = 30.0


class RhythmWatch:
    def __init__(self, ledger: Ledger, weights: Weights) -> None:
        self.ledger = ledger
        self.rate, self.silence = RateWatch(ledger), SilenceWatch(ledger)
        self.ventricular, self._af, self._block = (
            VentricularWatch(ledger),
            AfWatch(ledger, weights),
            BlockWatch(ledger),
        )
        self.last_s = ledger.now_s
        """The last beat, or the start."""
        self._unbroken = False

    def rr_ms(self, time_s: float) -> float | None:
        return 1000 * (time_s - self.last_s) if self._unbroken else None

    def beat(self, beat: Beat, crowded: bool = False, p_waves: tuple[float, float] | None = None) -> None:
        """`crowded` says that noise may have hidden a beat in the time since the last."""
        time_s, label = beat.time_s, beat.label
        rr_s = beat.rr_ms / 1000 if beat.rr_ms else None
        self.ledger.events.append(beat)
        self.silence.beat(time_s, rr_s is not None and not crowded)
        self.rate.beat(time_s, rr_s, label == "V" and "vt" not in self.ledger.present, beat.noisy, crowded)
        clean_rr_s = None if beat.noisy else rr_s
        self._af.beat(time_s, clean_rr_s, label, p_waves[0] if p_waves else 0.0, self.rate.hr_bpm)
        self._block.beat(time_s, clean_rr_s, label == "N", p_waves)
        self.last_s, self._unbroken = time_s, True

    def hr_bpm(self) -> float | None:
        """0 in asystole, and unknown once the last beat is 5 s old."""
        if "asystole" in self.ledger.present:
            return 0.0
        hr_bpm, waited_s = self.rate.hr_bpm, self.ledger.now_s - self.last_s
        return None if hr_bpm is None or waited_s > 5 else hr_bpm

    def second(self) -> None:
        now_s = self.ledger.now_s
        self.rate.second(now_s)
        if now_s - self.last_s > 5:
            self._block.interrupt()
            if now_s - self.last_s > AF_OUT_OF_SIGHT_S:
                self._af.interrupt(self.last_s)

    def lose_sight(self, until_s: float) -> None:
        """Beats cannot be seen up to this time: it is no pause, and the next beat has no interval."""
        self.silence.interrupt(until_s)
        self.rate.interrupt()
        self._block.interrupt()
        self._unbroken = False
