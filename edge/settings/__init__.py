"""Everything that the pipeline can be told. Each field but `person` is a table of the box's config file."""

from typing import Annotated, Literal

import msgspec

from edge.settings.about import about
from edge.settings.advisories import Advisories
from edge.settings.limits import Limits


class Patient(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    paced: Annotated[bool, about("paced beats are then not ventricular tachycardia")] = False


class Person(msgspec.Struct, frozen=True):
    """What the chart says, for the models that ask. It belongs to a stay, and so is in no config file."""

    age_years: float | None = None
    sex: Literal["female", "male"] | None = None


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    limits: Limits = Limits()
    advisories: Advisories = Advisories()
    patient: Patient = Patient()
    person: Person = Person()
