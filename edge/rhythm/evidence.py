"""What the last 4 s of waveform look like, all usable leads taken together."""

from typing import NamedTuple

from edge.ecg._detector import Detector

FLAT_UV = 15.0
ARTEFACT_SAY = 0.3
"""How much a noisy lead speaks against a ventricular rhythm, where an orderly lead counts 1."""


class Look(NamedTuple):
    ventricular: float = 0.0
    """Tachycardia, flutter or fibrillation, from 0 to 1."""
    fibrillation: float = 0.0
    """The share of that which is flutter or fibrillation."""
    noisy_leads: int = 0
    """A bit for each."""


def look(detector: Detector, now: int, usable: int) -> Look:
    ventricular = fibrillation = against = 0.0
    noisy_leads = 0
    for lead in range(usable.bit_length()):
        if usable >> lead & 1:
            organised, tachycardia, fibrillating, artefact, size_uv = detector.rhythm(lead, now)
            if size_uv > FLAT_UV:
                ventricular += tachycardia + fibrillating
                fibrillation += fibrillating
                against += organised + ARTEFACT_SAY * artefact
                noisy_leads |= (artefact > 0.7) << lead
    return Look(
        ventricular / (ventricular + against + 0.02), fibrillation / (ventricular + 0.02), noisy_leads
    )
