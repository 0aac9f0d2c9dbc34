import numpy as np
import pytest

from edge.ecg.landmarks import delineate, log_odds_of
from tools.datasets.job import Job
from tools.evaluation import intervals
from tools.training.landmarks.marks import from_simulator
from tools.training.landmarks.training import fit, make_examples


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="needs PyTorch: run `make install-learn`")


def test_a_short_training_finds_the_qrs_of_a_patient_it_never_saw(torch):
    *seen, unseen = map(from_simulator, range(13))
    weights = fit(make_examples(seen, 300), steps=120)
    marks = delineate(unseen.signal_uv, unseen.rr_ms, weights=weights)
    assert (marks.qrs_on, marks.qrs_off) == pytest.approx(unseen.marks_ms[0, 2:4], abs=15)


@pytest.mark.parametrize(
    ("database", "leads", "least_pct"), [("ludb", ("II",), (88, 85, 80)), ("qtdb", None, (82, 85, 70))]
)
def test_the_shipped_weights_agree_with_the_cardiologists(data, tmp_path, database, leads, least_pct):
    """They were fitted to these records, so this only guards the path; it measures no accuracy."""
    results = intervals.evaluate(Job(data, tmp_path), database, leads, None)
    reference, measured = (
        np.array([getattr(result, name) for result in results]) for name in ("reference", "measured")
    )
    for i, least in enumerate(least_pct):
        errors = (measured - reference)[~np.isnan(reference[:, i]), i]
        assert 100 * np.mean(np.abs(errors) <= intervals.WITHIN_MS) >= least


def test_the_c_network_is_the_one_that_is_trained(torch):
    from tools.training.landmarks.network import train

    examples = make_examples([from_simulator(0)], 20)
    network = train(examples.inputs, examples.marks_ms, np.arange(len(examples.inputs)), steps=20, seed=0)
    inputs = examples.inputs[0].astype(np.float32)
    expected = network(torch.from_numpy(inputs)[None])[0].detach()
    np.testing.assert_allclose(log_odds_of(network.packed()[None], inputs)[0], expected, atol=1e-3)
