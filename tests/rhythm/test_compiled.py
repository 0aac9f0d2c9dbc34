"""The compiled rhythm does what its source does, and never stands in for source that has changed."""

import importlib

import pytest

from edge import fast_stage
from edge.events.beats import Beat, Strip
from edge.rhythm import arbiter, compiled, rhythm, signal
from edge.samples import Block, StreamInfo
from edge.settings import Settings
from tests.patients import ecg

pytestmark = pytest.mark.skipif(not compiled.IS_COMPILED, reason="edge/rhythm has changed; run make install")


def test_the_source_gives_the_same_events(monkeypatch):
    rhythms = ("bigeminy", "af", "vt", "vf", "asystole", "paced")
    info = StreamInfo.at_rate(250, ("I", "II", "V"))
    changes = [(30 * place, name) for place, name in enumerate(rhythms, 1)]
    block = Block(info.quantise(ecg(210, changes, rate_hz=250, noise_uv=60).signal_uv))

    def events():
        stage = fast_stage.FastStage(info, Settings())
        return [event for event in stage.feed(block) + stage.finish() if not isinstance(event, Strip)]

    of_compiled = events()
    for source in (arbiter.Arbiter, rhythm.Rhythm, signal.SignalEvidence):
        assert getattr(fast_stage, source.__name__) is not source
        monkeypatch.setattr(fast_stage, source.__name__, source)
    assert events() == of_compiled
    beats = [event for event in of_compiled if isinstance(event, Beat)]
    assert {type(flag) for beat in beats for flag in (beat.dominant, beat.paced, beat.noisy)} == {bool}


@pytest.mark.parametrize("name", ["rhythm/detectors/rate.py", "ecg/_detector.pxd"])
def test_an_edited_file_is_not_shadowed(monkeypatch, name):
    sources = importlib.import_module("edge.rhythm._compiled").SOURCES
    assert name in sources
    monkeypatch.setitem(sources, name, "the digest of an earlier version")
    assert not compiled._is_up_to_date()
