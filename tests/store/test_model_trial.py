"""A candidate is compared with the live model on the box's own stays before it may take over."""

import pytest

from edge.risk.store import ModelStore
from edge.store.model_trial import Tally
from tests.risk.support import PUBLIC, bundle, trial
from tests.support import assert_refused, forebeat


def test_alerts_are_counted_as_runs_and_warn_only_of_an_arrest_within_three_hours():
    tally = Tally()
    tally.add([10, 11, 12, 400, 401], [300.0, 420.5, 5.0])
    assert tally == Tally(alerts=2, alerted_min=5, warned=1)


@pytest.mark.parametrize(("tested", "words"), [(trial(), "scored nothing"), (trial(caught=0), "useless")])
def test_an_untried_or_useless_candidate_is_not_promoted(tmp_path, tested, words):
    store = ModelStore(tmp_path)
    store.trust(PUBLIC)
    store.propose(bundle(trial=tested))
    result = forebeat("model", "promote", "--data", tmp_path)
    assert result.returncode == 2 and words in result.stderr
    assert store.candidate() and not store.index().installed


def test_the_printed_trust_line_reaches_an_installed_box(tmp_path, monkeypatch):
    monkeypatch.setattr("edge.cli.options.INSTALLED_DATA", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert forebeat("model", "trust", PUBLIC).returncode == 0
    assert ModelStore(tmp_path).index().keys == [PUBLIC]
    assert_refused(forebeat("model", "promote"), "no candidate")
