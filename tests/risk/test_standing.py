"""A change that has come and gone is no reason to alert."""

import numpy as np
import pytest

from edge.risk.arrest import ArrestRisk
from edge.risk.roster import Roster
from edge.study import bedside
from edge.study.blocks import watch
from tests.risk.support import model
from tests.trends.support import as_minutes, wandering

WIDENING = {"qrs_up_change": 0.03}


def patient(minutes, wider_ms, length=150):
    series = wandering(length, drift=0.0003, noise=0.003)
    return as_minutes(series | {"qrs": series["qrs"] + np.interp(np.arange(length), minutes, wider_ms)})


def risks_of(minutes, restored=()):
    models = Roster()
    models.swap(model(WIDENING))
    arrest = ArrestRisk(models)
    arrest.candidate.model = model(WIDENING, name="candidate")
    arrest.restore(minutes[: len(restored)], restored)
    return [arrest.feed(minute, False)[0] for minute in minutes[len(restored) :]]


@pytest.mark.parametrize(("last_ms", "alerts"), [(0, False), (30, True)])
def test_a_widening_before_the_first_score_alerts_only_if_it_stands(last_ms, alerts):
    minutes = patient([10, 40, 60, 90], [0, 30, 30, last_ms])
    risks = risks_of(minutes)
    assert risks[-1].score > risks[-1].threshold
    assert any(risk.alert for risk in risks) == any(risk.candidate.alert for risk in risks) == alerts
    assert risks_of(minutes, risks[:-1])[-1].alert == alerts


def test_an_alert_ends_when_its_change_has_gone_and_a_study_sees_the_same():
    minutes, scorer = patient([200, 240, 260, 300], [0, 30, 30, 0], 360), model(WIDENING)
    risks, seen = risks_of(minutes), watch(minutes, 360)
    on = [risk.minute for risk in risks if risk.alert]
    assert 200 < on[0] < 250 and on[-1] < 340 and risks[-1].score > risks[-1].threshold
    margins = np.minimum(scorer.score(seen.features), scorer.score(seen.standing)) - risks[-1].threshold
    assert bedside.alerts(seen.minutes, margins) == [(on[0], on[-1])]
