"""What people say of a stay: an arrest, an outcome, a verdict on an alarm. The box's own record is apart."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from edge.errors import InputError, suggest

MAX_TEXT_LENGTH = 500
MAX_NAME_LENGTH = 80
MAX_AGE_YEARS = 125
CHOICES = {
    "rhythm": {
        "asystole": "asystole",
        "pea": "PEA",
        "vf": "VF",
        "vt": "pulseless VT",
        "unknown": "rhythm unknown",
    },
    "outcome": {
        "home": "went home",
        "ward": "moved to a ward",
        "icu": "moved to intensive care",
        "died": "died",
        "other": "other",
    },
    "sex": {"female": "female", "male": "male", "other": "other sex", "unknown": "sex unknown"},
}
"""The values of each field that is a choice, with their words."""
PATIENT_FIELDS = ("age_years", "sex", "dnr")


class Kind(NamedTuple):
    title: str
    needs: tuple[str, ...] = ()
    may_have: tuple[str, ...] = ()

    @property
    def fields(self) -> tuple[str, ...]:
        return (*self.needs, *self.may_have, "text", "by", "replaces")


KINDS = {
    "arrest": Kind("Cardiac arrest", (), ("time_s", "rhythm")),
    "rosc": Kind("Return of circulation", (), ("time_s",)),
    "shock": Kind("Shock", (), ("time_s",)),
    "adrenaline": Kind("Adrenaline", (), ("time_s",)),
    "note": Kind("Note", (), ("time_s",)),
    "exclude": Kind("Left out of studies", ("time_s",), ("end_s",)),
    "verdict": Kind("Alarm judged", ("alarm", "true_alarm"), ("time_s",)),
    "patient": Kind("Patient", (), PATIENT_FIELDS),
    "outcome": Kind("Outcome", ("outcome",)),
    "withdraw": Kind("Label withdrawn", ("replaces",)),
}


class Statement(msgspec.Struct, frozen=True, omit_defaults=True):
    """What someone says. `KINDS` lists the fields that each kind takes."""

    kind: str
    time_s: float | None = None
    """On the stay's clock. For a verdict it is the start of the alarm."""
    end_s: float | None = None
    rhythm: str | None = None
    """The first rhythm of an arrest."""
    alarm: str | None = None
    true_alarm: bool | None = None
    age_years: float | None = None
    sex: str | None = None
    dnr: bool | None = None
    """There is a do-not-resuscitate order."""
    outcome: str | None = None
    text: str | None = None
    by: str | None = None
    """The person's name or initials."""
    replaces: int | None = None
    """The id of the label that this one corrects or withdraws."""

    def check(self) -> None:
        """Raises InputError for a statement that makes no sense on any stay."""
        if self.kind not in KINDS:
            raise InputError(f"{self.kind[:40]} is no kind of label; {suggest(self.kind, KINDS)}")
        kind = KINDS[self.kind]
        for field in Statement.__struct_fields__[1:]:
            value = getattr(self, field)
            if value is None and field in kind.needs:
                raise InputError(f"a label of kind {self.kind} needs {field}; give it")
            if value is not None and field not in kind.fields:
                raise InputError(f"a label of kind {self.kind} takes no {field}; leave it out")
            if value is not None and value not in CHOICES.get(field, (value,)):
                choices = ", ".join(CHOICES[field])
                raise InputError(f"{field} cannot be {value[:40]}; choose among {choices}")
        if self.kind == "patient" and all(getattr(self, field) is None for field in PATIENT_FIELDS):
            raise InputError(f"a label of kind patient needs one of {', '.join(PATIENT_FIELDS)}; give it")
        self._check_sizes()

    def _check_sizes(self) -> None:
        if self.age_years is not None and not 0 <= self.age_years <= MAX_AGE_YEARS:
            raise InputError(f"age_years is out of range; keep it from 0 to {MAX_AGE_YEARS}")
        for field, most in (("text", MAX_TEXT_LENGTH), ("by", MAX_NAME_LENGTH)):
            if len(getattr(self, field) or "") > most:
                raise InputError(f"{field} is too long; keep it to {most} characters")
        for field in ("time_s", "end_s"):
            if not 0 <= (getattr(self, field) or 0) < math.inf:
                raise InputError(f"{field} is out of range; give seconds from the start of the stay")
        if self.end_s is not None and self.end_s <= (self.time_s or 0):
            raise InputError("the span ends before it begins; give an end after its start")

    @property
    def words(self) -> str:
        """The label's details in words, without its times."""
        parts = [f"{self.age_years:g} years"] if self.age_years is not None else []
        for field, choices in CHOICES.items():
            parts += [choices.get(value, value)] if (value := getattr(self, field)) else []
        if self.dnr is not None:
            parts.append("not for resuscitation" if self.dnr else "for resuscitation")
        if self.true_alarm is not None:
            parts.append("true alarm" if self.true_alarm else "false alarm")
        return ", ".join([*parts, *filter(None, [self.text])])


class Label(Statement, frozen=True, omit_defaults=True, kw_only=True):
    """A statement as it is stored. It is never changed: a correction is a later label."""

    id: int
    """Counts from 1 within its stay."""
    who: str
    """The address of a screen, or `command line (user)`."""
    wall_s: float
    """When it was made, in seconds since 1970."""
    version: int


class Labels:
    """A stay's labels, and what they come to once corrections are applied."""

    def __init__(self, history: Iterable[Label] = ()) -> None:
        self.history = tuple(history)
        """Every label ever made, oldest first."""
        replaced = {label.replaces for label in self.history}
        standing = {_subject(label): label for label in self.history if label.kind != "withdraw"}
        self.current = tuple(
            sorted((label for label in standing.values() if label.id not in replaced), key=lambda x: x.id)
        )
        """The labels still in force, oldest first. A later outcome or verdict replaces an earlier one."""

    def of_kind(self, kind: str) -> list[Label]:
        """The labels of one kind that are still in force, in the order of their times in the stay."""
        return sorted((label for label in self.current if label.kind == kind), key=lambda x: x.time_s or 0)

    @property
    def outcome(self) -> str | None:
        return next((label.outcome for label in self.of_kind("outcome")), None)

    @property
    def patient(self) -> dict[str, float | str | bool | None]:
        """The latest word on each of `PATIENT_FIELDS`, or None."""
        said = self.of_kind("patient")[::-1]
        return {
            field: next((value for label in said if (value := getattr(label, field)) is not None), None)
            for field in PATIENT_FIELDS
        }


def _subject(label: Label) -> object:
    """What a label is about. Of several labels with the same subject, only the latest is in force."""
    if label.kind == "verdict":
        return label.alarm, label.time_s
    return "outcome" if label.kind == "outcome" else label.id
