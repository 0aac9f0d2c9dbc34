"""Everything that the pipeline can be told. Each field but `person` is a table of the box's config file."""

from typing import Literal

import msgspec

from edge.settings.advisories import Advisories
from edge.settings.limits import Limits


class Patient(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    paced: bool = False
    """The patient has a pacemaker, so paced beats are not ventricular tachycardia."""


class Person(msgspec.Struct, frozen=True):
    """What the chart says, for the models that ask. It belongs to a stay, and so is in no config file."""

    age_years: float | None = None
    sex: Literal["female", "male"] | None = None


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    limits: Limits = Limits()
    advisories: Advisories = Advisories()
    patient: Patient = Patient()
    person: Person = Person()
