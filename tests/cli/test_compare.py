from edge.results.tables import TableWriter
from tests.support import assert_refused, forebeat


def test_a_record_with_too_few_beats_is_refused_for_that(tmp_path):
    with TableWriter(tmp_path, only=("morphology",)):
        pass
    assert_refused(forebeat("compare", tmp_path), "no window", "100 beats within 5 minutes")
