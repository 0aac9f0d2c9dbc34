"""Decides each beat once: whether the detection is one, how far it is trusted, and its label."""

from edge.ecg._detector import Detection, Tick
from edge.events.beats import Label
from edge.rhythm.coverage import OVERDUE_S, Coverage
from edge.rhythm.evidence import KNOWN_BEATS, BeatEvidence, Shape
from edge.rhythm.premature import Prematurity
from edge.rhythm.vouching import SAME_SHAPE, Vouching
from edge.settings import Settings

BELIEVED_LOGIT = 1.5
"""Odds of about five to one."""
SURE_LOGIT = 3.0
"""95 %. It takes a beat this sure to start a rhythm in noise or a standstill, or a shape in a standstill."""
TRUSTED_LOGIT = 2.5
"""In noise, a rate is shown while the last few beats' mean logit is above this."""
TRUST_PULL = 0.25
MOST_LOGIT = 6.0
"""One very sure beat must not outweigh several doubtful ones."""
HEART_PROBABILITY = 0.6
"""In noise, a rate also needs the waveform to show a beating heart."""
HEART_OVER_S = 1.5
LEAST_OBSERVED = 0.35
"""With less of the signal than this share, too many beats are missed to give a rate."""
LONG_KNOWN_BEATS = 32
"""An ordinary template with this many joins a ventricular run only when its label says so."""
ORDINARY_VT_SHARE = 0.15
"""A template is ordinary if a smaller share of its beats came in a ventricular rhythm."""
SUSPECT = 0.3
"""One whose share is greater than this is ventricular while the waveform's probability is too."""
VENTRICULAR_VT_SHARE = 0.6
"""One with a share this great is ventricular whatever the waveform shows now."""
ODD_PROBABILITY = 0.05
"""A beat this likely to be ventricular does not end a run, unless its template is an ordinary one."""
RECOGNISED = 0.75
"""The correlation at which a known template is still recognised under an artefact."""
CAPTURES_S = 0.15
"""In a patient who is known to be paced, a wide beat this soon after a spike is the pacemaker's."""
LARGEST_UV = 3000.0
"""The envelope of a QRS of about 10 mV. A doubtful peak that is larger is a hand on the electrodes."""


