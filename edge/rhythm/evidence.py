"""The frozen facts that the detectors judge: each beat and the state of the signal."""

from dataclasses import dataclass

from edge.events.beats import Label

KNOWN_BEATS = 8
"""Of a template: enough to show a patient, to be taken for their own beat, and for its history to count."""


@dataclass(frozen=True, eq=False, repr=False)
class Shape:
    """The template that a beat matches. Its width and size serve only to compare it with another."""

    template: int
    n_beats: int
    width_ms: float
    size_uv: float


@dataclass(frozen=True, eq=False, repr=False)
class BeatEvidence:
    """A beat with the time, label and interval that everyone is given, and what a label cannot say."""

    time_s: float
    label: Label
    rr_s: float | None
    """Since the beat before; None if a gap or noise may have hidden one."""
    early: bool = False
    """It came before the sinus node was due. Outside AF, its label is then S."""
    doubted: bool = False
    """It may be noise. It counts toward the rate, but it does not end a silence."""
    crowded: bool = False
    """There was noise in its interval, so a long one raises no alarm."""
    ventricular: float = 0.0
    """The chance that it is a ventricular beat."""
    odd: bool = False
    """It may be part of a ventricular run. Any other beat ends one."""
    waveform: float | None = None
    """The chance, by the last seconds of waveform, that the rhythm is ventricular. None for a marked beat."""
    ordinary: bool = False
    """It is surely one of the beats that this patient has in an ordinary rhythm."""
    dominant: bool = False
    """It has the patient's usual shape."""
    paced: bool = False
    p_wave: float | None = None
    """How like this patient's P wave the stretch before it is, from 0 to 1."""
    p_midway: float = 0.0
    """The same for the middle of its interval, where a blocked P wave would lie."""
    shape: Shape | None = None


@dataclass(frozen=True, eq=False, repr=False)
class SignalState:
    """What can be seen of the heart now. It comes at least once a second."""

    judged_s: float
    """Every beat up to this time has been reported."""
    observed_s: float
    """How much of the time since the last state had a usable lead."""
    silent_s: float
    """The observed time since the last believed beat."""
    still: bool = False
    """The ventricles are plainly at rest: a lead is quiet, and its waveform shows no QRS."""
    noisy: bool = False
    """Noise outweighs the heart in every usable lead."""
    tachycardia: float = 0.0
    """The chance, by the waveform, of a ventricular one."""
    fibrillation: float = 0.0
