"""Everything that the pipeline can be told. Each field is a table of the box's config file."""

import msgspec

from edge.settings.advisories import Advisories
from edge.settings.limits import Limits


class Patient(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    paced: bool = False
    """The patient has a pacemaker, so paced beats are not ventricular tachycardia."""


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    limits: Limits = Limits()
    advisories: Advisories = Advisories()
    patient: Patient = Patient()
