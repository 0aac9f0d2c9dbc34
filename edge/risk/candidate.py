"""A model on trial. It scores beside the live one and is recorded, but nothing shows or sounds."""

from contextlib import suppress

import msgspec
import numpy as np

from edge.events.warnings import CandidateScore, ModelId, Risk
from edge.risk.features import FeatureTracker
from edge.risk.model import Model
from edge.risk.persistence import risk_alert
from edge.risk.standing import margin_of
from edge.trends.blocks import Assessment


class Candidate:
    def __init__(self) -> None:
        self.model: Model | None = None
        self._alert = risk_alert()
        self._judged: ModelId | None = None

    def restore(self, risk: Risk) -> None:
        if risk.candidate:
            self._judge(risk.minute, risk.candidate)

    def feed(
        self, minute: int, assessment: Assessment | None, tracker: FeatureTracker
    ) -> CandidateScore | None:
        """`assessment` is None for a minute that may not be scored."""
        if not (model := self.model):
            return None
        found = CandidateScore(model.id)
        if assessment and model.sees(assessment.features):
            with suppress(Exception):  # a candidate's failure leaves its score empty, and alarms no one
                rows = np.array([assessment.features, tracker.standing(assessment)])
                score, standing = model.score(rows).tolist()
                threshold = model.threshold(assessment.state)
                found = CandidateScore(model.id, score, threshold, standing_score=standing)
        return msgspec.structs.replace(found, alert=self._judge(minute, found))

    def _judge(self, minute: int, found: CandidateScore) -> bool:
        if found.model != self._judged:
            self._alert, self._judged = risk_alert(), found.model
        return self._alert.update(minute, margin_of(found))
