"""What people say of a stay: an arrest, an outcome, a verdict on an alarm. The box's own record is apart."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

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
REJECTED = "rejected"
"""What an episode becomes that never happened."""
ARTEFACT = "artefact"
"""What the beats of a shape become that are no heartbeats."""
BEAT_WORDS = {
    "N": "normal",
    "S": "supraventricular",
    "V": "ventricular",
    "F": "fusion",
    "Q": "paced or unclassified",
    ARTEFACT: "artefact",
}
CORRECTIONS = ("verdict", "episode", "shape")
"""The kinds of label that change what a summary counts."""
WHOLE_STAY = ("patient", "shape", "sign")
"""The kinds of label that bear on every part of a stay, whatever their times."""
_UNSIGNED = ("sign", "consent", "outcome")
"""The kinds of label that a signature does not cover."""
_FIELD_WORDS = {"age_years": "age", "sex": "sex", "dnr": "DNR"}


class Kind(NamedTuple):
    title: str
    needs: tuple[str, ...] = ()
    may_have: tuple[str, ...] = ()
    version: int = 1
    """Of its line in the store. A program that would pass over such a label must refuse the file."""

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
    "episode": Kind("Episode corrected", ("episode", "time_s", "becomes"), ("end_s",), version=2),
    "shape": Kind("Beats relabelled", ("time_s", "becomes"), ("end_s",), version=2),
    "sign": Kind("Read and signed", ("by",), ("time_s",), version=2),
    "patient": Kind("Patient", (), (*PATIENT_FIELDS, "clears", "time_s")),
    "consent": Kind("Consent to research", ("given",), version=2),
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
    given: bool | None = None
    """Consent was given; false if it was refused."""
    episode: str | None = None
    """The kind that the box gave the episode at `time_s`."""
    becomes: str | None = None
    """For an episode, another kind or `rejected`. For a shape, one of `BEAT_WORDS`."""
    clears: str | None = None
    """Those of `PATIENT_FIELDS` that are no longer stated, with commas between them."""

    @property
    def cleared(self) -> list[str]:
        return [field.strip() for field in self.clears.split(",")] if self.clears else []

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
        if self.kind == "patient":
            self._check_patient()
        if self.kind == "shape" and self.becomes not in BEAT_WORDS:
            raise InputError(
                f"beats cannot become {self.becomes!s:.40}; choose among {', '.join(BEAT_WORDS)}"
            )
        if self.kind == "sign" and not (self.by or "").strip():
            raise InputError("a signature needs a name; give by")
        self._check_sizes()

    def _check_patient(self) -> None:
        stated = [field for field in PATIENT_FIELDS if getattr(self, field) is not None]
        if not (stated or self.cleared):
            raise InputError(f"a label of kind patient needs one of {', '.join(PATIENT_FIELDS)}; give it")
        for field in self.cleared:
            if field not in PATIENT_FIELDS:
                raise InputError(f"{field[:40]} cannot be cleared; {suggest(field, PATIENT_FIELDS)}")
            if field in stated:
                raise InputError(f"{field} is both given and cleared; leave one out")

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
        if self.given is not None:
            parts.append("given" if self.given else "refused")
        parts += [f"{_FIELD_WORDS.get(field, field)} not stated" for field in self.cleared]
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
    n_beats: int | None = None
    """How many beats a label of kind `shape` covers."""
    beats: bytes | None = None
    """Their times, packed, so that the label keeps its meaning when the waveform is gone."""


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
    def patient(self) -> dict[str, Any]:
        return patient_facts(self.about_patient)

    @property
    def about_patient(self) -> list[Label]:
        """In the order in which they were made. A correction keeps the place of what it corrects."""
        return sorted(self.of_kind("patient"), key=lambda label: self.original(label).id)

    @property
    def last_change_id(self) -> int:
        """The id of the latest label that would outdate a signature, withdrawals included."""
        kinds = {label.id: label.kind for label in self.history}
        about = (
            (label.id, kinds.get(label.replaces or 0) if label.kind == "withdraw" else label.kind)
            for label in self.history
        )
        return max((number for number, kind in about if kind not in _UNSIGNED), default=0)

    def replaced_by(self, label: Label) -> Label | None:
        """The label that this one corrects or withdraws."""
        return next((old for old in self.history[: label.id] if old.id == label.replaces), None)

    def original(self, label: Label) -> Label:
        """The label as it was first made, before any correction."""
        while (old := self.replaced_by(label)) and old.kind == label.kind and old.id < label.id:
            label = old
        return label

    def arrest_at(self, time_s: float) -> Label | None:
        """The latest arrest marked up to this time, unless circulation had returned by then."""
        marks = [
            mark for mark in (*self.of_kind("arrest"), *self.of_kind("rosc")) if (mark.time_s or 0) <= time_s
        ]
        last = max(marks, key=lambda mark: (mark.time_s or 0, self.original(mark).id), default=None)
        return last if last and last.kind == "arrest" else None


def patient_facts(labels: Iterable[Statement]) -> dict[str, Any]:
    """The last word among these labels on each of `PATIENT_FIELDS`, or None."""
    facts: dict[str, Any] = dict.fromkeys(PATIENT_FIELDS)
    for label in labels:
        facts |= {field: value for field in PATIENT_FIELDS if (value := getattr(label, field)) is not None}
        facts |= dict.fromkeys(label.cleared)
    return facts


def _subject(label: Label) -> object:
    """What a label is about. Of several labels with the same subject, only the latest is in force."""
    if label.kind == "verdict":
        return label.alarm, label.time_s
    if label.kind == "episode":
        return label.kind, label.episode, label.time_s
    return "outcome" if label.kind == "outcome" else label.id
