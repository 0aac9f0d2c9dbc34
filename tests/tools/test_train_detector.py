"""The detector's training, on drawn patients."""

from pathlib import Path

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs PyTorch: run `make install-learn`")

from edge.ecg.detector import load_weights, make_detector  # noqa: E402
from edge.fast_stage import FastStage  # noqa: E402
from edge.samples import Block  # noqa: E402
from edge.settings import Settings  # noqa: E402
from tools.datasets.job import Job  # noqa: E402
from tools.datasets.reference import match  # noqa: E402
from tools.evaluation.play import Played  # noqa: E402
from tools.training.detector import af, context, nets  # noqa: E402
from tools.training.detector.draw import FOR_RHYTHM, Sources  # noqa: E402
from tools.training.detector.drawn import drawn_patient, drawn_test_signal  # noqa: E402
from tools.training.detector.frames import frames_of, inputs_of  # noqa: E402
from tools.training.detector.resting import agreed_beats  # noqa: E402
from tools.training.detector.schedule import Training  # noqa: E402


def test_the_c_context_network_is_the_one_that_is_trained():
    torch.manual_seed(0)
    net, patient, weights = context.Context(), drawn_patient(1).cut(0, 12), load_weights().copy()
    inputs = inputs_of(patient)
    logits = net([torch.from_numpy(inputs)[None]])[0][0, -1].detach()
    weights[: len(nets.flatten(net))] = nets.flatten(net)
    detector = make_detector(patient.info, weights=weights)
    n_samples = int(np.ceil(inputs.shape[1] * 0.04 * patient.rate_hz))
    detector.feed(patient.info.quantise(patient.signal_uv[:n_samples]))
    assert detector.view() == pytest.approx([logits[4].item(), *logits[:4].softmax(0).tolist()], abs=0.01)


def test_the_layers_own_gradient_is_right():
    parts = [
        torch.randn(*shape, dtype=torch.double, requires_grad=True) for shape in ((9, 2, 3), (4, 9), (4,))
    ]
    assert torch.autograd.gradcheck(context.CausalLayer.apply, (*parts, 2))


def test_an_example_that_was_wrong_is_drawn_more_often():
    patient = drawn_patient(1).cut(0, 17)
    frames = frames_of(patient, patient)
    examples = [frames._replace(noise=np.full_like(frames.noise, hard)) for hard in [1] * 10 + [0] * 40]
    pool, shares = context.Pool(examples, np.random.default_rng(0)), []
    for _ in range(200):
        losses = torch.tensor([float(example.noise[0, 0]) for example in pool.draw(5)])
        pool.learn(losses)
        shares.append(losses.mean())
    assert 0.45 < np.mean(shares[100:]) < 0.8


def test_leads_that_agree_give_the_beats_and_leads_that_do_not_give_none():
    one, other = (drawn_patient(seed).cut(0, 10) for seed in (1, 2))
    beats_s = agreed_beats(np.tile(one.signal_uv[:, :2], 4), one.rate_hz)
    assert beats_s == pytest.approx(one.beats_s[(one.beats_s > 0.45) & (one.beats_s < 9.55)], abs=0.06)
    assert agreed_beats(np.tile(np.c_[one.signal_uv[:, 0], other.signal_uv[:, 0]], 4), one.rate_hz) is None


def test_a_short_training_of_every_network_finds_the_beats_of_a_patient_it_never_saw(tmp_path):
    training, rng = Training(Job(Path(), tmp_path), tmp_path, scale=0.004), np.random.default_rng(0)
    patients = [drawn_patient(seed) for seed in range(20)]
    records = {kind: list(patients) for kind in FOR_RHYTHM}
    records["test"] = [drawn_test_signal(0)]
    noises = ("em", "ma", "bw", "hand 0", "hand 1")
    training.sources = Sources(records, {kind: rng.normal(size=9000) for kind in noises})
    training.intervals = [af.drawn_series(seed) for seed in range(4)]
    patient, played = drawn_patient(101), Played()
    stage = FastStage(patient.info, Settings(), weights=training.weights(0))
    played.add(stage.feed(Block(patient.info.quantise(patient.signal_uv))) + stage.finish())
    found = len(match(patient.beats_s, played.beats_s)[0])
    assert found >= 0.9 * max(len(patient.beats_s), len(played.beats))
