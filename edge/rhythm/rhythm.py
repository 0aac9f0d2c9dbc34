"""The loop: each beat and each state of the signal goes to every detector, and then the arbiter decides."""

from edge.ecg.network_file import Weights
from edge.rhythm.arbiter import NAMED, Arbiter
from edge.rhythm.detectors.af import AfDetector
from edge.rhythm.detectors.block import BlockDetector
from edge.rhythm.detectors.capture import CaptureDetector
from edge.rhythm.detectors.own_beats import OwnBeatsDetector
from edge.rhythm.detectors.patterns import PatternDetector
from edge.rhythm.detectors.rate import RateDetector
from edge.rhythm.detectors.silence import SilenceDetector
from edge.rhythm.detectors.ventricular import VentricularDetector
from edge.rhythm.evidence import BeatEvidence, SignalState

RATE_LASTS_S = 5.0
"""A rate is shown this long after the last believed beat that it rests on."""
SINUS_P = 0.6
"""The rhythm is called sinus while the P waves' mean likeness is above this."""
P_PULL = 0.1


class Rhythm:
    def __init__(self, arbiter: Arbiter, weights: Weights) -> None:
        self._arbiter = arbiter
        self.rate = RateDetector(arbiter.findings())
        self.ventricular = VentricularDetector(arbiter.findings())
        self.capture = CaptureDetector(arbiter.findings())
        self.own_beats = OwnBeatsDetector(arbiter.findings())
        self._silence = SilenceDetector(arbiter.findings())
        self._af = AfDetector(arbiter.findings(), weights)
        self._block = BlockDetector(arbiter.findings())
        self.judges_block = True
        self._patterns = PatternDetector(arbiter.findings())
        self._believed_s, self._p_wave = arbiter.now_s, 0.0
        self._shown_bpm: float | None = None

    def beat(self, beat: BeatEvidence) -> None:
        self._silence.beat(beat)
        self.rate.beat(beat)
        self.ventricular.beat(beat)
        self.capture.beat(beat)
        self.own_beats.beat(beat)
        self._af.beat(beat, self.rate.hr_bpm)
        if self.judges_block:
            self._block.beat(beat)
        self._patterns.beat(beat)
        if not beat.doubted:
            self._believed_s = beat.time_s
            self._p_wave += P_PULL * ((beat.p_wave or 0) - self._p_wave) * (beat.label == "N")
        self._arbiter.settle()

    def state(self, state: SignalState, trusts_rate: bool = True, link_fault: str = "") -> None:
        arbiter, rate = self._arbiter, self.rate
        self._silence.state(state)
        self.ventricular.state(state)
        self.capture.state(state)
        self.own_beats.state(state)
        fresh = trusts_rate and arbiter.now_s - rate.counted_s <= RATE_LASTS_S
        arrested = "vf" in arbiter.claimed or "asystole" in arbiter.claimed
        self._shown_bpm = rate.hr_bpm if fresh and not arrested else None
        arbiter.watch(rate.counted_s if self._shown_bpm else None, self._believed_s, link_fault)

    def second(self) -> None:
        now_s = self._arbiter.now_s
        self.rate.second(now_s)
        self._af.second(now_s)
        self._block.second(now_s)
        self._patterns.second(now_s)
        self._arbiter.settle()

    def hr_bpm(self) -> float | None:
        """0 in asystole, and None when no rate can be believed."""
        name = self._arbiter.arrest.name
        return self._shown_bpm if name is None else 0.0 if name == "asystole" else None

    def name(self) -> str:
        """For the rhythm line: the kind of an episode, "sinus", or nothing."""
        if arrest := self._arbiter.arrest.name:
            return arrest if arrest in NAMED else ""
        running = self._arbiter.running()
        sinus = "sinus" if self._shown_bpm and self._p_wave > SINUS_P else ""
        return next((kind for kind in NAMED if kind in running), sinus) if running else sinus
