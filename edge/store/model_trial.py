"""How a silent candidate has done beside the live model, over a box's own stays."""

from collections.abc import Sequence
from itertools import pairwise

import msgspec

from edge.errors import InputError
from edge.events.warnings import USELESS, Risk
from edge.risk.model import Model
from edge.risk.store import ModelStore
from edge.store.consent import consent_in, why_withheld
from edge.store.database import reading_so_far
from edge.store.folder import DataFolder
from edge.store.labels import read_labels

WARNING_MIN = 180
"""An alert warned of an arrest if it was on in so many minutes before it."""


class Tally(msgspec.Struct):
    alerts: int = 0
    alerted_min: int = 0
    warned: int = 0
    """Arrests."""

    def add(self, alerted: Sequence[int], arrests_min: Sequence[float]) -> None:
        self.alerts += sum(later > earlier + 1 for earlier, later in pairwise([-2, *alerted]))
        self.alerted_min += len(alerted)
        self.warned += sum(_any_before(at_min, alerted) for at_min in arrests_min)


class ModelTrial(msgspec.Struct):
    """Both tallies cover the same minutes: those that the candidate scored."""

    stays: int = 0
    scored_min: int = 0
    arrests: int = 0
    live: Tally = msgspec.field(default_factory=Tally)
    candidate: Tally = msgspec.field(default_factory=Tally)

    @property
    def text(self) -> str:
        lines = [f"scored {self.scored_min} min in {self.stays} stays, with {self.arrests} marked arrests"]
        for name, tally in (("live model", self.live), ("candidate", self.candidate)):
            share = 100 * tally.alerted_min / max(self.scored_min, 1)
            lines.append(
                f"{name}: {tally.alerts} alerts, on {share:.0f} % of the time; {tally.warned} warned of"
            )
        return "\n  ".join(lines)


def _any_before(at_min: float, minutes: Sequence[int]) -> bool:
    return any(0 <= at_min - minute <= WARNING_MIN for minute in minutes)


def trial_of(folder: DataFolder, digest: str) -> ModelTrial:
    """Stays that may not go into a study are left out."""
    trial = ModelTrial()
    for stay in folder.stays():
        labels = read_labels(folder, stay)
        if why_withheld(folder, consent_in([labels])):
            continue
        with reading_so_far(folder.of(stay)) as reader:
            risks = reader.events(Risk)
        scored = [
            (risk.minute, risk.alert, other.alert)
            for risk in risks
            if (other := risk.candidate) and other.model.digest == digest and other.score is not None
        ]
        minutes = [minute for minute, *_ in scored]
        marked_min = [(label.time_s or 0) / 60 for label in labels.of_kind("arrest")]
        arrests_min = [at_min for at_min in marked_min if _any_before(at_min, minutes)]
        trial.stays += bool(scored)
        trial.scored_min += len(scored)
        trial.arrests += len(arrests_min)
        trial.live.add([minute for minute, on, _ in scored if on], arrests_min)
        trial.candidate.add([minute for minute, _, on in scored if on], arrests_min)
    return trial


def candidate_trial(folder: DataFolder, expected: str | None = None) -> tuple[Model, ModelTrial]:
    candidate = ModelStore(folder.path).expected_candidate(expected)
    return candidate, trial_of(folder, candidate.id.digest)


def promote_if_tried(folder: DataFolder, expected: str | None = None) -> Model:
    return promote_on_trial(folder, *candidate_trial(folder, expected))


def promote_on_trial(folder: DataFolder, candidate: Model, trial: ModelTrial) -> Model:
    if candidate.id.grade == USELESS:
        raise InputError(f"the candidate is {candidate.fitness.text}, so it was not promoted; withdraw it")
    if not trial.scored_min:
        raise InputError(
            "the candidate has scored nothing here, so it was not promoted; let it watch a patient first"
        )
    return ModelStore(folder.path).promote(candidate.id.digest)
