"""Events of the fast stage: beats, rhythm, and the strips that it hands to the slow stage."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from edge.events import Event
from edge.samples import NO_ELECTRODE, Electrode, Microvolts, StreamInfo

Label = Literal["N", "S", "V", "F", "Q"]
STRIP_OVERLAP_S = 4
ST_BEAT_MS = range(-40, 440, 4)
"""From the start of the QRS."""


class Beat(Event, frozen=True, tag="Beat", gc=False):
    time_s: float
    """The R peak."""
    label: Label
    rr_ms: float | None
    """Since the beat before; None for the first beat, and across unreadable time."""
    dominant: bool = True
    """The beat has this patient's usual shape."""
    paced: bool = False
    noisy: bool = False


class Vitals(Event, frozen=True, tag="Vitals", gc=False):
    """Once a second."""

    time_s: float
    hr_bpm: float | None
    readable: tuple[bool, ...]
    """For each lead."""
    lead_off: Electrode = NO_ELECTRODE
    rhythm: str = ""
    """The kind of episode that is running, `sinus`, or empty if the rhythm cannot be named."""


class PaceSpike(Event, frozen=True, tag="PaceSpike"):
    """A pacemaker's pulse, whether or not a beat followed it."""

    time_s: float


class Episode(Event, frozen=True, tag="Episode", omit_defaults=True):
    """A stretch of one rhythm, reported once it has ended."""

    kind: str
    start_s: float
    end_s: float
    lead: str | None = None
    """This and the fields below belong to an `st` episode alone."""
    peak_s: float | None = None
    peak_uv: float | None = None
    """The change from the reference at the peak."""
    peak_beat_uv: tuple[int, ...] = ()
    """The beat of the peak's 15 s, at the instants of ST_BEAT_MS."""
    reference_beat_uv: tuple[int, ...] = ()


class Strip(Event, frozen=True, eq=False):
    """One minute of signal and its beats: all that the slow stage knows of the patient."""

    minute: int
    """The strip ends at second 60 × minute."""
    info: StreamInfo | None
    """None, like the signal, when only beat times are known."""
    start_s: float
    """The time of the first sample. It lies STRIP_OVERLAP_S before the minute, except in a first strip."""
    signal_uv: Microvolts | None
    """Unfiltered. NaN where lost, overloaded, or on an electrode that is off."""
    beats: tuple[Beat, ...]
    """Each beat comes in one strip. The first may lie in the overlap; the last may lack its T wave."""
    readable: NDArray[np.bool_]
    """Seconds of this minute by leads (one column when there is no signal)."""
    epoch: int = 0
    """Rises with each change of leads, electrodes or front end. No trend spans a change."""
    relearned: bool = False
    """The beat shapes were learned anew in this minute."""
    rhythms: frozenset[str] = frozenset()
    """The episode kinds (`af`, `block`, `pause`, `vt`, ...) seen in this minute."""
    judges_block: bool = True
    """False for a list of intervals, in which a missed beat looks just like a blocked one."""


class RoscWindow(Event, frozen=True, eq=False):
    """The first one or two minutes after a marked return of circulation, sent as they end."""

    rosc_s: float
    length_s: int
    info: StreamInfo | None
    signal_uv: Microvolts | None
    """From rosc_s on."""
    beats: tuple[Beat, ...]
