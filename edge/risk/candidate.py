"""A model on trial. It scores beside the live one and is recorded, but nothing shows or sounds."""

from contextlib import suppress

import msgspec

from edge.events.warnings import CandidateScore, ModelId, Risk
from edge.risk.model import Model
from edge.risk.persistence import risk_alert
from edge.trends.blocks import Assessment


class Candidate:
    def __init__(self) -> None:
        self.model: Model | None = None
        self._alert = risk_alert()
        self._judged: ModelId | None = None

    def restore(self, risk: Risk) -> None:
        if risk.candidate:
            self._judge(risk.minute, risk.candidate)

    def feed(self, minute: int, assessment: Assessment | None) -> CandidateScore | None:
        """`assessment` is None for a minute that may not be scored."""
        if not (model := self.model):
            return None
        found = CandidateScore(model.id)
        if assessment and model.sees(assessment.features):
            with suppress(Exception):  # a candidate's failure leaves its score empty, and alarms no one
                score = float(model.score(assessment.features[None])[0])
                found = CandidateScore(model.id, score, model.threshold(assessment.state))
        return msgspec.structs.replace(found, alert=self._judge(minute, found))

    def _judge(self, minute: int, found: CandidateScore) -> bool:
        if found.model != self._judged:
            self._alert, self._judged = risk_alert(), found.model
        margin = None if found.score is None or found.threshold is None else found.score - found.threshold
        return self._alert.update(minute, margin)
