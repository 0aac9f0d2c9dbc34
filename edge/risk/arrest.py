"""Each minute's arrest score, and the `arrest_risk` advisory."""

from collections.abc import Iterable

import msgspec

from edge.events.alarms import Condition
from edge.events.minutes import Minute
from edge.events.warnings import FEATURES, PASSED, Risk
from edge.risk.candidate import Candidate
from edge.risk.features import FeatureTracker
from edge.risk.model import LOGISTIC, Model, shipped
from edge.risk.persistence import risk_alert
from edge.risk.reasons import score_with_reasons
from edge.risk.roster import Roster
from edge.risk.standing import margin_of
from edge.settings import Person
from edge.trends.blocks import PACED, Assessment
from edge.trends.series import optional

NO_MODEL = "the model is not working"
NOTHING_SEEN = "too little data: none of this model's features is measurable"


class ArrestRisk:
    def __init__(self, models: Roster) -> None:
        self._models = models
        self._blocks = FeatureTracker()
        self.candidate = Candidate()
        self._alert = risk_alert()
        self._announced = Condition("arrest_risk", False, 0)

    def restore(self, minutes: Iterable[Minute], risks: Iterable[Risk]) -> None:
        for minute in minutes:
            self._blocks.push(minute)
        for risk in risks:
            self._judge(risk)
            self.candidate.restore(risk)

    def feed(self, minute: Minute, pacemaker: bool, person: Person | None = None) -> tuple[Risk, Condition]:
        self._blocks.push(minute)
        assessment = self._blocks.assess(person or Person())
        state = PACED if pacemaker else assessment.state
        scorable = assessment.scorable and not pacemaker
        risk = Risk(
            minute.minute,
            state,
            features=tuple(map(optional, assessment.features[: len(FEATURES)].tolist())),
            candidate=self.candidate.feed(minute.minute, assessment if scorable else None, self._blocks),
        )
        if scorable:
            scored = self._models.run("arrest", lambda model: _score(model, risk, assessment, self._blocks))
            risk = scored or msgspec.structs.replace(risk, state=NO_MODEL)
        condition = self._judge(risk)
        return msgspec.structs.replace(risk, alert=condition.present), condition

    def _judge(self, risk: Risk) -> Condition:
        margin = margin_of(risk)
        active = self._alert.update(risk.minute, margin)
        if risk.model and margin is not None and margin >= 0:
            self._announced = msgspec.structs.replace(
                self._announced,
                detail=f"{'; '.join(risk.reasons) or 'several small changes'} ({risk.model.caveat})",
                priority="medium" if risk.model.grade == PASSED else "low",
            )
        return msgspec.structs.replace(
            self._announced, present=active, time_s=60.0 * risk.minute, severity=self._alert.peak
        )


def _score(model: Model, risk: Risk, assessment: Assessment, tracker: FeatureTracker) -> Risk:
    row = assessment.features
    if not model.sees(row):
        return msgspec.structs.replace(risk, state=NOTHING_SEEN)
    score, reasons = score_with_reasons(model, assessment)
    threshold, standing_score = model.threshold(risk.state), None
    if score >= threshold:
        standing_score = float(model.score(tracker.standing(assessment)[None])[0])
    logistic = shipped(LOGISTIC)
    return msgspec.structs.replace(
        risk,
        score=score,
        reasons=reasons,
        threshold=threshold,
        standing_score=standing_score,
        model=model.id,
        logistic_score=float(logistic.score(row[None])[0]) if logistic.sees(row) else None,
        logistic_threshold=logistic.threshold(risk.state),
    )
