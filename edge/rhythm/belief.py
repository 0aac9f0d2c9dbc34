"""Decides how far each beat that the detector found is believed, and what part it plays."""

from edge.ecg._detector import Found, Tick
from edge.events.beats import Label
from edge.rhythm.coverage import OVERDUE_S, Coverage
from edge.rhythm.detectors.runs import SLOWED
from edge.rhythm.evidence import Seen

BELIEVED_LOGIT = 1.5
"""Odds of about five to one."""
TRUSTED_LOGIT, TRUST_PULL, MOST_LOGIT = 2.5, 0.25, 6.0
"""In noise, a rate is shown while the last few beats' mean logit is above the first."""
HEART_CHANCE, HEART_OVER_S = 0.6, 1.5
"""And while the waveform, over about this long, shows a beating heart."""
LEAST_OBSERVED = 0.35
"""With less of the signal than this share, too many beats are missed to give a rate."""
RUNNING_S = 4.0
KNOWN_BEATS, ORDINARY_SUSPICION, SUSPECT = 8, 0.15, 0.3
"""A shape is ordinary if its beats seldom came in a ventricular rhythm, and suspect if they often did."""
SUSPECT_CHANCE = 0.6
ODD_CHANCE = 0.05
"""A beat with this chance of being ventricular does not end a run, unless its shape is an ordinary one."""
SAME_SHAPE, RECOGNISED = 0.9, 0.75
MARCHING_LOGIT = 3.0
"""Noise hides a beat's shape, but one this sure is the patient's own, marching through it."""
ACCEPTED_MARGIN = 1.15
"""A wide tachycardia that someone has called normal is so up to this many times its rate then."""
OTHER_BEATS = 4
"""And until this many beats in a row are slow, or of another shape. One or two may be fusion or capture."""


class Belief:
    def __init__(self, coverage: Coverage) -> None:
        self._coverage = coverage
        self._trust, self._heart, self._tick_s = MOST_LOGIT, 1.0, 0.0
        self.in_accepted_rhythm, self.accepted_bpm = False, 0.0
        """The rate of a wide tachycardia that someone has said is this patient's normal rhythm."""
        self._n_other = 0

    def accept(self, rate_bpm: float) -> None:
        self.accepted_bpm, self._n_other = rate_bpm, 0

    @property
    def trusts_rate(self) -> bool:
        if self._coverage.observed_share < LEAST_OBSERVED:
            return False
        return not self._coverage.lately_noisy or (self._trust > TRUSTED_LOGIT and self._heart > HEART_CHANCE)

    def tick(self, tick: Tick) -> None:
        pull, self._tick_s = min((tick.now_s - self._tick_s) / HEART_OVER_S, 1), tick.now_s
        self._heart += pull * (tick.beating + tick.tachycardia - self._heart)

    def beat(self, found: Found, hr_bpm: float | None, has_pacemaker: bool, vt_bpm: float) -> Seen | None:
        """None for a doubtful peak where the waveform shows no rhythm for it to belong to."""
        # The complexes of a tachycardia run together and so are less sure, but they repeat.
        repeats = found.likeness > SAME_SHAPE and found.n_alike > 2 and found.tachycardia > 0.5
        follows = found.time_s - self._coverage.believed_s < RUNNING_S
        alone_in_noise = self._coverage.lately_noisy and not follows
        believed = repeats or found.sureness > (TRUSTED_LOGIT if alone_in_noise else BELIEVED_LOGIT)
        running = follows and self._heart > 0.5
        if not believed and (found.standstill + found.fibrillation > 0.5 or not running):
            return None
        if found.sureness < 0 and found.label in "NS" and not (found.dominant or self._coverage.lately_noisy):
            return None  # found by searching back in a clean signal, and unlike a beat: a P wave
        if found.time_s - self._coverage.believed_s > OVERDUE_S and self._coverage.lately_noisy:
            self._trust = min(self._trust, 0.0)  # what follows a silence must earn its trust anew
        self._trust += TRUST_PULL * (min(found.sureness, MOST_LOGIT) - self._trust)
        rr_s, crowded = self._coverage.beat(found, believed)
        waveform = found.tachycardia + found.fibrillation
        usual = found.dominant or found.usualness > SAME_SHAPE
        if self.accepted_bpm and believed:
            is_other = not found.vouched or (rr_s or 0) * SLOWED * vt_bpm > 60
            self._n_other = self._n_other + 1 if is_other else 0
            if self._n_other >= OTHER_BEATS:
                self.accepted_bpm = 0.0
        accepted = (usual or found.vouched) and (hr_bpm or 0) < ACCEPTED_MARGIN * self.accepted_bpm
        self.in_accepted_rhythm = accepted
        paced = found.paced or (has_pacemaker and found.dominant and found.suspicion < SUSPECT)
        known = found.n_alike > KNOWN_BEATS and found.suspicion < ORDINARY_SUSPICION
        recognised = (known and found.likeness > RECOGNISED) or (
            found.sureness > MARCHING_LOGIT and found.suspicion < SUSPECT and self._coverage.lately_noisy
        )
        label: Label = found.label
        ventricular = found.ventricular
        if accepted or paced:
            label, ventricular = "N" if accepted and label == "V" else label, 0.0
        elif (
            found.suspicion > (SUSPECT if waveform > SUSPECT else SUSPECT_CHANCE)
            and found.n_alike > KNOWN_BEATS / 2
        ):
            label, ventricular = "V", max(ventricular, SUSPECT_CHANCE)
        if found.dominant or known or accepted or paced:
            odd = ventricular >= (ODD_CHANCE if waveform > SUSPECT else 0.5)
        else:
            odd = ventricular >= ODD_CHANCE or not believed or waveform > SUSPECT
        return Seen(
            found.time_s,
            label,
            rr_s,
            not believed,
            crowded,
            ventricular,
            odd,
            waveform,
            believed and ventricular < 0.5 and (usual or waveform < 0.5) and (accepted or recognised),
            found.paced,
            found.p_wave,
            found.p_midway,
        )