class BeatJudge:
    def __init__(self, coverage: Coverage) -> None:
        self._coverage, self._prematurity = coverage, Prematurity()
        self.vouching = Vouching()
        self._spike_s = self._spike_before_s = -1.0
        """When the latest pacemaker spikes came. The next may come before a beat is reported."""
        self._trust, self._heart, self._tick_s = MOST_LOGIT, 1.0, 0.0

    @property
    def trusts_rate(self) -> bool:
        if self._coverage.observed_share < LEAST_OBSERVED:
            return False
        plain = self._trust > TRUSTED_LOGIT and self._heart > HEART_PROBABILITY
        return plain or not self._coverage.lately_noisy

    def spike(self, time_s: float) -> None:
        self._spike_s, self._spike_before_s = time_s, self._spike_s

    def tick(self, tick: Tick) -> None:
        pull, self._tick_s = min((tick.now_s - self._tick_s) / HEART_OVER_S, 1), tick.now_s
        self._heart += pull * (tick.beating + tick.tachycardia - self._heart)

    def judge(
        self, found: Detection, hr_bpm: float | None, running: frozenset[str], settings: Settings
    ) -> BeatEvidence | None:
        """`running` holds the kinds of episode under way. None for what is no beat."""
        believed = self._believes(found)
        if self._rejects(found, believed, running):
            return None
        self._weigh_trust(found)
        rr_s, crowded = self._coverage.beat(found, believed)
        vouched = self.vouching.covers(found, believed, rr_s, hr_bpm, settings.limits.vt_bpm)
        paced = found.paced or (settings.patient.paced and self._is_led_by_pacemaker(found))
        excused = vouched or paced
        label, ventricular = _origin(found, vouched, paced, "vt" in running)
        label = self._prematurity.label(label, rr_s, "svt" in running)
        return BeatEvidence(
            found.time_s,
            "N" if label == "S" and "af" in running else label,
            rr_s,
            early=label == "S",
            doubted=not believed,
            crowded=crowded,
            ventricular=ventricular,
            odd=_is_odd(found, label, ventricular, believed, excused),
            waveform=found.tachycardia + found.fibrillation,
            ordinary=believed and ventricular < 0.5 and self._is_ordinary(found, vouched),
            dominant=found.dominant and label != "V",
            paced=label == "Q",
            p_wave=found.p_wave,
            p_midway=found.p_midway,
            shape=Shape(found.template_id, found.template_beats, found.width_ms, found.size_uv),
        )

    def _believes(self, found: Detection) -> bool:
        if self._coverage.runs_at(found.time_s):
            unlikely = found.standstill > 0.5 and found.template_beats == 1
        else:
            unlikely = found.standstill > 0.5 or self._coverage.lately_noisy
        return found.beat_logit > (SURE_LOGIT if unlikely else BELIEVED_LOGIT)

    def _rejects(self, found: Detection, believed: bool, running: frozenset[str]) -> bool:
        """A doubtful peak counts only inside a rhythm that is running."""
        if "vf" in running and found.fibrillation > 0.5:
            return True
        beating = found.standstill + found.fibrillation <= 0.5 and self._heart > 0.5
        return not (
            believed or (beating and self._coverage.runs_at(found.time_s) and found.size_uv <= LARGEST_UV)
        )

    def _is_led_by_pacemaker(self, found: Detection) -> bool:
        """Of a patient who is known to be paced. Many front ends hide the spikes."""
        spike_s = self._spike_s if self._spike_s < found.time_s else self._spike_before_s
        captured = 0 < found.time_s - spike_s < CAPTURES_S
        return captured or (found.dominant and found.template_vt_share < SUSPECT)

    def _weigh_trust(self, found: Detection) -> None:
        if self._coverage.lately_noisy and found.time_s - self._coverage.believed_s > OVERDUE_S:
            self._trust = min(self._trust, 0.0)  # what follows a silence must earn its trust anew
        self._trust += TRUST_PULL * (min(found.beat_logit, MOST_LOGIT) - self._trust)

    def _is_ordinary(self, found: Detection, vouched: bool) -> bool:
        usual = found.dominant or found.dominant_correlation > SAME_SHAPE
        if not usual and found.tachycardia + found.fibrillation >= 0.5:
            return False
        return vouched or (_is_known(found) and found.template_correlation > RECOGNISED)


def _is_known(found: Detection) -> bool:
    return found.template_beats > KNOWN_BEATS and found.template_vt_share < ORDINARY_VT_SHARE


def _origin(found: Detection, vouched: bool, paced: bool, in_vt: bool) -> tuple[Label, float]:
    """The class, and the probability that it is ventricular.

    A template that first came in a ventricular rhythm stays ventricular, however common it becomes.
    """
    if vouched or paced:
        excused: Label = "N" if vouched else "Q"
        return excused if found.label == "V" else found.label, 0.0
    least_share = SUSPECT if found.tachycardia + found.fibrillation > SUSPECT else VENTRICULAR_VT_SHARE
    if found.template_vt_share > least_share and (in_vt or found.template_beats > KNOWN_BEATS / 2):
        return "V", max(found.ventricular, VENTRICULAR_VT_SHARE)
    return found.label, found.ventricular


def _is_odd(found: Detection, label: Label, ventricular: float, believed: bool, excused: bool) -> bool:
    suspect = found.tachycardia + found.fibrillation > SUSPECT
    if believed and _is_known(found) and found.template_beats > LONG_KNOWN_BEATS:
        return label == "V"
    if found.dominant or excused or _is_known(found):
        return ventricular >= (ODD_PROBABILITY if suspect else 0.5)
    return ventricular >= ODD_PROBABILITY or suspect or not believed
